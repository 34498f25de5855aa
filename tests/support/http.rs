//! Bare HTTP on loopback, so that a test controls every header.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    head: String,
    pub body: String,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

pub fn request(address: &str, line: &str, headers: &[&str], body: &str) -> Response {
    let host = if headers.iter().any(|header| header.starts_with("Host:")) {
        String::new()
    } else {
        format!("Host: {address}\r\n")
    };
    let headers: String = headers
        .iter()
        .map(|header| format!("{header}\r\n"))
        .collect();
    let mut stream = TcpStream::connect(address).unwrap();
    // The server may answer, and close, before it has read a body that it refuses.
    let _ = stream.write_all(
        format!("{line} HTTP/1.1\r\n{host}{headers}Connection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len())
            .as_bytes(),
    );
    let mut bytes = Vec::new();
    let _ = stream.read_to_end(&mut bytes);
    let (head, body) = str::from_utf8(&bytes)
        .unwrap()
        .split_once("\r\n\r\n")
        .unwrap();
    Response {
        status: head[9..12].parse().unwrap(),
        head: head.to_owned(),
        body: body.to_owned(),
    }
}

pub struct Webhook {
    pub url: String,
    texts: Arc<Mutex<Vec<String>>>,
}

impl Webhook {
    /// It answers with these statuses in turn, and after them with 200.
    pub fn start(statuses: &'static [u16]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let webhook = Self {
            url: format!("http://{}/hooks/secret", listener.local_addr().unwrap()),
            texts: Arc::default(),
        };
        let texts = Arc::clone(&webhook.texts);
        std::thread::spawn(move || {
            for (stream, status) in listener
                .incoming()
                .flatten()
                .zip(statuses.iter().chain(std::iter::repeat(&200)))
            {
                let mut reader = BufReader::new(&stream);
                let head: Vec<String> = reader
                    .by_ref()
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let length = head
                    .iter()
                    .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())
                    .unwrap_or(0);
                let body: serde_json::Value =
                    serde_json::from_reader(reader.take(length)).unwrap_or_default();
                texts
                    .lock()
                    .unwrap()
                    .extend(body["text"].as_str().map(str::to_owned));
                let _ = write!(
                    &stream,
                    "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
                );
            }
        });
        webhook
    }

    /// Every text that it was sent, whatever it answered, once there are this many.
    #[track_caller]
    pub fn texts(&self, count: usize) -> Vec<String> {
        super::wait_for("the webhook", || {
            Some(self.texts.lock().unwrap().clone()).filter(|texts| texts.len() >= count)
        })
    }
}

/// A calendar's server. Its address has the word "secret" in it.
pub struct Feed {
    pub url: String,
    /// The whole of its answer, and how many times it has given that.
    answer: Arc<Mutex<(String, usize)>>,
}

impl Feed {
    pub fn start(body: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let feed = Self {
            url: format!("http://{}/secret.ics", listener.local_addr().unwrap()),
            answer: Arc::default(),
        };
        feed.serve(body);
        let answer = Arc::clone(&feed.answer);
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                BufReader::new(&stream)
                    .lines()
                    .map_while(Result::ok)
                    .find(String::is_empty);
                let (text, count) = &mut *answer.lock().unwrap();
                *count += 1;
                let _ = stream.write_all(text.as_bytes());
            }
        });
        feed
    }

    pub fn serve(&self, body: &str) {
        self.answer(&format!("200 OK\r\nContent-Length: {}", body.len()), body);
    }

    /// `head` is the status and any headers.
    pub fn answer(&self, head: &str, body: &str) {
        *self.answer.lock().unwrap() = (
            format!("HTTP/1.1 {head}\r\nConnection: close\r\n\r\n{body}"),
            0,
        );
    }

    /// Since its answer was last set.
    pub fn requests(&self) -> usize {
        self.answer.lock().unwrap().1
    }
}

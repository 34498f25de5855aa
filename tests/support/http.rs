//! Bare HTTP on loopback, so that a test controls every header.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::wait::wait_for_value;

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
    let length = body.len();
    let message = format!(
        "{line} HTTP/1.1\r\n{host}{headers}Connection: close\r\nContent-Length: {length}\r\n\r\n{body}"
    );
    let mut stream = TcpStream::connect(address).unwrap();
    // The server may answer, and close, before it has read a body that it refuses.
    let _ = stream.write_all(message.as_bytes());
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

/// Sends a request whose only header of its own is this bearer token.
pub fn request_with_token(address: &str, line: &str, token: &str) -> Response {
    let authorization = format!("Authorization: Bearer {token}");
    request(address, line, &[&authorization], "")
}

/// Reads a request's lines, up to the blank one before its body.
fn read_head(reader: &mut impl BufRead) -> Vec<String> {
    let lines = reader.lines().map_while(Result::ok);
    lines.take_while(|line| !line.is_empty()).collect()
}

/// Reads a request, and gives its body as JSON. A body that is not JSON is null.
fn read_json_body(stream: &TcpStream) -> serde_json::Value {
    let mut reader = BufReader::new(stream);
    let length = read_head(&mut reader)
        .iter()
        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())
        .unwrap_or(0);
    serde_json::from_reader(reader.take(length)).unwrap_or_default()
}

/// A server that takes alerts. Its address has the word "secret" in it.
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
            let mut statuses = statuses.iter();
            for stream in listener.incoming().flatten() {
                if let Some(text) = read_json_body(&stream)["text"].as_str() {
                    texts.lock().unwrap().push(text.to_owned());
                }
                let status = statuses.next().unwrap_or(&200);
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
        wait_for_value(
            "the webhook",
            || self.texts.lock().unwrap().clone(),
            |texts| texts.len() >= count,
        )
    }
}

/// A calendar's server. Its address has the word "secret" in it.
pub struct Feed {
    pub url: String,
    answer: Arc<Mutex<Answer>>,
}

#[derive(Default)]
struct Answer {
    /// The whole response, with its head.
    text: String,
    times_given: usize,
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
                read_head(&mut BufReader::new(&stream));
                let mut answer = answer.lock().unwrap();
                answer.times_given += 1;
                let _ = stream.write_all(answer.text.as_bytes());
            }
        });
        feed
    }

    pub fn serve(&self, body: &str) {
        self.answer(&format!("200 OK\r\nContent-Length: {}", body.len()), body);
    }

    /// Sets what it answers from now on. `head` is the status and any headers.
    pub fn answer(&self, head: &str, body: &str) {
        *self.answer.lock().unwrap() = Answer {
            text: format!("HTTP/1.1 {head}\r\nConnection: close\r\n\r\n{body}"),
            times_given: 0,
        };
    }

    /// How many requests it has had since its answer was last set.
    pub fn requests(&self) -> usize {
        self.answer.lock().unwrap().times_given
    }
}

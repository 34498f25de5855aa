//! A device on loopback that says just what the test tells it to. It shares no code with the simulator.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

pub struct Socket {
    pub port: String,
    heard: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Socket {
    /// Whatever one read gives counts as a request.
    pub fn answering(
        greeting: &'static str,
        mut answer: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let socket = Self {
            port: format!("tcp://{}", listener.local_addr().unwrap()),
            heard: Arc::default(),
        };
        let heard = Arc::clone(&socket.heard);
        std::thread::spawn(move || {
            let mut buffer = [0; 512];
            for mut stream in listener.incoming().flatten() {
                let _ = stream.write_all(greeting.as_bytes());
                while let Ok(count @ 1..) = stream.read(&mut buffer) {
                    heard.lock().unwrap().push(buffer[..count].to_vec());
                    let _ = stream.write_all(&answer(&buffer[..count]));
                }
            }
        });
        socket
    }

    pub fn requests(&self) -> Vec<Vec<u8>> {
        self.heard.lock().unwrap().clone()
    }
}

//! A pseudo-terminal whose far end says just what the test tells it to. It shares no code with the simulator.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use serialport::{SerialPort, TTYPort};

use super::wait::wait_until;

pub struct Cable {
    pub port: String,
    /// Each frame with its CR, and when its first byte came.
    heard: Arc<Mutex<Vec<(String, SystemTime)>>>,
    _slave: TTYPort,
}

/// Says OK to every write, and 01 to every read.
pub fn acknowledge(request: &str) -> String {
    let (id, data) = request[3..].split_once(' ').unwrap();
    let letter = &request[1..2];
    let value = if data == "ff" { "01" } else { data };
    format!("{letter} {id} OK{value}x")
}

impl Cable {
    pub fn answering(mut answer: impl FnMut(&str) -> String + Send + 'static) -> Self {
        let (mut master, slave) = TTYPort::pair().unwrap();
        let heard = Arc::<Mutex<Vec<_>>>::default();
        let log = Arc::downgrade(&heard);
        std::thread::spawn(move || {
            let mut frame = String::new();
            let mut began = None;
            let mut byte = [0];
            // The thread ends once the cable has been dropped.
            while let Some(log) = log.upgrade() {
                let Ok(1) = master.read(&mut byte) else {
                    continue;
                };
                let at = *began.get_or_insert_with(SystemTime::now);
                frame.push(byte[0].into());
                if let Some(request) = frame.strip_suffix('\r') {
                    log.lock().unwrap().push((frame.clone(), at));
                    let _ = master.write_all(answer(request).as_bytes());
                    frame.clear();
                    began = None;
                }
            }
        });
        Self {
            port: slave.name().unwrap(),
            heard,
            _slave: slave,
        }
    }

    pub fn timed_frames(&self) -> Vec<(String, SystemTime)> {
        self.heard.lock().unwrap().clone()
    }

    pub fn frames(&self) -> Vec<String> {
        self.timed_frames()
            .into_iter()
            .map(|(frame, _)| frame)
            .collect()
    }

    /// The frames, without the service's status polls.
    pub fn writes(&self) -> Vec<String> {
        self.frames()
            .into_iter()
            .filter(|frame| !frame.ends_with(" ff\r"))
            .collect()
    }

    #[track_caller]
    pub fn wait_for(&self, frame: &str) {
        wait_until(frame, || self.frames().iter().any(|heard| heard == frame));
    }
}

//! A stand-in for a networked display, which answers just as the test tells it to.

use std::net::SocketAddrV4;
use std::{fmt, io};

use super::*;
use crate::diagnostic::Problem;
use crate::link::{Connector, Mac, Transport};
use crate::sim::{Pace, Simulation};
use crate::site::Link;
use crate::time::MonoTime;

/// Is given a request, and returns the reply.
type Answer = Box<dyn FnMut(&[u8]) -> Vec<u8> + Send>;

#[derive(Clone)]
pub struct Device {
    clock: Clock,
    /// What it sends as soon as a connection is made.
    greeting: &'static [u8],
    answer: Arc<Mutex<Answer>>,
    log: Arc<Mutex<Vec<String>>>,
}

struct Socket {
    device: Device,
    unread: Vec<u8>,
}

impl Device {
    pub fn new(
        greeting: &'static [u8],
        answer: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static,
    ) -> Self {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        Self {
            clock,
            greeting,
            answer: Arc::new(Mutex::new(Box::new(answer))),
            log: Arc::default(),
        }
    }

    /// Makes a venue in which every link leads to this device.
    pub fn serve(&self, site: Site) -> Venue {
        Venue::wired(
            &self.clock,
            site,
            Arc::new(self.clone()),
            Simulation::new(&self.clock, Pace::Instant),
        )
    }

    /// Each connect, request and close since the last call.
    pub fn log(&self) -> Vec<String> {
        std::mem::take(&mut self.log.lock())
    }
}

impl Wiring for Device {
    fn connector(&self, _: &Site, _: &Link) -> Arc<dyn Connector> {
        Arc::new(self.clone())
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the device")
    }
}

impl Connector for Device {
    fn connect(&self) -> Result<Box<dyn Transport>, Problem> {
        self.log.lock().push("connect".into());
        Ok(Box::new(Socket {
            device: self.clone(),
            unread: self.greeting.into(),
        }))
    }

    fn wake_on_lan(&self, _: Mac, _: SocketAddrV4) -> io::Result<()> {
        Ok(())
    }
}

impl Transport for Socket {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let request = bytes.escape_ascii().to_string();
        self.device.log.lock().push(request);
        let reply = self.device.answer.lock()(bytes);
        self.unread.extend(reply);
        Ok(())
    }

    fn is_connection(&self) -> bool {
        true
    }

    fn quiet_until(&self, limit: MonoTime) -> Option<MonoTime> {
        if self.unread.is_empty() {
            Some(limit)
        } else {
            Some(MonoTime::default())
        }
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        let unread = std::mem::take(&mut self.unread);
        io::Read::read(&mut unread.as_slice(), buffer)
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.device.log.lock().push("close".into());
    }
}

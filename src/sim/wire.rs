//! Plugs a simulated bus into a link, in place of a port.

use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use parking_lot::{Mutex, MutexGuard};

use super::Bus;
use crate::clock::{Bell, Clock};
use crate::diagnostic::Problem;
use crate::link::{Connector, Transport};

#[derive(Clone)]
pub struct Wire {
    bus: Arc<Mutex<Bus>>,
    clock: Clock,
}

impl Wire {
    pub fn new(bus: Bus, clock: &Clock) -> Self {
        Self { bus: Arc::new(Mutex::new(bus)), clock: clock.clone() }
    }

    pub fn bus(&self) -> MutexGuard<'_, Bus> {
        self.bus.lock()
    }
}

impl fmt::Display for Wire {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the simulator")
    }
}

impl Connector for Wire {
    fn connect(&self, bell: &Bell) -> Result<Box<dyn Transport>, Problem> {
        Ok(Box::new(Plug { wire: self.clone(), bell: bell.clone(), unread: Vec::new() }))
    }
}

struct Plug {
    wire: Wire,
    bell: Bell,
    unread: Vec<u8>,
}

impl Transport for Plug {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.wire.bus().receive(bytes, self.wire.clock.moment());
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        let now = self.wire.clock.moment();
        let until = self.wire.bus().next_due().map_or(now + wait, |due| due.min(now + wait));
        if self.unread.is_empty() && until > now {
            self.bell.wait(Some(until));
        }
        self.unread.extend(self.wire.bus().take_due(self.wire.clock.moment()));
        let count = io::Read::read(&mut self.unread.as_slice(), buffer)?;
        self.unread.drain(..count);
        Ok(count)
    }
}

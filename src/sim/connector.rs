//! Plugs a simulated bus into a link, in place of a port.

use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use parking_lot::{Mutex, MutexGuard};

use super::bus::Bus;
use crate::diagnostic::Problem;
use crate::link::{Connector, Mac, Transport, received};
use crate::protocol::SetId;
use crate::time::{Clock, MonoTime};

#[derive(Clone)]
pub struct SimConnector {
    bus: Arc<Mutex<Bus>>,
    clock: Clock,
    name: String,
    pub is_network: bool,
}

impl SimConnector {
    pub fn new(name: &str, bus: Bus, clock: &Clock) -> Self {
        Self {
            bus: Arc::new(Mutex::new(bus)),
            clock: clock.clone(),
            name: name.to_owned(),
            is_network: false,
        }
    }

    pub fn bus(&self) -> MutexGuard<'_, Bus> {
        self.bus.lock()
    }
}

impl fmt::Display for SimConnector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the simulated link {}", self.name)
    }
}

impl Connector for SimConnector {
    fn connect(&self) -> Result<Box<dyn Transport>, Problem> {
        self.bus().connect(self.clock.mono());
        Ok(Box::new(SimTransport {
            connector: self.clone(),
            unread: Vec::new(),
        }))
    }

    fn wake_on_lan(&self, _: Mac, _: SocketAddrV4) -> io::Result<()> {
        self.bus().wake_on_lan(self.clock.mono());
        Ok(())
    }

    /// Lists the displays that are there now. A scan would otherwise find one at every Set ID,
    /// since the bus may add a display wherever it is addressed.
    fn known_ids(&self) -> Option<Vec<SetId>> {
        Some(self.bus().ids())
    }
}

struct SimTransport {
    connector: SimConnector,
    unread: Vec<u8>,
}

impl Transport for SimTransport {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.connector
            .bus()
            .receive(bytes, self.connector.clock.mono());
        Ok(())
    }

    fn is_connection(&self) -> bool {
        self.connector.is_network
    }

    fn quiet_until(&self, limit: MonoTime) -> Option<MonoTime> {
        let bus = self.connector.bus();
        let due = if self.unread.is_empty() {
            bus.next_due().or(bus.hangs_up_at())
        } else {
            Some(MonoTime::default())
        };
        Some(due.map_or(limit, |due| due.min(limit)))
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        let mut bus = self.connector.bus();
        let now = self.connector.clock.mono();
        self.unread.extend(bus.take_due(now));
        if self.unread.is_empty() && bus.hangs_up_at().is_some_and(|at| at <= now) {
            // To a socket, a read of no bytes means that the far end has closed it.
            return received(Ok(0));
        }
        let count = io::Read::read(&mut self.unread.as_slice(), buffer)?;
        self.unread.drain(..count);
        Ok(count)
    }
}

//! Opens a link's transport, and goes through the wire format's greeting.

use std::sync::Arc;
use std::time::Duration;

use super::transport::{Connector, Transport};
use crate::diagnostic::Problem;
use crate::protocol::{Codec, Greeting, GreetingInput, WireFormat};
use crate::time::Clock;

/// A codec that asks for more is stuck in a loop.
const MOST_CONNECTS: usize = 3;

#[derive(Clone)]
pub struct LinkConfig {
    pub connector: Arc<dyn Connector>,
    pub format: &'static dyn WireFormat,
    pub baud: u32,
    pub timeout: Duration,
}

impl PartialEq for LinkConfig {
    fn eq(&self, other: &Self) -> bool {
        let key = |config: &Self| (config.connector.to_string(), config.format, config.baud, config.timeout);
        key(self) == key(other)
    }
}

impl LinkConfig {
    pub(super) fn connect(&self, codec: &mut dyn Codec, clock: &Clock) -> Result<Box<dyn Transport>, Problem> {
        for _ in 0..MOST_CONNECTS {
            let mut transport = self.connector.connect()?;
            match self.greet(&mut *transport, codec, clock) {
                Greeting::Done => return Ok(transport),
                Greeting::Failed(problem) => return Err(problem),
                Greeting::Reconnect | Greeting::Continue(_) => {}
            }
        }
        Err(Problem::new(format!("{} did not finish its greeting", self.connector)).help("check the link's profile"))
    }

    fn greet(&self, transport: &mut dyn Transport, codec: &mut dyn Codec, clock: &Clock) -> Greeting {
        let mut step = codec.greet(GreetingInput::Connected);
        let mut deadline = clock.mono() + self.timeout;
        let mut buffer = [0; 256];
        while let Greeting::Continue(bytes) = &mut step {
            let bytes = std::mem::take(bytes);
            if !bytes.is_empty() {
                deadline = clock.mono() + self.timeout;
            }
            let wait = deadline.since(clock.mono());
            match transport.send(&bytes).and_then(|()| transport.receive(&mut buffer, wait)) {
                // A simulated one greets at once, or not at all.
                Ok(0) if !wait.is_zero() && transport.quiet_until(deadline).is_none() => {}
                Ok(count @ 1..) if !wait.is_zero() => step = codec.greet(GreetingInput::Received(&buffer[..count])),
                _ => return codec.greet(GreetingInput::Silence),
            }
        }
        step
    }
}

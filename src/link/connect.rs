//! Opens a link's transport, and goes through the wire format's greeting.

use std::sync::Arc;
use std::time::Duration;

use super::transport::{Connector, Transport};
use crate::diagnostic::Problem;
use crate::protocol::{Codec, Greeting, GreetingInput, Password, WireFormat};
use crate::time::{Clock, MonoTime};

/// A codec that asks for more is stuck in a loop.
const MOST_CONNECTS: usize = 3;
const ENOUGH_WORDS: usize = 15;

#[derive(Clone)]
pub struct LinkConfig {
    pub connector: Arc<dyn Connector>,
    pub format: &'static WireFormat,
    pub password: Option<Password>,
    pub baud: u32,
    pub timeout: Duration,
}

impl PartialEq for LinkConfig {
    fn eq(&self, other: &Self) -> bool {
        let key = |config: &Self| {
            (
                config.connector.to_string(),
                config.format,
                config.baud,
                config.timeout,
            )
        };
        key(self) == key(other) && self.password == other.password
    }
}

impl LinkConfig {
    pub(super) fn codec(&self) -> Box<dyn Codec> {
        (self.format.codec)(self.password.as_ref())
    }

    pub(super) fn connect(
        &self,
        codec: &mut dyn Codec,
        clock: &Clock,
    ) -> Result<Box<dyn Transport>, Problem> {
        for _ in 0..MOST_CONNECTS {
            let mut transport = self.connector.connect()?;
            match self.greet(&mut *transport, codec, clock) {
                Greeting::Done => return Ok(transport),
                Greeting::Failed(problem) => return Err(problem),
                Greeting::Reconnect | Greeting::Wait | Greeting::Send(..) => {}
            }
        }
        Err(
            Problem::new(format!("{} did not finish its greeting", self.connector))
                .help("check the link's profile"),
        )
    }

    fn greet(
        &self,
        transport: &mut dyn Transport,
        codec: &mut dyn Codec,
        clock: &Clock,
    ) -> Greeting {
        let mut step = codec.greet(GreetingInput::Connected);
        let mut deadline = clock.mono() + self.timeout;
        let mut buffer = [0; 256];
        loop {
            let sent = match step {
                Greeting::Wait => Ok(()),
                Greeting::Send(bytes, wait) => {
                    deadline = clock.mono() + wait.min(self.timeout);
                    transport.send(&bytes)
                }
                last => return last,
            };
            match sent
                .ok()
                .and_then(|()| next_bytes(transport, &mut buffer, deadline, clock))
            {
                Some(bytes) => step = codec.greet(GreetingInput::Received(bytes)),
                None => return codec.greet(GreetingInput::Silence),
            }
        }
    }
}

/// What a device says unasked within this time. Nothing is sent.
pub fn first_words(
    connector: &dyn Connector,
    wait: Duration,
    clock: &Clock,
) -> Result<Vec<u8>, Problem> {
    let (mut transport, mut words, mut buffer) = (connector.connect()?, Vec::new(), [0; 256]);
    let deadline = clock.mono() + wait;
    while words.len() < ENOUGH_WORDS
        && let Some(bytes) = next_bytes(&mut *transport, &mut buffer, deadline, clock)
    {
        words.extend(
            bytes
                .iter()
                .filter(|byte| matches!(byte, b' '..=b'~' | b'\r')),
        );
        if words.ends_with(b"\r") {
            break;
        }
    }
    Ok(words)
}

/// `None` if the deadline or the end of the connection comes first.
fn next_bytes<'a>(
    transport: &mut dyn Transport,
    buffer: &'a mut [u8],
    deadline: MonoTime,
    clock: &Clock,
) -> Option<&'a [u8]> {
    loop {
        let wait = Some(deadline.since(clock.mono())).filter(|wait| !wait.is_zero())?;
        match transport.receive(buffer, wait).ok()? {
            // A simulated one greets at once, or not at all.
            0 if transport.quiet_until(deadline).is_some() => return None,
            0 => {}
            count => return Some(&buffer[..count]),
        }
    }
}

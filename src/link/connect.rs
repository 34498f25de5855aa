//! Opens a link's transport, and goes through the wire format's greeting.

use std::sync::Arc;
use std::time::Duration;

use super::transport::{Connector, Transport};
use crate::diagnostic::Problem;
use crate::protocol::{Codec, Format, Greeting, GreetingInput, Password};
use crate::time::{Clock, MonoTime};

/// A codec that asks for more connections than this in one greeting is stuck in a loop.
const MOST_CONNECTS: usize = 3;
/// This many letters of a greeting show which format it is.
const ENOUGH_LETTERS: usize = 15;

#[derive(Clone)]
pub struct LinkConfig {
    pub connector: Arc<dyn Connector>,
    pub format: Format,
    pub password: Option<Password>,
    pub baud: u32,
    pub timeout: Duration,
}

impl PartialEq for LinkConfig {
    fn eq(&self, other: &Self) -> bool {
        self.connector.to_string() == other.connector.to_string()
            && self.has_same_codec(other)
            && self.baud == other.baud
            && self.timeout == other.timeout
    }
}

impl LinkConfig {
    pub(super) fn codec(&self) -> Box<dyn Codec> {
        self.format.codec(self.password.as_ref())
    }

    pub(super) fn has_same_codec(&self, other: &Self) -> bool {
        self.format == other.format && self.password == other.password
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
        let message = format!("{} did not finish its greeting", self.connector);
        Err(Problem::new(message).help("check the link's profile"))
    }

    /// Goes through the greeting on one connection, and gives the last step that the codec
    /// returned.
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
            match step {
                Greeting::Wait => {}
                Greeting::Send(bytes, wait) => {
                    deadline = clock.mono() + wait.min(self.timeout);
                    if transport.send(&bytes).is_err() {
                        return codec.greet(GreetingInput::Silence);
                    }
                }
                last => return last,
            }
            match next_bytes(transport, &mut buffer, deadline, clock) {
                Some(bytes) => step = codec.greet(GreetingInput::Received(bytes)),
                None => return codec.greet(GreetingInput::Silence),
            }
        }
    }
}

/// Connects, and gives what the device says unasked within this time. Nothing is sent.
pub fn first_words(
    connector: &dyn Connector,
    wait: Duration,
    clock: &Clock,
) -> Result<Vec<u8>, Problem> {
    let mut transport = connector.connect()?;
    let deadline = clock.mono() + wait;
    let mut buffer = [0; 256];
    let mut words = Vec::new();
    while words.len() < ENOUGH_LETTERS && !words.ends_with(b"\r") {
        let Some(bytes) = next_bytes(&mut *transport, &mut buffer, deadline, clock) else {
            break;
        };
        let is_text = |byte: &&u8| matches!(byte, b' '..=b'~' | b'\r');
        words.extend(bytes.iter().filter(is_text));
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
        let wait = deadline.since(clock.mono());
        if wait.is_zero() {
            return None;
        }
        match transport.receive(buffer, wait).ok()? {
            // A simulated device greets at once, or not at all.
            0 if transport.quiet_until(deadline).is_some() => return None,
            0 => {}
            count => return Some(&buffer[..count]),
        }
    }
}

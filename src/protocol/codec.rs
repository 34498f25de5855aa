//! What a wire format must provide. Each has a folder beside this file.

use std::fmt;
use std::ops::Range;

use super::address::SetId;
use super::command::Command;
use super::request::{Reply, Request};
use crate::diagnostic::Problem;
use crate::time::MonoTime;

pub trait WireFormat: Sync {
    fn name(&self) -> &'static str;

    fn codec(&self) -> Box<dyn Codec>;

    /// Where this is 1, scripts may write Set ID 0 for a broadcast.
    fn first_id(&self) -> u16;

    /// Reads the command of a `raw` call.
    fn parse_command(&self, text: &str) -> Result<Command, Problem>;

    /// Reads the data of a `raw` call, and says whether it asks for a value.
    fn parse_data(&self, text: &str) -> Result<(Vec<u8>, bool), Problem>;
}

/// Speaks a wire format on one link. It lasts from one connection to the next.
///
/// The defaults suit a format that has no greeting, and takes one request at a time.
pub trait Codec: Send {
    /// Is called on each new connection, until it gives [`Greeting::Done`].
    fn greet(&mut self, _input: GreetingInput) -> Greeting {
        Greeting::Done
    }

    /// The request as a trace shows it. This must hold no secret.
    fn show(&self, request: &Request) -> String;

    /// The bytes to send now. Their reply may come as late as the end of `window`.
    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8>;

    /// Gives a frame once its last byte has come. `awaited` are the requests that are out, oldest first.
    fn decode(&mut self, byte: u8, awaited: &[&Request], now: MonoTime) -> Option<Result<Frame, Problem>>;

    /// The latest reply to this request has been believed. A copy of it may come until `until`.
    fn accept(&mut self, _request: &Request, _until: MonoTime) {}

    /// The first bytes that belonged to no frame since the last call.
    fn take_noise(&mut self) -> Vec<u8>;

    /// How many bytes have ever belonged to no frame. A rise may be two replies that collided.
    fn noise_count(&self) -> usize {
        0
    }

    /// Whether both may be out at once, because their replies can be told apart.
    fn can_overlap(&self, _first: &Request, _second: &Request) -> bool {
        false
    }

    /// The earliest time at which this request may be sent.
    fn ready_at(&self, _request: &Request) -> MonoTime {
        MonoTime::default()
    }

    /// When to close the connection, if no request is out by then.
    fn close_at(&self) -> Option<MonoTime> {
        None
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "no built-in format has a greeting"))]
pub enum GreetingInput<'a> {
    Connected,
    Received(&'a [u8]),
    /// The link's timeout has passed, or the device has closed the connection.
    Silence,
}

#[cfg_attr(not(test), expect(dead_code, reason = "no built-in format has a greeting"))]
pub enum Greeting {
    Done,
    /// Send these bytes, if any, and wait for more.
    Continue(Vec<u8>),
    Reconnect,
    Failed(Problem),
}

/// One whole message from a display.
pub struct Frame {
    /// As a trace shows it.
    pub text: String,
    pub sender: Option<SetId>,
    /// The index of the awaited request that it answers, and how well.
    pub answers: Option<(usize, Match)>,
}

pub enum Match {
    Certain(Reply),
    /// It may belong to an earlier request, and only asking again can tell.
    Doubtful(Reply),
    /// Its data is not whole.
    Damaged,
    /// The request takes several frames. Encode it again for the next.
    #[cfg_attr(not(test), expect(dead_code, reason = "every built-in request is one frame"))]
    Partial,
}

impl PartialEq for dyn WireFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for dyn WireFormat {}

impl fmt::Debug for dyn WireFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

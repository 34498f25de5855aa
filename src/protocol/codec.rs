//! How a link speaks a wire format.

use std::ops::Range;
use std::time::Duration;

use super::address::SetId;
use super::reply::Reply;
use super::request::Request;
use crate::diagnostic::Problem;
use crate::time::MonoTime;

/// Speaks a wire format on one link. It lasts from one connection to the next.
///
/// The defaults suit a format that has no greeting, and takes one request at a time. When the site file gives a link
/// another make, a codec can be shown requests of the old format. It matches no reply to those.
pub trait Codec: Send {
    /// Whether the request is in this codec's format.
    fn speaks(&self, request: &Request) -> bool;

    /// The link calls this on each new connection, until it gives [`Greeting::Done`].
    fn greet(&mut self, _input: GreetingInput) -> Greeting {
        Greeting::Done
    }

    /// The request as a trace shows it. This must hold no secret.
    fn show(&self, request: &Request) -> String;

    /// The bytes to send now. Their reply may come as late as the end of `window`.
    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8>;

    /// Takes one byte, and gives a frame if that byte ends one. `awaited` are the requests that are
    /// out, oldest first. An error means that the device will not let us in.
    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>>;

    /// Notes that the latest reply to this request has been believed. A copy of that reply may
    /// still come before `until`.
    fn accept(&mut self, _request: &Request, _until: MonoTime) {}

    /// Takes the bytes that belonged to no frame since the last call. If there were many, only the
    /// first are kept.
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

    /// When to close a network connection, if no request is out by then.
    fn close_at(&self) -> Option<MonoTime> {
        None
    }
}

#[derive(Clone, Copy)]
pub enum GreetingInput<'a> {
    Connected,
    Received(&'a [u8]),
    /// The wait is over, or the device has closed the connection.
    Silence,
}

pub enum Greeting {
    Done,
    /// Wait for more bytes. The deadline is the link's timeout, until a `Send` sets another.
    Wait,
    /// Send these bytes, and wait at most this long.
    Send(Vec<u8>, Duration),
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
    /// The reply's data has the wrong shape.
    Damaged,
    /// The request takes several frames, and this is the next.
    Partial(Request),
}

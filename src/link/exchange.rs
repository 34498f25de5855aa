//! One request as a link takes it, and what can come of it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::diagnostic::Problem;
use crate::protocol::{Outlook, Reply, Request, show_bytes};
use crate::time::MonoTime;

pub struct Exchange {
    pub request: Request,
    pub timeouts: Timeouts,
    pub not_before: MonoTime,
    /// The exchange is a status poll. It waits until scripts leave the cable alone, and keeps clear
    /// of the [`NextRunDue`].
    pub is_background: bool,
    pub tap: Option<Tap>,
    pub permit: Option<Permit>,
}

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    pub exclusive: Exclusive,
    /// How long the reply is listened for. Once `exclusive` is over, other requests go ahead meanwhile.
    pub reply: Duration,
    /// How long a reply that was given up on may still turn up.
    pub overdue: Duration,
    /// How long the cable is left silent after the reply.
    pub gap: Duration,
    pub retries: u8,
}

/// How long the cable is kept clear for the reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exclusive {
    /// A little longer than replies on this cable have been taking.
    UsualReplyTime,
    /// No longer than a prompt reply takes.
    Brief,
    Fixed(Duration),
}

/// The link calls this just before each try. False withdraws the exchange.
pub type Permit = Box<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Response {
    /// Its permit said no, or the link now has another format.
    Withdrawn,
    Answered(Reply),
    /// A request that expects no reply has gone out. Any replies to it are ignored.
    Sent,
    Silent,
    Garbled(Vec<u8>),
    /// The request may have arrived before the port or the connection went.
    Lost(Problem),
    /// The port would not open, or the device would not let us in.
    Down(Problem),
}

impl Response {
    /// Whether the display accepted the request or, for a broadcast, whether it was sent.
    pub fn is_accepted(&self) -> bool {
        match self {
            Self::Answered(reply) => reply.data.is_ok(),
            Self::Sent => true,
            _ => false,
        }
    }

    pub fn outlook(&self) -> Outlook {
        match self {
            Self::Answered(reply) => reply.outlook,
            _ => Outlook::Unknown,
        }
    }
}

/// How an exchange went on the wire, over all its tries.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub timeouts: u32,
    /// From the last try to its reply.
    pub reply: Option<Duration>,
}

/// The link calls this with each frame of an exchange, on the worker's thread.
pub type Tap = Arc<dyn Fn(Traffic) + Send + Sync>;

pub enum Traffic<'a> {
    Sent(&'a str),
    Received(&'a str),
    Ignored(&'a str),
    Nothing { noise: &'a [u8] },
}

impl fmt::Display for Traffic<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sent(request) => write!(f, "> {request}"),
            Self::Received(reply) => write!(f, "< {reply}"),
            Self::Ignored(reply) => write!(f, "< {reply} (not this command's)"),
            Self::Nothing { noise: [] } => write!(f, "< nothing"),
            Self::Nothing { noise } => write!(f, "< garbage: {}", show_bytes(noise)),
        }
    }
}

/// When the scheduler will next start a script. Every link shares it.
#[derive(Clone, Default)]
pub struct NextRunDue(Arc<Mutex<Option<MonoTime>>>);

impl NextRunDue {
    pub fn set(&self, due: Option<MonoTime>) {
        *self.0.lock() = due;
    }

    pub fn get(&self) -> Option<MonoTime> {
        *self.0.lock()
    }
}

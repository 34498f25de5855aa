//! One worker per cable: transports, one exchange at a time, retries.

mod ledger;
mod serial;
mod tcp;
mod transport;
mod wake_on_lan;
mod worker;

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use parking_lot::Mutex;

use crate::clock::{Bell, Clock, Moment};
use crate::diagnostic::Problem;
use crate::protocol::{Reply, Request, show_bytes};
pub use serial::list_ports;
pub use transport::{Connector, Endpoint, Port, Transport, received};
pub use wake_on_lan::Mac;
use worker::{Job, Worker};

/// One request, and how to go about it.
#[derive(Clone)]
pub struct Exchange {
    pub request: Request,
    pub patience: Patience,
    pub not_before: Moment,
    /// A status poll: it waits for a lull, and keeps clear of the [`Reservation`].
    pub background: bool,
    pub tap: Option<Tap>,
}

#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// How long the cable is kept clear for the reply.
    pub hold: Duration,
    /// How long the reply is listened for. Once `hold` is over, other requests go ahead meanwhile.
    pub wait: Duration,
    /// How long a reply that was given up on may still turn up.
    pub overdue: Duration,
    /// The silence that follows the reply.
    pub gap: Duration,
    pub retries: u8,
}

/// Is shown each frame of an exchange, on the worker's thread.
pub type Tap = Arc<dyn Fn(Traffic) + Send + Sync>;

pub enum Traffic<'a> {
    Sent(&'a Request),
    Received(&'a Reply),
    Ignored(&'a Reply),
    Nothing { noise: &'a [u8] },
}

impl std::fmt::Display for Traffic<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Sent(request) => write!(f, "> {request}"),
            Self::Received(reply) => write!(f, "< {reply}"),
            Self::Ignored(reply) => write!(f, "< {reply} (not this command's)"),
            Self::Nothing { noise: [] } => write!(f, "< nothing"),
            Self::Nothing { noise } => write!(f, "< garbage: {}", show_bytes(noise)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Answered(Reply),
    /// A broadcast went out. Nobody's answer counts.
    Sent,
    Silent,
    Garbled(Vec<u8>),
    Down(Problem),
}

/// The next moment at which a script is due, shared by every link.
#[derive(Clone, Default)]
pub struct Reservation(Arc<Mutex<Option<Moment>>>);

impl Reservation {
    pub fn set(&self, due: Option<Moment>) {
        *self.0.lock() = due;
    }

    fn get(&self) -> Option<Moment> {
        *self.0.lock()
    }
}

/// The worker ends, and its port closes, when this is dropped.
pub struct Link(Arc<Shared>);

struct Shared {
    bell: Bell,
    inbox: Mutex<Inbox>,
    heard: Mutex<HashMap<u16, Moment>>,
}

#[derive(Default)]
struct Inbox {
    jobs: Vec<Job>,
    connector: Option<Arc<dyn Connector>>,
    closed: bool,
}

impl Link {
    /// The port is not opened until it is first needed.
    pub fn start(clock: &Clock, connector: Arc<dyn Connector>, reservation: &Reservation) -> Result<Self, Problem> {
        let shared = Arc::new(Shared { bell: clock.bell(), inbox: Mutex::default(), heard: Mutex::default() });
        let worker = Worker::new(clock.clone(), Arc::clone(&shared), connector, reservation.clone());
        clock.spawn("link", || worker.run()).map_err(|error| Problem::new(format!("cannot start a link: {error}")))?;
        Ok(Self(shared))
    }

    pub fn exchange(&self, exchange: Exchange) -> Pending {
        let slot = Arc::default();
        self.post(|inbox| inbox.jobs.push(Job::new(exchange, Arc::downgrade(&slot))));
        Pending(slot)
    }

    pub fn reconnect(&self, connector: Arc<dyn Connector>) {
        self.post(|inbox| inbox.connector = Some(connector));
    }

    /// When any reply, even one that came too late to use, last carried this address.
    pub fn last_heard(&self, address: u16) -> Option<Moment> {
        self.0.heard.lock().get(&address).copied()
    }

    fn post(&self, message: impl FnOnce(&mut Inbox)) {
        message(&mut self.0.inbox.lock());
        self.0.bell.ring();
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.post(|inbox| inbox.closed = true);
    }
}

/// An exchange under way. Dropping it withdraws whatever has not been sent.
pub struct Pending(Arc<Mutex<Slot>>);

#[derive(Default)]
struct Slot {
    outcome: Option<Outcome>,
    waker: Option<Waker>,
}

impl Future for Pending {
    type Output = Outcome;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Outcome> {
        let mut slot = self.0.lock();
        slot.waker = Some(context.waker().clone());
        slot.outcome.take().map_or(Poll::Pending, Poll::Ready)
    }
}

//! Sends one request to one display, on somebody's behalf.
//!
//! The client's other abilities build on that: `notes.rs` records what was heard, `command.rs` waits out warm-ups and
//! finds out why a request failed, and `read.rs` reads settings.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::connection::{Connection, Tracker};
use super::desired::{Author, Ticket, Withheld};
use super::fault::{Failure, Fault};
use super::observer::Observer;
use super::pool::Connections;
use super::state::DisplayEvent;
use crate::link::{Exchange, Exclusive, Permit, Response, Timeouts};
use crate::protocol::{Request, one_exchange};
use crate::site::Display;
use crate::time::MonoTime;

/// The pause between tries while a display warms up.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
/// A display that is warming up is asked again after this long. The wait can be short, since a late
/// reply to the earlier try is accepted too.
const WARM_UP_TIMEOUT: Duration = Duration::from_millis(600);
/// How long the replies to a broadcast may take to begin.
const BROADCAST_REPLY_DELAY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub enum RetryPolicy {
    /// This many retries. Each try has the link's whole timeout.
    Retries(u8),
    /// One try, with a short timeout.
    Quick,
    /// One short try. An answer is unlikely, and its timing is not counted among the usual reply
    /// times.
    WarmingUp,
    /// As `WarmingUp`, with the link's whole timeout: the acknowledgement of a power-on may come at any time.
    SwitchingOn,
}

impl RetryPolicy {
    /// For a status read, where one lost reply is retried.
    pub const STATUS: Self = Self::Retries(1);
}

/// The run that a client works for.
#[derive(Clone)]
pub struct Requester {
    pub author: Arc<Author>,
    pub observer: Option<Arc<dyn Observer>>,
    /// This is set once any of the run's writes has been let through to a link.
    pub has_written: Arc<AtomicBool>,
}

#[derive(Clone)]
pub struct DisplayClient {
    pub connections: Arc<Connections>,
    pub display: Arc<Display>,
    /// `None` for a poll.
    pub requester: Option<Arc<Requester>>,
    /// The client's requests give way to those of scripts.
    pub is_background: bool,
    pub not_before: MonoTime,
    pub retries: u8,
    /// Every ticket must allow a frame before it is sent. A broadcast has one ticket for each
    /// display.
    pub tickets: Vec<Arc<Ticket>>,
}

impl DisplayClient {
    pub fn new(connections: &Arc<Connections>, display: &Arc<Display>) -> Self {
        Self {
            connections: Arc::clone(connections),
            display: Arc::clone(display),
            requester: None,
            is_background: false,
            not_before: MonoTime::default(),
            retries: display.link.retries,
            tickets: Vec::new(),
        }
    }

    /// Gives a client whose requests are not sent before this time.
    pub fn not_before(&self, not_before: MonoTime) -> Self {
        Self {
            not_before,
            ..self.clone()
        }
    }

    pub fn with_tickets(self, tickets: Vec<Arc<Ticket>>) -> Self {
        Self { tickets, ..self }
    }

    /// The earliest time at which the client's next request can go. It may be in the future.
    pub fn now(&self) -> MonoTime {
        self.connections.clock.mono().max(self.not_before)
    }

    pub fn connection(&self) -> &Connection {
        self.connections.of(&self.display.link)
    }

    pub fn tracker<T>(&self, visit: impl FnOnce(&mut Tracker) -> T) -> T {
        self.connection().tracker(self.display.address, visit)
    }

    pub fn author(&self) -> Option<Arc<Author>> {
        Some(Arc::clone(&self.requester.as_ref()?.author))
    }

    pub fn observer(&self) -> Option<&dyn Observer> {
        self.requester.as_ref()?.observer.as_deref()
    }

    pub fn is_networked(&self) -> bool {
        self.display.link.port.is_network()
    }

    pub fn is_warming(&self) -> bool {
        let warm_until = self.tracker(|tracker| tracker.warm_until);
        warm_until.is_some_and(|until| until > self.now())
    }

    /// From now on, and for the link's `warm_up`, silence and refusals do not count against the display.
    pub fn begin_warm_up(&self) {
        let until = self.now() + self.display.link.warm_up;
        self.connection().begin_warm_up(self.display.address, until);
    }

    pub fn probe(&self) -> Request {
        self.display.profile.probe(self.display.address)
    }

    pub fn may_send(&self) -> Result<(), Fault> {
        if self.connection().link.format() != self.display.profile.format() {
            return Err(Fault::Withheld(Withheld::MakeChanged));
        }
        for ticket in &self.tickets {
            ticket.may_send().map_err(Fault::Withheld)?;
        }
        Ok(())
    }

    pub fn failure(&self, subject: &str, mut fault: Fault) -> Failure {
        // The link says only that it withdrew the request. The ticket knows why.
        if let Fault::Withheld(_) = fault
            && let Err(reason) = self.may_send()
        {
            fault = reason;
        }
        Failure::new(&self.display, subject, fault)
    }

    pub async fn send(&self, request: &Request, policy: RetryPolicy) -> Response {
        let exchange = Exchange {
            request: request.clone(),
            timeouts: self.timeouts(request, policy),
            not_before: self.not_before,
            is_background: self.is_background,
            tap: self.observer().and_then(Observer::tap),
            permit: self.permit(),
        };
        let (response, timing) = self.connection().link.exchange(exchange).await;

        let is_write = !self.tickets.is_empty();
        if let Some(requester) = &self.requester
            && is_write
            && response != Response::Withdrawn
        {
            requester.has_written.store(true, Ordering::Relaxed);
        }
        (self.connections.events)(DisplayEvent::Exchange {
            display: Arc::clone(&self.display),
            fault: (!response.is_accepted()).then(|| response.clone().into()),
            timing,
        });
        response
    }

    /// Makes the check that the link runs before each try. It has only weak references to the
    /// tickets, since a write counts as under way for as long as its ticket lives.
    fn permit(&self) -> Option<Permit> {
        if self.tickets.is_empty() {
            return None;
        }
        let tickets: Vec<Weak<Ticket>> = self.tickets.iter().map(Arc::downgrade).collect();
        let allows = |ticket: &Weak<Ticket>| {
            ticket
                .upgrade()
                .is_some_and(|ticket| ticket.may_send().is_ok())
        };
        Some(Box::new(move || tickets.iter().all(allows)))
    }

    fn timeouts(&self, request: &Request, policy: RetryPolicy) -> Timeouts {
        let link = &self.display.link;
        let one_full_try = Timeouts {
            exclusive: Exclusive::UsualReplyTime,
            reply: link.timeout,
            overdue: link.timeout + link.timeout.max(Duration::from_secs(1)),
            gap: link.gap,
            retries: 0,
        };
        match policy {
            _ if !request.expects_reply() => Timeouts {
                exclusive: Exclusive::Fixed(self.wait_after_broadcast()),
                retries: link.retries,
                ..one_full_try
            },
            RetryPolicy::Retries(retries) => Timeouts {
                retries,
                ..one_full_try
            },
            RetryPolicy::Quick => Timeouts {
                reply: one_exchange(link.baud).clamp(link.timeout / 4, link.timeout),
                ..one_full_try
            },
            RetryPolicy::WarmingUp => Timeouts {
                exclusive: Exclusive::Brief,
                reply: link.timeout.min(WARM_UP_TIMEOUT),
                ..one_full_try
            },
            RetryPolicy::SwitchingOn => Timeouts {
                exclusive: Exclusive::Brief,
                ..one_full_try
            },
        }
    }

    fn wait_after_broadcast(&self) -> Duration {
        let link = &self.display.link;
        let mut listed = self.connections.site.displays_on(link);
        if link.profile.answers_broadcast || listed.any(|display| display.profile.answers_broadcast)
        {
            BROADCAST_REPLY_DELAY
        } else {
            Duration::ZERO
        }
    }
}

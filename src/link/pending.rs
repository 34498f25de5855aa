//! An exchange inside the worker: queued, and then in flight.

use std::ops::Range;

use futures_channel::oneshot;

use super::exchange::{Exchange, Response, Timing, Traffic};
use crate::protocol::{Reply, Request};
use crate::time::MonoTime;

/// A doubtful reply is believed after this many tries, even if it has differed each time.
const MOST_TRIES_IN_DOUBT: u8 = 6;

pub struct Pending {
    pub exchange: Exchange,
    sender: oneshot::Sender<(Response, Timing)>,
    pub queued: MonoTime,
    /// How often its request has been sent. Only those tries that follow a failure count as retries.
    pub tries: u8,
    pub retries_used: u8,
    /// The doubtful reply that caused the request to be sent again, if there was one.
    pub doubted: Option<Box<Reply>>,
    /// Damaged bytes came while it was in flight.
    pub has_met_noise: bool,
    /// What came in place of a reply.
    pub noise: Vec<u8>,
    pub timing: Timing,
}

pub struct InFlight {
    pub pending: Pending,
    pub sent: MonoTime,
    /// Nothing else is sent before this time.
    pub exclusive_until: MonoTime,
    /// When a slow display's reply is expected.
    pub reserved: Option<Range<MonoTime>>,
    pub deadline: MonoTime,
    /// A reply that fits, but may be a late one to an earlier request.
    pub doubtful: Option<Box<Reply>>,
    /// Its reply seems to have been destroyed, so it is sent again at its deadline without using a retry.
    pub is_cut_short: bool,
}

impl Pending {
    pub fn new(
        exchange: Exchange,
        sender: oneshot::Sender<(Response, Timing)>,
        now: MonoTime,
    ) -> Self {
        let queued = now.max(exchange.not_before);
        Self {
            exchange,
            sender,
            queued,
            tries: 0,
            retries_used: 0,
            doubted: None,
            has_met_noise: false,
            noise: Vec::new(),
            timing: Timing::default(),
        }
    }

    pub fn can_retry(&self) -> bool {
        self.exchange.request.is_repeatable() && self.retries_used < self.exchange.timeouts.retries
    }

    pub fn is_permitted(&self) -> bool {
        self.exchange.permit.as_ref().is_none_or(|permit| permit())
    }

    /// A doubtful reply is believed once it has come twice.
    pub fn believes(&self, reply: &Reply) -> bool {
        match &self.doubted {
            Some(earlier) => **earlier == *reply || self.tries >= MOST_TRIES_IN_DOUBT,
            None => false,
        }
    }

    /// Moves on to the next request, in an exchange that takes more than one.
    pub fn go_on_with(&mut self, request: Request) {
        self.exchange.request = request;
        self.tries = 0;
        self.doubted = None;
    }

    /// Whether its caller has stopped waiting.
    pub fn is_abandoned(&self) -> bool {
        self.sender.is_canceled()
    }

    pub fn finish(self, response: Response) {
        let _ = self.sender.send((response, self.timing));
    }

    /// Passes traffic to the trace, if there is one.
    pub fn show(&self, traffic: Traffic) {
        if let Some(tap) = &self.exchange.tap {
            tap(traffic);
        }
    }
}

impl InFlight {
    pub fn request(&self) -> &Request {
        &self.pending.exchange.request
    }
}

//! A run's queue of writes for each display. One display's writes go in order, and never wait for another's.

use std::collections::VecDeque;
use std::task::{Context, Poll};
use std::time::Duration;

use ahash::HashMap;
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;

use super::client::DisplayClient;
use super::desired::Ticket;
use super::fault::{Failure, Fault};
use super::write_call::WriteCall;
use crate::site::{Display, DisplayKey, Link};
use crate::time::MonoTime;

/// Makes the future that does the work, once its turn has come.
pub type Work = Box<dyn FnOnce(DisplayClient) -> BoxFuture<'static, Result<(), Failure>> + Send>;

#[derive(Default)]
pub struct WriteQueue {
    displays: HashMap<DisplayKey, DisplayQueue>,
    /// At most one write for each display.
    running: FuturesUnordered<BoxFuture<'static, Finished>>,
    /// The sum of the script's pauses so far.
    paused: Duration,
}

#[derive(Default)]
struct DisplayQueue {
    is_running: bool,
    waiting: VecDeque<Queued>,
    /// `None` if the last write failed.
    last_success: Option<Success>,
}

struct Queued {
    client: DisplayClient,
    work: Work,
    call: WriteCall,
    /// The write's number in its call.
    number: usize,
    /// The sum of the script's pauses before it.
    paused: Duration,
}

#[derive(Clone, Copy)]
struct Success {
    at: MonoTime,
    /// The sum of the script's pauses before that write.
    paused: Duration,
}

struct Finished {
    display: DisplayKey,
    success: Option<Success>,
}

impl WriteQueue {
    pub fn push(&mut self, call: &WriteCall, client: DisplayClient, work: Work) {
        let queue = self.displays.entry(client.display.key()).or_default();
        let queued = Queued {
            number: call.add(&client.tickets),
            call: call.clone(),
            client,
            work,
            paused: self.paused,
        };
        if queue.is_running {
            queue.waiting.push_back(queued);
        } else {
            self.running.push(queue.start(queued));
        }
    }

    /// Empties the queue. The writes that have not begun are taken back, as if they had never been
    /// asked for.
    pub fn clear(&mut self) {
        for queued in self.displays.values().flat_map(|queue| &queue.waiting) {
            for ticket in &queued.client.tickets {
                ticket.retract();
            }
        }
        *self = Self::default();
    }

    pub fn add_pause(&mut self, pause: Duration) {
        self.paused += pause;
    }

    /// How many writes this display has, running or waiting.
    pub fn len(&self, display: &Display) -> usize {
        match self.displays.get(&display.key()) {
            Some(queue) => usize::from(queue.is_running) + queue.waiting.len(),
            None => 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn is_busy(&self, display: &Display) -> bool {
        self.len(display) > 0
    }

    pub fn is_link_busy(&self, link: &Link) -> bool {
        self.displays
            .iter()
            .any(|((link_index, _), queue)| *link_index == link.index && queue.is_running)
    }

    /// The earliest time for the display's next command. A display whose writes finished late still
    /// gets the script's pauses between its commands.
    pub fn not_before(&self, display: &Display) -> MonoTime {
        match self.displays.get(&display.key()) {
            Some(queue) => queue.after_pauses(self.paused),
            None => MonoTime::default(),
        }
    }

    /// Does whatever can be done without waiting.
    pub fn poll(&mut self, context: &mut Context) {
        while let Poll::Ready(Some(finished)) = self.running.poll_next_unpin(context) {
            let queue = self.displays.entry(finished.display).or_default();
            queue.is_running = false;
            queue.last_success = finished.success;
            if let Some(next) = queue.waiting.pop_front() {
                self.running.push(queue.start(next));
            }
        }
    }
}

impl DisplayQueue {
    fn start(&mut self, mut queued: Queued) -> BoxFuture<'static, Finished> {
        self.is_running = true;
        queued.client.not_before = queued
            .client
            .not_before
            .max(self.after_pauses(queued.paused));
        Box::pin(queued.run())
    }

    /// When a write may begin, if the script's pauses before it sum to `paused`.
    fn after_pauses(&self, paused: Duration) -> MonoTime {
        match self.last_success {
            Some(last) => last.at + (paused - last.paused),
            None => MonoTime::default(),
        }
    }
}

impl Queued {
    async fn run(self) -> Finished {
        let result = (self.work)(self.client.clone()).await;
        for ticket in &self.client.tickets {
            settle(ticket, &result);
        }
        let success = result.is_ok().then(|| Success {
            at: self.client.now(),
            paused: self.paused,
        });
        self.call.finish(self.number, result);
        Finished {
            display: self.client.display.key(),
            success,
        }
    }
}

/// Tells the desired registry, through the ticket, what came of a write.
fn settle(ticket: &Ticket, result: &Result<(), Failure>) {
    ticket.set_fade_level(None);
    match result {
        Ok(()) => ticket.delivered(),
        // The value stays wanted, and a keep sends it again.
        Err(failure) if !failure.is_final() => {}
        Err(failure) => match &failure.fault {
            Fault::Differs(taken) => ticket.adjusted(taken),
            _ => ticket.refused(),
        },
    }
}

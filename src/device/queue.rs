//! A run's queue of writes for each display. One display's writes go in order, and never wait for another's.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;

use super::client::DisplayClient;
use super::fault::{Failure, Fault};
use crate::device::desired::Ticket;
use crate::site::{DisplayKey, Link};
use crate::time::MonoTime;

/// Makes the future that does the work, once its turn has come.
pub type Work = Box<dyn FnOnce(DisplayClient) -> BoxFuture<'static, Result<(), Failure>> + Send>;

type OnDone = Box<dyn FnOnce(Vec<Failure>) + Send>;

/// The writes that one call in a script has queued.
#[derive(Clone, Default)]
pub struct WriteCall(Arc<Mutex<CallState>>);

#[derive(Default)]
struct CallState {
    queued: usize,
    finished: usize,
    /// Each with its write's place in the call.
    failures: Vec<(usize, Failure)>,
    tickets: Vec<Weak<Ticket>>,
    on_done: Option<OnDone>,
}

impl WriteCall {
    pub fn is_done(&self) -> bool {
        let state = self.0.lock();
        state.finished == state.queued
    }

    pub(super) fn finished(&self) -> usize {
        self.0.lock().finished
    }

    pub fn take_failures(&self) -> Vec<Failure> {
        let mut failures = std::mem::take(&mut self.0.lock().failures);
        failures.sort_by_key(|(index, _)| *index);
        failures.into_iter().map(|(_, failure)| failure).collect()
    }

    /// Lets the script go on. `on_done` is never called if the queue is dropped first.
    pub fn defer(self, on_done: impl FnOnce(Vec<Failure>) + Send + 'static) {
        let mut state = self.0.lock();
        state
            .tickets
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|ticket| ticket.defer());
        state.on_done = Some(Box::new(on_done));
    }

    /// For a write that fails without being queued.
    pub(super) fn fail(&self, failure: Failure) {
        self.finish(self.add(&[]), Err(failure));
    }

    fn add(&self, tickets: &[Arc<Ticket>]) -> usize {
        let mut state = self.0.lock();
        state.tickets.extend(tickets.iter().map(Arc::downgrade));
        state.queued += 1;
        state.queued
    }

    fn finish(&self, index: usize, result: Result<(), Failure>) {
        let mut state = self.0.lock();
        state.finished += 1;
        state
            .failures
            .extend(result.err().map(|failure| (index, failure)));
        if state.finished == state.queued
            && let Some(on_done) = state.on_done.take()
        {
            drop(state);
            on_done(self.take_failures());
        }
    }
}

#[derive(Default)]
pub struct WriteQueue {
    displays: HashMap<DisplayKey, DisplayQueue>,
    running: FuturesUnordered<BoxFuture<'static, Finished>>,
    /// The sum of the script's pauses so far.
    paused: Duration,
}

#[derive(Default)]
struct DisplayQueue {
    is_running: bool,
    waiting: VecDeque<Queued>,
    /// When the last write succeeded, and the sum of the pauses before it.
    last: Option<(MonoTime, Duration)>,
}

struct Queued {
    client: DisplayClient,
    work: Work,
    call: WriteCall,
    index: usize,
    paused: Duration,
}

struct Finished {
    key: DisplayKey,
    last: Option<(MonoTime, Duration)>,
}

impl WriteQueue {
    pub fn push(&mut self, call: &WriteCall, client: DisplayClient, work: Work) {
        let (key, index) = (client.display.key(), call.add(&client.tickets));
        let queued = Queued {
            client,
            work,
            call: call.clone(),
            index,
            paused: self.paused,
        };
        self.displays
            .entry(key)
            .or_default()
            .waiting
            .push_back(queued);
        self.start_next(key);
    }

    /// Writes that have not begun are as if they had never been asked for.
    pub fn clear(&mut self) {
        let waiting = self.displays.values().flat_map(|queue| &queue.waiting);
        waiting
            .flat_map(|queued| &queued.client.tickets)
            .for_each(|ticket| ticket.retract());
        *self = Self::default();
    }

    pub fn add_pause(&mut self, pause: Duration) {
        self.paused += pause;
    }

    /// How many writes this display has, running or waiting.
    pub fn len(&self, key: DisplayKey) -> usize {
        self.displays.get(&key).map_or(0, |queue| {
            usize::from(queue.is_running) + queue.waiting.len()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn is_link_empty(&self, link: &Link) -> bool {
        self.displays
            .iter()
            .all(|((index, _), queue)| *index != link.index || !queue.is_running)
    }

    /// A display that is behind the script still gets the script's pauses between its commands.
    pub fn not_before(&self, key: DisplayKey) -> MonoTime {
        self.displays
            .get(&key)
            .map(|queue| queue.after_pauses(self.paused))
            .unwrap_or_default()
    }

    /// Does whatever can be done without waiting.
    pub fn poll(&mut self, context: &mut Context) {
        while let Poll::Ready(Some(Finished { key, last })) = self.running.poll_next_unpin(context)
        {
            let queue = self.displays.entry(key).or_default();
            (queue.is_running, queue.last) = (false, last);
            self.start_next(key);
        }
    }

    fn start_next(&mut self, key: DisplayKey) {
        let queue = self.displays.entry(key).or_default();
        let Some(Queued {
            mut client,
            work,
            call,
            index,
            paused,
        }) = queue.waiting.pop_front_if(|_| !queue.is_running)
        else {
            return;
        };
        queue.is_running = true;
        client.not_before = client.not_before.max(queue.after_pauses(paused));
        self.running.push(Box::pin(async move {
            let result = work(client.clone()).await;
            for ticket in &client.tickets {
                settle(ticket, &result);
            }
            let last = result.is_ok().then(|| (client.now(), paused));
            call.finish(index, result);
            Finished { key, last }
        }));
    }
}

/// Tells the display's record what came of a write.
fn settle(ticket: &Ticket, result: &Result<(), Failure>) {
    ticket.set_fade_level(None);
    match result {
        Ok(()) => ticket.delivered(),
        Err(failure) if !failure.is_final() => {}
        Err(Failure {
            fault: Fault::Differs(taken),
            ..
        }) => ticket.adjusted(taken),
        Err(_) => ticket.refused(),
    }
}

impl DisplayQueue {
    fn after_pauses(&self, paused: Duration) -> MonoTime {
        self.last
            .map(|(at, paused_before)| at + (paused - paused_before))
            .unwrap_or_default()
    }
}

//! The writes that one call in a script has queued, and how they have gone.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::desired::Ticket;
use super::fault::Failure;

type OnDone = Box<dyn FnOnce(Vec<Failure>) + Send>;

#[derive(Clone, Default)]
pub struct WriteCall(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    queued: usize,
    finished: usize,
    /// Each failure, with its write's number in the call.
    failures: Vec<(usize, Failure)>,
    tickets: Vec<Weak<Ticket>>,
    on_done: Option<OnDone>,
}

impl WriteCall {
    pub fn is_done(&self) -> bool {
        let state = self.0.lock();
        state.finished == state.queued
    }

    /// How many of its writes are over.
    pub(super) fn finished(&self) -> usize {
        self.0.lock().finished
    }

    /// Takes the failures so far, in the order in which their writes were queued.
    pub fn take_failures(&self) -> Vec<Failure> {
        let mut failures = std::mem::take(&mut self.0.lock().failures);
        failures.sort_by_key(|(number, _)| *number);
        failures.into_iter().map(|(_, failure)| failure).collect()
    }

    /// Lets the script go on without waiting. `on_done` gets the failures when the last write is
    /// over, and is never called if the queue is dropped first.
    pub fn defer(self, on_done: impl FnOnce(Vec<Failure>) + Send + 'static) {
        let mut state = self.0.lock();
        for ticket in state.tickets.iter().filter_map(Weak::upgrade) {
            ticket.defer();
        }
        state.on_done = Some(Box::new(on_done));
    }

    /// Counts a write that has failed without being queued.
    pub(super) fn fail(&self, failure: Failure) {
        let number = self.add(&[]);
        self.finish(number, Err(failure));
    }

    /// Counts one more write, and gives its number.
    pub(super) fn add(&self, tickets: &[Arc<Ticket>]) -> usize {
        let mut state = self.0.lock();
        state.tickets.extend(tickets.iter().map(Arc::downgrade));
        state.queued += 1;
        state.queued
    }

    pub(super) fn finish(&self, number: usize, result: Result<(), Failure>) {
        let mut state = self.0.lock();
        state.finished += 1;
        if let Err(failure) = result {
            state.failures.push((number, failure));
        }
        if state.finished == state.queued
            && let Some(on_done) = state.on_done.take()
        {
            drop(state);
            on_done(self.take_failures());
        }
    }
}

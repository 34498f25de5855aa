//! How a caller follows an operation while it runs.

use std::cell::Cell;
use std::sync::Arc;

use crate::link::Tap;
use crate::protocol::Value;
use crate::site::Display;

pub trait Observer: Send + Sync {
    /// Gives a function that is shown each frame, for a trace.
    fn tap(&self) -> Option<Tap> {
        None
    }

    fn before_write(&self, _display: &Arc<Display>, _setting: &str) {}

    /// This is called once a write is confirmed or, if it is a broadcast, sent.
    fn after_write(&self, _display: &Arc<Display>, _setting: &str, _value: &Value) {}

    /// Reports something that a person who is waiting would like to know.
    fn note(&self, _text: String) {}

    fn progress(&self, _label: &str, _done: usize, _total: usize) {}
}

/// Counts the steps of work that runs on many displays at once.
pub(super) struct StepCounter<'a> {
    observer: Option<&'a dyn Observer>,
    label: &'a str,
    done: Cell<usize>,
    total: usize,
}

impl<'a> StepCounter<'a> {
    pub fn new(observer: Option<&'a dyn Observer>, label: &'a str, total: usize) -> Self {
        Self {
            observer,
            label,
            done: Cell::new(0),
            total,
        }
    }

    pub fn step(&self) {
        self.done.update(|done| done + 1);
        if let Some(observer) = self.observer {
            observer.progress(self.label, self.done.get(), self.total);
        }
    }
}

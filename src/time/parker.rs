//! Blocks one thread until another wakes it.

use parking_lot::{Condvar, Mutex};
use std::time::Instant;

/// An `unpark` that comes first makes the next `park` return at once.
#[derive(Default)]
pub struct Parker {
    is_notified: Mutex<bool>,
    notified: Condvar,
}

impl Parker {
    pub fn unpark(&self) {
        *self.is_notified.lock() = true;
        self.notified.notify_one();
    }

    /// Whether an `unpark` is pending. It is used up, so the next `park` blocks.
    pub fn take_notification(&self) -> bool {
        std::mem::take(&mut self.is_notified.lock())
    }

    #[expect(
        clippy::disallowed_methods,
        reason = "every other wait is built on this one"
    )]
    pub fn park(&self, deadline: Option<Instant>) {
        let mut is_notified = self.is_notified.lock();
        let must_wait = |is_notified: &mut bool| !*is_notified;
        match deadline {
            Some(deadline) => {
                _ = self
                    .notified
                    .wait_while_until(&mut is_notified, must_wait, deadline);
            }
            None => self.notified.wait_while(&mut is_notified, must_wait),
        }
        *is_notified = false;
    }
}

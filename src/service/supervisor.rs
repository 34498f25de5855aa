//! Starts the long-lived threads, and notices when one dies.
//!
//! A part that panics is not restarted, since it may have left shared state half changed. `serve` stops instead, with
//! a failing status, and the system starts it again.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use crate::diagnostic::Problem;
use crate::service::records::{Event, Subscription};
use crate::time::{Clock, MonoTime, Notify, Repeating, STACK_BYTES};

#[derive(Clone)]
pub struct Supervisor {
    clock: Clock,
    failed: Arc<OnceLock<&'static str>>,
}

impl Supervisor {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            failed: Arc::default(),
        }
    }

    pub fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), Problem> {
        let failed = Arc::clone(&self.failed);
        let supervised = move || {
            if catch_unwind(AssertUnwindSafe(work)).is_err() {
                failed.get_or_init(|| name);
            }
        };
        let spawned = self.clock.spawn_with_stack(name, STACK_BYTES, supervised);
        spawned.map_err(|error| Problem::new(format!("cannot start the {name}: {error}")))
    }

    /// As [`Notify::repeat`].
    pub fn repeat(
        &self,
        name: &'static str,
        notifier: &Notify,
        mut step: impl FnMut() -> Option<MonoTime> + Send + 'static,
    ) -> Result<Repeating, Problem> {
        let failed = Arc::clone(&self.failed);
        let supervised = move || {
            catch_unwind(AssertUnwindSafe(&mut step))
                .inspect_err(|_| _ = failed.set(name))
                .ok()?
        };
        notifier
            .repeat(name, supervised)
            .map_err(|error| Problem::new(format!("cannot start the {name}: {error}")))
    }

    pub fn subscribe(
        &self,
        name: &'static str,
        subscription: &Subscription,
        handle: impl FnMut(&Event) + Send + 'static,
    ) -> Result<(), Problem> {
        let subscription = subscription.clone();
        self.spawn(name, move || subscription.for_each(handle))
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    pub fn check(&self) -> Result<(), Problem> {
        self.failed.get().map_or(Ok(()), |name| {
            Err(Problem::new(format!(
                "the {name} has stopped, because of an internal error"
            ))
            .help("start wallscript again, and report the lines above"))
        })
    }
}

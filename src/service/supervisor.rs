//! Starts the long-lived parts of the service, and notices when one dies.
//!
//! A part that panics is not restarted, since it may have left shared state half changed. `serve` stops instead, with
//! a failing status, and the system starts it again.

use std::io;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::diagnostic::Problem;
use crate::service::records::{EachEvent, Event, Part, SubscribedPart, Subscription};
use crate::time::{Clock, Repeating, STACK_BYTES};

#[derive(Clone)]
pub struct Supervisor {
    clock: Clock,
    /// The name of the first part to panic.
    failed: Arc<OnceLock<&'static str>>,
    hosting: Hosting,
}

#[derive(Clone)]
enum Hosting {
    ThreadForEach,
    /// The virtual clock takes the parts' steps, for as long as this list lives.
    OnClock(Arc<Mutex<Vec<Repeating>>>),
}

impl Supervisor {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            failed: Arc::default(),
            hosting: Hosting::ThreadForEach,
        }
    }

    /// Runs the parts on the virtual clock, with no threads of their own, so no step may block.
    /// This is for a rehearsal, where switching threads would cost more than the steps do.
    pub fn without_threads(clock: &Clock) -> Self {
        Self {
            hosting: Hosting::OnClock(Arc::default()),
            ..Self::new(clock)
        }
    }

    /// Takes the part's steps until its subscription is closed.
    pub fn start(
        &self,
        name: &'static str,
        subscription: &Subscription,
        part: impl Part,
    ) -> Result<(), Problem> {
        let subscribed = SubscribedPart {
            name,
            subscription: subscription.clone(),
            part,
        };
        match &self.hosting {
            Hosting::ThreadForEach => self.spawn(name, move || subscribed.run()),
            Hosting::OnClock(steps) => {
                steps.lock().push(self.repeat(subscribed)?);
                Ok(())
            }
        }
    }

    /// Starts a part that only handles events.
    pub fn subscribe(
        &self,
        name: &'static str,
        subscription: &Subscription,
        handle: impl FnMut(&Event) + Send + 'static,
    ) -> Result<(), Problem> {
        self.start(name, subscription, EachEvent(handle))
    }

    /// For work that waits in its own way, such as a connection to a broker.
    pub fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), Problem> {
        let failed = Arc::clone(&self.failed);
        let supervised = move || {
            if catch_unwind(AssertUnwindSafe(work)).is_err() {
                let _ = failed.set(name);
            }
        };
        let spawned = self.clock.spawn_with_stack(name, STACK_BYTES, supervised);
        spawned.map_err(|error| cannot_start(name, &error))
    }

    fn repeat(&self, subscribed: SubscribedPart<impl Part>) -> Result<Repeating, Problem> {
        let name = subscribed.name;
        let notifier = subscribed.subscription.notifier().clone();
        let failed = Arc::clone(&self.failed);
        let mut running = Some(subscribed);
        let step = move || {
            let subscribed = running.as_mut()?;
            match catch_unwind(AssertUnwindSafe(|| subscribed.step())) {
                Ok(ControlFlow::Continue(next)) => return next,
                Ok(ControlFlow::Break(())) => {}
                Err(_) => _ = failed.set(name),
            }
            running = None;
            None
        };
        notifier
            .repeat(name, step)
            .map_err(|error| cannot_start(name, &error))
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Fails if any part has panicked.
    pub fn check(&self) -> Result<(), Problem> {
        let Some(name) = self.failed.get() else {
            return Ok(());
        };
        let message = format!("the {name} has stopped, because of an internal error");
        Err(Problem::new(message).help("start wallscript again, and report the lines above"))
    }
}

fn cannot_start(name: &str, error: &io::Error) -> Problem {
    Problem::new(format!("cannot start the {name}: {error}"))
}

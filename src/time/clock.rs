//! The clock: it tells the time, starts threads, and makes them wait.

use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::{self, Duration};
use std::{io, thread};

use chrono::Utc;
use parking_lot::Mutex;

use super::parker::Parker;
use super::point::{MonoTime, Timestamp};
use super::spare_threads::{self, Work};
use super::virtual_time::{Step, VirtualTime, take_step};

const WORKER_STACK_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Clock(Kind);

#[derive(Clone)]
enum Kind {
    Real(time::Instant),
    Virtual(Arc<VirtualTime>),
}

#[expect(
    clippy::disallowed_methods,
    reason = "the real clock and real threads are reached through here"
)]
impl Clock {
    pub fn real() -> Self {
        Self(Kind::Real(time::Instant::now()))
    }

    /// A clock that stands still while the caller, or any thread it spawns, has work to do.
    pub fn virtual_from(start: Timestamp) -> Self {
        Self(Kind::Virtual(Arc::new(VirtualTime::new(start))))
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self.0, Kind::Virtual(_))
    }

    pub fn now(&self) -> Timestamp {
        match &self.0 {
            Kind::Real(_) => Utc::now(),
            Kind::Virtual(time) => time.now(),
        }
    }

    pub fn mono(&self) -> MonoTime {
        match &self.0 {
            Kind::Real(origin) => MonoTime::default() + origin.elapsed(),
            Kind::Virtual(time) => time.mono(),
        }
    }

    pub fn notifier(&self) -> Notify {
        Notify {
            clock: self.clone(),
            parker: Arc::default(),
        }
    }

    pub fn sleep(&self, duration: Duration) {
        let notifier = self.notifier();
        let end = self.mono() + duration;
        while self.mono() < end {
            notifier.wait(Some(end));
        }
    }

    pub fn spawn(&self, name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        self.spawn_with_stack(name, WORKER_STACK_BYTES, work)
    }

    pub fn spawn_with_stack(
        &self,
        name: &str,
        stack_bytes: usize,
        work: impl FnOnce() + Send + 'static,
    ) -> io::Result<()> {
        match &self.0 {
            Kind::Real(_) => thread::Builder::new()
                .name(name.into())
                .stack_size(stack_bytes)
                .spawn(work)
                .map(drop),
            Kind::Virtual(time) => spare_threads::spawn(Work {
                job: Box::new(work),
                busy: time.add_busy_thread(),
            }),
        }
    }

    /// Sets the date and time of a virtual clock, as NTP or a resume from suspend would.
    #[cfg(test)]
    pub fn set(&self, now: Timestamp) {
        match &self.0 {
            Kind::Real(_) => panic!("tests leave the real clock alone"),
            Kind::Virtual(time) => time.set(now),
        }
    }
}

/// Wakes the one thread that waits on it. A notification that comes early is not lost.
#[derive(Clone)]
pub struct Notify {
    clock: Clock,
    parker: Arc<Parker>,
}

impl Notify {
    pub fn notify(&self) {
        match &self.clock.0 {
            Kind::Real(_) => self.parker.unpark(),
            Kind::Virtual(time) => time.notify(&self.parker),
        }
    }

    pub fn waker(&self) -> Waker {
        Arc::new(self.clone()).into()
    }

    /// Waits for a notification or the deadline. It may return early, so callers must check again
    /// what they are waiting for.
    pub fn wait(&self, deadline: Option<MonoTime>) {
        match &self.clock.0 {
            Kind::Real(origin) => {
                let instant = deadline.and_then(|at| origin.checked_add(at.since_start()));
                self.parker.park(instant);
            }
            Kind::Virtual(time) => time.wait(&self.parker, deadline),
        }
    }

    /// Calls `step` again and again until the result is dropped. Between calls, it waits for a
    /// notification or for the deadline that `step` returned.
    ///
    /// On the virtual clock, `step` gets no thread of its own, because switching threads costs more
    /// than most steps do. So `step` must not block.
    pub fn repeat(
        &self,
        name: &str,
        step: impl FnMut() -> Option<MonoTime> + Send + 'static,
    ) -> io::Result<Repeating> {
        let step: Arc<Mutex<Step>> = Arc::new(Mutex::new(step));
        if let Kind::Virtual(time) = &self.clock.0 {
            time.add_step(&self.parker, &step);
        } else {
            let notifier = self.clone();
            let step = Arc::downgrade(&step);
            self.clock.spawn(name, move || {
                while let Some(deadline) = take_step(&step) {
                    notifier.wait(deadline);
                }
            })?;
        }
        Ok(Repeating {
            step: Some(step),
            notifier: self.clone(),
        })
    }
}

/// Keeps the step of [`Notify::repeat`] going until this is dropped.
pub struct Repeating {
    step: Option<Arc<Mutex<Step>>>,
    notifier: Notify,
}

impl Drop for Repeating {
    fn drop(&mut self) {
        self.step = None;
        self.notifier.notify();
    }
}

impl Wake for Notify {
    fn wake(self: Arc<Self>) {
        self.notify();
    }
}

/// Reads RFC 3339, for tests.
#[cfg(test)]
pub fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

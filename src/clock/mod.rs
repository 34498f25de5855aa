//! Real or virtual time.
//!
//! Every thread that takes part in a run is started by [`Clock::spawn`] and blocks only on a
//! [`Bell`]. That discipline is what lets the same code play a year in a second.

mod halt;
mod virtual_time;

use std::ops::Add;
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;
use std::{io, thread, time};

use chrono::{DateTime, Utc};
use parking_lot::{Condvar, Mutex};

pub use halt::{Halt, Halted};
use virtual_time::VirtualTime;

/// A point on the calendar. The computer's idea of it can jump.
pub type Instant = DateTime<Utc>;

/// A point on the monotonic clock, which never jumps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(Duration);

impl Moment {
    /// Zero when `earlier` is in fact later.
    pub fn since(self, earlier: Moment) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Moment {
    type Output = Moment;

    fn add(self, duration: Duration) -> Moment {
        Moment(self.0.saturating_add(duration))
    }
}

/// Rhai recurses deeply, both to parse and to evaluate. Untouched stack costs no memory.
pub const STACK_BYTES: usize = 32 << 20;
const WORKER_STACK_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Clock(Source);

#[derive(Clone)]
enum Source {
    Real(time::Instant),
    Virtual(Arc<VirtualTime>),
}

impl Clock {
    pub fn real() -> Self {
        Self(Source::Real(time::Instant::now()))
    }

    /// A clock that stands still while the caller, or any thread it spawns, has work to do.
    pub fn virtual_from(start: Instant) -> Self {
        Self(Source::Virtual(Arc::new(VirtualTime::new(start))))
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self.0, Source::Virtual(_))
    }

    pub fn now(&self) -> Instant {
        match &self.0 {
            Source::Real(_) => Utc::now(),
            Source::Virtual(time) => time.now(),
        }
    }

    pub fn moment(&self) -> Moment {
        match &self.0 {
            Source::Real(origin) => Moment(origin.elapsed()),
            Source::Virtual(time) => time.moment(),
        }
    }

    pub fn bell(&self) -> Bell {
        Bell { clock: self.clone(), gate: Arc::default() }
    }

    pub fn sleep(&self, duration: Duration) {
        let (bell, end) = (self.bell(), self.moment() + duration);
        while self.moment() < end {
            bell.wait(Some(end));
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
        let member = match &self.0 {
            Source::Real(_) => None,
            Source::Virtual(time) => Some(time.join()),
        };
        let builder = thread::Builder::new().name(name.into()).stack_size(stack_bytes);
        builder
            .spawn(move || {
                let _member = member;
                work();
            })
            .map(drop)
    }

    /// Sets a virtual calendar, as NTP or a resume from suspend would.
    #[cfg(test)]
    pub fn set(&self, now: Instant) {
        match &self.0 {
            Source::Real(_) => panic!("tests leave the real clock alone"),
            Source::Virtual(time) => time.set(now),
        }
    }
}

/// Wakes the one thread that waits on it. A ring that comes early is not lost.
#[derive(Clone)]
pub struct Bell {
    clock: Clock,
    gate: Arc<Gate>,
}

impl Bell {
    pub fn ring(&self) {
        match &self.clock.0 {
            Source::Real(_) => self.gate.open(),
            Source::Virtual(time) => time.ring(&self.gate),
        }
    }

    pub fn waker(&self) -> Waker {
        Arc::new(self.clone()).into()
    }

    /// May return early, so callers look again at what they are waiting for.
    pub fn wait(&self, deadline: Option<Moment>) {
        match &self.clock.0 {
            Source::Real(origin) => self.gate.pass(deadline.and_then(|at| origin.checked_add(at.0))),
            Source::Virtual(time) => time.wait(&self.gate, deadline),
        }
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.ring();
    }
}

/// A turnstile: opening it lets one `pass` through.
#[derive(Default)]
struct Gate {
    is_open: Mutex<bool>,
    opened: Condvar,
}

impl Gate {
    fn open(&self) {
        *self.is_open.lock() = true;
        self.opened.notify_one();
    }

    fn try_pass(&self) -> bool {
        std::mem::take(&mut self.is_open.lock())
    }

    fn pass(&self, deadline: Option<time::Instant>) {
        let mut is_open = self.is_open.lock();
        match deadline {
            Some(deadline) => drop(self.opened.wait_while_until(&mut is_open, |open| !*open, deadline)),
            None => self.opened.wait_while(&mut is_open, |open| !*open),
        }
        *is_open = false;
    }
}

/// Reads RFC 3339, for tests.
#[cfg(test)]
pub fn at(text: &str) -> Instant {
    text.parse().unwrap()
}

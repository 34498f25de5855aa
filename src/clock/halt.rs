//! The one thing a run waits on, so that a stop or a time limit reaches it wherever it is.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use super::{Bell, Clock, Moment};
use crate::diagnostic::Problem;

/// Why a run must end now.
#[derive(Clone, Debug, PartialEq)]
pub enum Halted {
    /// Somebody asked. The text completes "stopped ...".
    Stopped(String),
    TimeLimit(Duration),
    OverLimit(Problem),
}

impl fmt::Display for Halted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(how) => write!(f, "stopped {how}"),
            Self::TimeLimit(limit) => {
                write!(f, "the run reached its time limit of {}", humantime::format_duration(*limit))
            }
            Self::OverLimit(problem) => f.write_str(&problem.message),
        }
    }
}

pub struct Halt {
    clock: Clock,
    bell: Bell,
    state: Mutex<State>,
    pauses: AtomicU64,
}

#[derive(Default)]
struct State {
    reason: Option<Halted>,
    limit: Option<(Duration, Moment)>,
    is_heeded: bool,
}

impl Halt {
    pub fn new(clock: &Clock) -> Self {
        Self { clock: clock.clone(), bell: clock.bell(), state: Mutex::default(), pauses: AtomicU64::new(0) }
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Ringing it makes [`Halt::pause`] return.
    pub fn bell(&self) -> &Bell {
        &self.bell
    }

    pub fn limit_to(&self, limit: Duration) {
        self.state.lock().limit = Some((limit, self.clock.moment() + limit));
    }

    /// The first reason stands, however often a script catches it.
    pub fn halt(&self, reason: Halted) -> Halted {
        let first = self.state.lock().reason.get_or_insert(reason).clone();
        self.bell.ring();
        first
    }

    /// Forgets the reason and the limit, for a session that outlives one interrupted line.
    pub fn resume(&self) {
        *self.state.lock() = State::default();
    }

    /// Says that the script is over, and that what remains is tidying up.
    pub fn heed(&self) {
        self.state.lock().is_heeded = true;
    }

    /// Why the run should have ended, if it has yet to notice.
    pub fn unheeded(&self) -> Option<Halted> {
        self.check().err().filter(|_| !self.state.lock().is_heeded)
    }

    pub fn check(&self) -> Result<(), Halted> {
        let mut state = self.state.lock();
        if let Some((limit, end)) = state.limit
            && self.clock.moment() >= end
        {
            state.reason.get_or_insert(Halted::TimeLimit(limit));
        }
        state.reason.clone().map_or(Ok(()), Err)
    }

    /// Waits for the bell, but no longer than `until`.
    pub fn pause(&self, until: Option<Moment>) -> Result<(), Halted> {
        self.check()?;
        self.pauses.fetch_add(1, Ordering::Relaxed);
        let limit = self.state.lock().limit.map(|(_, end)| end);
        self.bell.wait(until.into_iter().chain(limit).min());
        self.check()
    }

    /// A script that is working pauses often. One in an endless loop does not.
    pub fn pauses(&self) -> u64 {
        self.pauses.load(Ordering::Relaxed)
    }

    pub fn sleep_until(&self, end: Moment) -> Result<(), Halted> {
        while self.clock.moment() < end {
            self.pause(Some(end))?;
        }
        self.check()
    }

    pub fn sleep(&self, duration: Duration) -> Result<(), Halted> {
        self.sleep_until(self.clock.moment() + duration)
    }

    /// Stops the time limit from counting while `wait` waits for a person.
    pub fn off_the_clock<T>(&self, wait: impl FnOnce() -> T) -> T {
        let (limit, began) = (self.state.lock().limit.take(), self.clock.moment());
        let result = wait();
        let waited = self.clock.moment().since(began);
        self.state.lock().limit = limit.map(|(limit, end)| (limit, end + waited));
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::at;

    #[test]
    fn the_time_limit_cuts_a_sleep_short_but_spares_waiting_for_a_person() {
        let clock = Clock::virtual_from(at("2027-01-01T08:00:00Z"));
        let halt = Halt::new(&clock);
        let limit = Duration::from_mins(1);
        halt.limit_to(limit);
        assert_eq!(halt.off_the_clock(|| halt.sleep(Duration::from_hours(1))), Ok(()));
        assert_eq!(halt.sleep(Duration::from_hours(1)), Err(Halted::TimeLimit(limit)));
        assert_eq!(clock.now(), at("2027-01-01T09:01:00Z"));
    }
}

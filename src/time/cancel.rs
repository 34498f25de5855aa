//! Cancellable waiting. A run waits only through its token, so that a stop or a time limit
//! interrupts any wait.

use std::fmt;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use parking_lot::Mutex;

use super::clock::{Clock, Notify};
use super::point::MonoTime;
use crate::diagnostic::Problem;

/// Why a run must end now.
#[derive(Clone, Debug, PartialEq)]
pub enum Cancelled {
    /// Somebody asked for the run to stop. The text is shown after the word "stopped", as in
    /// "stopped by Ctrl-C".
    Stopped(String),
    TimeLimit(Duration),
    OverLimit(Problem),
}

impl fmt::Display for Cancelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(how) => write!(f, "stopped {how}"),
            Self::TimeLimit(limit) => {
                write!(
                    f,
                    "the run reached its time limit of {}",
                    humantime::format_duration(*limit)
                )
            }
            Self::OverLimit(problem) => f.write_str(&problem.message),
        }
    }
}

pub struct CancelToken {
    clock: Clock,
    notifier: Notify,
    waker: Waker,
    state: Mutex<State>,
    pauses: AtomicU64,
}

#[derive(Default)]
struct State {
    reason: Option<Cancelled>,
    limit: Option<TimeLimit>,
}

#[derive(Clone, Copy)]
struct TimeLimit {
    length: Duration,
    end: MonoTime,
}

impl CancelToken {
    pub fn new(clock: &Clock) -> Self {
        let notifier = clock.notifier();
        Self {
            clock: clock.clone(),
            waker: notifier.waker(),
            notifier,
            state: Mutex::default(),
            pauses: AtomicU64::new(0),
        }
    }

    /// A separate token, for work that must end in time whether or not the run is cancelled.
    pub fn with_limit(clock: &Clock, limit: Duration) -> Self {
        let token = Self::new(clock);
        token.limit_to(limit);
        token
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// A notification on this notifier makes [`CancelToken::pause`] return.
    pub fn notifier(&self) -> &Notify {
        &self.notifier
    }

    /// Waking this waker makes [`CancelToken::pause`] return.
    pub fn waker(&self) -> &Waker {
        &self.waker
    }

    pub fn limit_to(&self, limit: Duration) {
        self.state.lock().limit = Some(TimeLimit {
            length: limit,
            end: self.clock.mono() + limit,
        });
    }

    /// Cancels the token, and returns the first reason that it was cancelled for. A later reason
    /// never replaces that one.
    pub fn cancel(&self, reason: Cancelled) -> Cancelled {
        let first = self.state.lock().reason.get_or_insert(reason).clone();
        self.notifier.notify();
        first
    }

    /// Clears the cancellation and the time limit, so that a REPL can go on after an interrupted
    /// line.
    pub fn resume(&self) {
        *self.state.lock() = State::default();
    }

    pub fn check(&self) -> Result<(), Cancelled> {
        let mut state = self.state.lock();
        if let Some(limit) = state.limit
            && self.clock.mono() >= limit.end
        {
            state
                .reason
                .get_or_insert(Cancelled::TimeLimit(limit.length));
        }
        match &state.reason {
            Some(reason) => Err(reason.clone()),
            None => Ok(()),
        }
    }

    /// Waits for a notification, but no longer than `until`.
    pub fn pause(&self, until: Option<MonoTime>) -> Result<(), Cancelled> {
        self.check()?;
        self.pauses.fetch_add(1, Ordering::Relaxed);
        let end_of_limit = self.state.lock().limit.map(|limit| limit.end);
        self.notifier
            .wait(MonoTime::earliest([until, end_of_limit]));
        self.check()
    }

    /// How many pauses there have been. A working script pauses often, and an endless loop does not.
    pub fn pauses(&self) -> u64 {
        self.pauses.load(Ordering::Relaxed)
    }

    pub fn sleep_until(&self, end: MonoTime) -> Result<(), Cancelled> {
        while self.clock.mono() < end {
            self.pause(Some(end))?;
        }
        self.check()
    }

    pub fn sleep(&self, duration: Duration) -> Result<(), Cancelled> {
        self.sleep_until(self.clock.mono() + duration)
    }

    /// Runs `work` on this thread until it is done or the token is cancelled.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> Result<T, Cancelled> {
        let mut work = pin!(work);
        self.check()?;
        loop {
            match work.as_mut().poll(&mut Context::from_waker(&self.waker)) {
                Poll::Ready(result) => return Ok(result),
                Poll::Pending => self.pause(None)?,
            }
        }
    }

    /// Stops the time limit from counting while `wait` waits for a person.
    pub fn without_limit<T>(&self, wait: impl FnOnce() -> T) -> T {
        let mut state = self.state.lock();
        let limit = state.limit.take();
        let began = self.clock.mono();
        drop(state);

        let result = wait();

        let waited = self.clock.mono().since(began);
        self.state.lock().limit = limit.map(|limit| TimeLimit {
            end: limit.end + waited,
            ..limit
        });
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    #[test]
    fn the_time_limit_cuts_a_sleep_short_but_spares_waiting_for_a_person() {
        let clock = Clock::virtual_from(at("2027-01-01T08:00:00Z"));
        let cancel = CancelToken::new(&clock);
        let limit = Duration::from_mins(1);
        cancel.limit_to(limit);
        assert_eq!(
            cancel.without_limit(|| cancel.sleep(Duration::from_hours(1))),
            Ok(())
        );
        assert_eq!(
            cancel.sleep(Duration::from_hours(1)),
            Err(Cancelled::TimeLimit(limit))
        );
        assert_eq!(clock.now(), at("2027-01-01T09:01:00Z"));
    }
}

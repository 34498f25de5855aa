//! Time that jumps to the next deadline whenever every thread is waiting.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, MutexGuard};

use super::parker::Parker;
use super::point::{MonoTime, Timestamp};

/// Does some work without blocking, and returns the time of its next call. A notification brings
/// that call forward.
pub type Step = dyn FnMut() -> Option<MonoTime> + Send;

/// Calls the step and returns its next deadline, or returns `None` if the step has been dropped.
pub fn take_step(step: &Weak<Mutex<Step>>) -> Option<Option<MonoTime>> {
    step.upgrade().map(|step| step.lock()())
}

const AT_ONCE: Option<MonoTime> = Some(MonoTime(0));

pub struct VirtualTime {
    state: Mutex<State>,
    /// The monotonic clock. It is changed only under the lock on `state`. It is read very often, so
    /// reading needs no lock.
    nanoseconds: AtomicU64,
}

struct State {
    /// The date and time at which the monotonic clock read zero.
    origin: Timestamp,
    busy_threads: usize,
    sleepers: Vec<Sleeper>,
}

struct Sleeper {
    parker: Arc<Parker>,
    deadline: Option<MonoTime>,
    /// What to call on waking, for a sleeper that has no thread of its own.
    step: Option<Weak<Mutex<Step>>>,
}

impl VirtualTime {
    pub fn new(origin: Timestamp) -> Self {
        let state = State {
            origin,
            busy_threads: 1,
            sleepers: Vec::new(),
        };
        Self {
            state: Mutex::new(state),
            nanoseconds: AtomicU64::new(0),
        }
    }

    pub fn now(&self) -> Timestamp {
        let state = self.state.lock();
        state.origin + self.mono().since_start()
    }

    pub fn mono(&self) -> MonoTime {
        MonoTime(self.nanoseconds.load(Ordering::Acquire))
    }

    /// Counts one more thread as busy, until the result is dropped.
    pub fn add_busy_thread(self: &Arc<Self>) -> BusyThread {
        self.state.lock().busy_threads += 1;
        BusyThread(Arc::clone(self))
    }

    /// Until `step` is dropped, it is called by whichever thread is the last to wait.
    pub(super) fn add_step(&self, parker: &Arc<Parker>, step: &Arc<Mutex<Step>>) {
        let step = Some(Arc::downgrade(step));
        self.state.lock().sleepers.push(Sleeper {
            parker: Arc::clone(parker),
            deadline: AT_ONCE,
            step,
        });
    }

    pub(super) fn notify(&self, parker: &Arc<Parker>) {
        let mut state = self.state.lock();
        let is_notified = |sleeper: &Sleeper| Arc::ptr_eq(&sleeper.parker, parker);
        match state.sleepers.iter().position(is_notified) {
            Some(index) if state.sleepers[index].step.is_some() => {
                state.sleepers[index].deadline = AT_ONCE;
            }
            // The sleeper is counted as busy here, so time cannot move before its thread runs.
            Some(index) => {
                state.sleepers.remove(index);
                state.busy_threads += 1;
                drop(state);
                parker.unpark();
            }
            None => parker.unpark(),
        }
    }

    pub(super) fn wait(&self, parker: &Arc<Parker>, deadline: Option<MonoTime>) {
        let mut state = self.state.lock();
        if parker.take_notification() {
            return;
        }
        state.sleepers.push(Sleeper {
            parker: Arc::clone(parker),
            deadline,
            step: None,
        });
        self.become_idle(state);
        parker.park(None);
    }

    /// Stops counting this thread as busy. The last busy thread first moves time on, and takes the
    /// steps that come due, until there is another thread to wake.
    fn become_idle<'a>(&'a self, mut state: MutexGuard<'a, State>) {
        while state.busy_threads == 1
            && let Some((deadline, mut sleeper)) = state.take_first_due()
        {
            self.nanoseconds.fetch_max(deadline.0, Ordering::Release);
            drop(state);
            let Some(step) = &sleeper.step else {
                // The count stays at one, because the woken thread is busy in place of this one.
                sleeper.parker.unpark();
                return;
            };
            let next = take_step(step);

            state = self.state.lock();
            if let Some(deadline) = next {
                sleeper.deadline = if sleeper.parker.take_notification() {
                    AT_ONCE
                } else {
                    deadline
                };
                state.sleepers.push(sleeper);
            }
        }
        state.busy_threads -= 1;
    }

    #[cfg(test)]
    pub fn set(&self, now: Timestamp) {
        let mut state = self.state.lock();
        state.origin = now - self.mono().since_start();
        let parkers: Vec<_> = state
            .sleepers
            .iter()
            .map(|sleeper| Arc::clone(&sleeper.parker))
            .collect();
        drop(state);
        for parker in &parkers {
            self.notify(parker);
        }
    }
}

impl State {
    /// Takes the sleeper with the earliest deadline off the list.
    fn take_first_due(&mut self) -> Option<(MonoTime, Sleeper)> {
        let sleepers = self.sleepers.iter().enumerate();
        let (deadline, index) = sleepers
            .filter_map(|(index, sleeper)| Some((sleeper.deadline?, index)))
            .min()?;
        Some((deadline, self.sleepers.remove(index)))
    }
}

/// Counts as one busy thread until it is dropped.
pub struct BusyThread(Arc<VirtualTime>);

impl Drop for BusyThread {
    fn drop(&mut self) {
        let time = &self.0;
        time.become_idle(time.state.lock());
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::time::{Clock, at};

    #[test]
    fn threads_wake_in_the_order_of_their_deadlines() {
        let clock = Clock::virtual_from(at("2027-01-01T00:00:00Z"));
        let woken = Arc::new(Mutex::new(Vec::new()));
        for hours in [3, 1, 2] {
            let own_clock = clock.clone();
            let woken = Arc::clone(&woken);
            let sleeper = move || {
                own_clock.sleep(Duration::from_hours(hours));
                woken
                    .lock()
                    .push(own_clock.now().format("%H:%M").to_string());
            };
            clock.spawn("sleeper", sleeper).unwrap();
        }
        clock.sleep(Duration::from_hours(24));
        assert_eq!(*woken.lock(), ["01:00", "02:00", "03:00"]);
    }

    #[test]
    fn steps_are_taken_when_due_or_notified_until_they_are_dropped() {
        let clock = Clock::virtual_from(at("2027-01-01T00:00:00Z"));
        let notifier = clock.notifier();
        let own_clock = clock.clone();
        let taken = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&taken);
        let steps = notifier.repeat("test", move || {
            log.lock().push(own_clock.now().format("%H:%M").to_string());
            Some(own_clock.mono() + Duration::from_hours(1))
        });
        clock.sleep(Duration::from_mins(90));
        notifier.notify();
        clock.sleep(Duration::from_mins(1));
        drop(steps);
        clock.sleep(Duration::from_hours(9));
        assert_eq!(*taken.lock(), ["00:00", "01:00", "01:30"]);
    }

    #[test]
    fn an_early_notification_is_kept_and_costs_no_time() {
        let clock = Clock::virtual_from(at("2027-01-01T00:00:00Z"));
        let notifier = clock.notifier();
        notifier.notify();
        notifier.wait(Some(clock.mono() + Duration::from_hours(1)));
        assert_eq!(clock.mono(), MonoTime::default());
    }
}

//! Time that jumps to the next deadline whenever every thread is waiting.

use std::sync::Arc;

use parking_lot::Mutex;

use super::parker::Parker;
use super::point::{MonoTime, Timestamp};

pub struct VirtualTime(Mutex<State>);

struct State {
    /// The date and time at which the monotonic clock read zero.
    origin: Timestamp,
    mono: MonoTime,
    busy_threads: usize,
    sleepers: Vec<Sleeper>,
}

struct Sleeper {
    parker: Arc<Parker>,
    deadline: Option<MonoTime>,
}

impl VirtualTime {
    pub fn new(origin: Timestamp) -> Self {
        let state = State { origin, mono: MonoTime::default(), busy_threads: 1, sleepers: Vec::new() };
        Self(Mutex::new(state))
    }

    pub fn now(&self) -> Timestamp {
        let state = self.0.lock();
        state.origin + state.mono.0
    }

    pub fn mono(&self) -> MonoTime {
        self.0.lock().mono
    }

    /// Counts one more thread as busy, until the result is dropped.
    pub fn join(self: &Arc<Self>) -> BusyThread {
        self.0.lock().busy_threads += 1;
        BusyThread(Arc::clone(self))
    }

    pub(super) fn notify(&self, parker: &Arc<Parker>) {
        let mut state = self.0.lock();
        match state.sleepers.iter().position(|sleeper| Arc::ptr_eq(&sleeper.parker, parker)) {
            Some(index) => state.wake(index),
            None => parker.unpark(),
        }
    }

    pub(super) fn wait(&self, parker: &Arc<Parker>, deadline: Option<MonoTime>) {
        let mut state = self.0.lock();
        if parker.take_notification() {
            return;
        }
        state.sleepers.push(Sleeper { parker: Arc::clone(parker), deadline });
        state.become_idle();
        drop(state);
        parker.park(None);
    }

    #[cfg(test)]
    pub fn set(&self, now: Timestamp) {
        let mut state = self.0.lock();
        state.origin = now - state.mono.0;
        while !state.sleepers.is_empty() {
            state.wake(0);
        }
    }
}

impl State {
    /// The waker does the counting, so time cannot move before the sleeper is scheduled.
    fn wake(&mut self, index: usize) {
        self.busy_threads += 1;
        self.sleepers.remove(index).parker.unpark();
    }

    fn become_idle(&mut self) {
        self.busy_threads -= 1;
        if self.busy_threads > 0 {
            return;
        }
        let deadlines = self.sleepers.iter().enumerate();
        let earliest = deadlines.filter_map(|(index, sleeper)| Some((sleeper.deadline?, index))).min();
        if let Some((deadline, index)) = earliest {
            self.mono = self.mono.max(deadline);
            self.wake(index);
        }
    }
}

pub struct BusyThread(Arc<VirtualTime>);

impl Drop for BusyThread {
    fn drop(&mut self) {
        self.0.0.lock().become_idle();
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
            let (own, woken) = (clock.clone(), Arc::clone(&woken));
            let sleeper = move || {
                own.sleep(Duration::from_hours(hours));
                woken.lock().push(own.now().format("%H:%M").to_string());
            };
            clock.spawn("sleeper", sleeper).unwrap();
        }
        clock.sleep(Duration::from_hours(24));
        assert_eq!(*woken.lock(), ["01:00", "02:00", "03:00"]);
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

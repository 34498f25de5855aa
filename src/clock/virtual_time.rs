//! Time that leaps to the next deadline whenever every thread is waiting.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Gate, Instant, Moment};

pub struct VirtualTime(Mutex<State>);

struct State {
    /// The calendar time at moment zero.
    origin: Instant,
    moment: Moment,
    busy_threads: usize,
    sleepers: Vec<Sleeper>,
}

struct Sleeper {
    gate: Arc<Gate>,
    deadline: Option<Moment>,
}

impl VirtualTime {
    pub fn new(origin: Instant) -> Self {
        let state = State { origin, moment: Moment::default(), busy_threads: 1, sleepers: Vec::new() };
        Self(Mutex::new(state))
    }

    pub fn now(&self) -> Instant {
        let state = self.0.lock();
        state.origin + state.moment.0
    }

    pub fn moment(&self) -> Moment {
        self.0.lock().moment
    }

    /// Counts one more thread as busy, until the result is dropped.
    pub fn join(self: &Arc<Self>) -> Member {
        self.0.lock().busy_threads += 1;
        Member(Arc::clone(self))
    }

    pub(super) fn ring(&self, gate: &Arc<Gate>) {
        let mut state = self.0.lock();
        match state.sleepers.iter().position(|sleeper| Arc::ptr_eq(&sleeper.gate, gate)) {
            Some(index) => state.wake(index),
            None => gate.open(),
        }
    }

    pub(super) fn wait(&self, gate: &Arc<Gate>, deadline: Option<Moment>) {
        let mut state = self.0.lock();
        if gate.try_pass() {
            return;
        }
        state.sleepers.push(Sleeper { gate: Arc::clone(gate), deadline });
        state.rest();
        drop(state);
        gate.pass(None);
    }

    #[cfg(test)]
    pub fn set(&self, now: Instant) {
        let mut state = self.0.lock();
        state.origin = now - state.moment.0;
        while !state.sleepers.is_empty() {
            state.wake(0);
        }
    }
}

impl State {
    /// The waker does the counting, so time cannot move before the sleeper is scheduled.
    fn wake(&mut self, index: usize) {
        self.busy_threads += 1;
        self.sleepers.remove(index).gate.open();
    }

    fn rest(&mut self) {
        self.busy_threads -= 1;
        if self.busy_threads > 0 {
            return;
        }
        let deadlines = self.sleepers.iter().enumerate();
        let earliest = deadlines.filter_map(|(index, sleeper)| Some((sleeper.deadline?, index))).min();
        if let Some((deadline, index)) = earliest {
            self.moment = self.moment.max(deadline);
            self.wake(index);
        }
    }
}

pub struct Member(Arc<VirtualTime>);

impl Drop for Member {
    fn drop(&mut self) {
        self.0.0.lock().rest();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::clock::{Clock, at};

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
    fn an_early_ring_is_kept_and_costs_no_time() {
        let clock = Clock::virtual_from(at("2027-01-01T00:00:00Z"));
        let bell = clock.bell();
        bell.ring();
        bell.wait(Some(clock.moment() + Duration::from_hours(1)));
        assert_eq!(clock.moment(), Moment::default());
    }
}

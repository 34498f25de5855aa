//! How the parts of the service wait: each is a series of steps, which a subscription wakes and feeds with events.

use std::collections::VecDeque;
use std::mem;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use parking_lot::Mutex;

use super::event::Event;
use crate::text;
use crate::time::{CancelToken, Clock, MonoTime, Notify};

/// A reader that is this far behind loses the next events.
const MOST_QUEUED: usize = 8192;

/// A long-lived part of the service. It never waits by itself.
pub trait Part: Send + 'static {
    /// Does what is due, and gives the time of the next step.
    ///
    /// An event or a call of [`Subscription::wake`] brings that step forward, so a step must cope with being early.
    fn step(&mut self, events: &[Arc<Event>]) -> Option<MonoTime>;

    /// Takes the place of a step, once, when the subscription has been closed.
    fn finish(&mut self, _events: &[Arc<Event>]) {}
}

/// The events that wait for one reader. Clones are for waking that reader, waiting for it and ending it.
#[derive(Clone)]
pub struct Subscription {
    clock: Clock,
    notifier: Notify,
    /// The reader is woken only once this many events are queued.
    batch: usize,
    queue: Arc<Mutex<Queue>>,
}

#[derive(Default)]
struct Queue {
    events: VecDeque<Arc<Event>>,
    lost: usize,
    is_closed: bool,
    activity: Activity,
    /// One for each caller of [`Subscription::wait_for_step`]. Dropping it ends that wait, which
    /// happens at the end of the next step that begins.
    waiters: Vec<oneshot::Sender<()>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Activity {
    #[default]
    Waiting,
    Stepping,
    /// The part has finished, or has panicked.
    Gone,
}

impl Subscription {
    /// For a part that needs no events.
    pub fn empty(clock: &Clock) -> Self {
        Self::in_batches(clock, 1)
    }

    pub(super) fn in_batches(clock: &Clock, batch: usize) -> Self {
        Self {
            clock: clock.clone(),
            notifier: clock.notifier(),
            batch,
            queue: Arc::default(),
        }
    }

    pub(super) fn push(&self, event: &Arc<Event>) {
        let mut queue = self.queue.lock();
        if queue.is_closed {
            return;
        }
        if queue.events.len() < MOST_QUEUED {
            queue.events.push_back(Arc::clone(event));
        } else {
            queue.lost += 1;
        }
        if queue.events.len() >= self.batch {
            drop(queue);
            self.wake();
        }
    }

    /// Brings the part's next step forward.
    pub fn wake(&self) {
        self.notifier.notify();
    }

    /// Notifying it is the same as [`Self::wake`].
    pub fn notifier(&self) -> &Notify {
        &self.notifier
    }

    /// For a reader that is not a [`Part`]. It gives `None` once the deadline has passed, or the subscription is closed.
    pub fn next(&self, deadline: Option<MonoTime>) -> Option<Arc<Event>> {
        loop {
            let mut queue = self.queue.lock();
            if let Some(event) = queue.events.pop_front() {
                return Some(event);
            }
            queue.report_losses("service");
            let has_expired = deadline.is_some_and(|deadline| self.clock.mono() >= deadline);
            if queue.is_closed || has_expired {
                return None;
            }
            drop(queue);
            self.notifier.wait(deadline);
        }
    }

    /// Waits until every event so far has been handled, or for `limit`.
    pub fn flush(&self, limit: Duration) {
        let queue = self.queue.lock();
        let has_caught_up = queue.activity == Activity::Waiting && queue.events.is_empty();
        drop(queue);
        if !has_caught_up {
            self.wait_for_step(limit);
        }
    }

    /// Wakes the part, and waits for the end of a step that began after this call, or for `limit`.
    pub fn wait_for_step(&self, limit: Duration) {
        let (sender, dropped) = oneshot::channel();
        let mut queue = self.queue.lock();
        if queue.activity == Activity::Gone {
            return;
        }
        queue.waiters.retain(|waiter| !waiter.is_canceled());
        queue.waiters.push(sender);
        drop(queue);
        self.wake();
        let _ = CancelToken::with_limit(&self.clock, limit).block_on(dropped);
    }

    pub fn is_closed(&self) -> bool {
        self.queue.lock().is_closed
    }

    /// Tells the part to finish.
    pub fn close(&self) {
        self.queue.lock().is_closed = true;
        self.wake();
    }

    /// As [`Self::close`], and waits until the part has finished, or for `limit`.
    pub fn close_and_wait(&self, limit: Duration) {
        self.close();
        self.wait_for_step(limit);
    }
}

impl Queue {
    fn report_losses(&mut self, reader: &str) {
        let lost = mem::take(&mut self.lost);
        if lost > 0 {
            let events = text::count(lost, "event");
            log::warn!("the {reader} could not keep up, and has lost {events}");
        }
    }
}

/// A part with its subscription. Once this is dropped, nobody waits for the part any more.
pub struct SubscribedPart<P> {
    pub name: &'static str,
    pub subscription: Subscription,
    pub part: P,
}

impl<P: Part> SubscribedPart<P> {
    /// Takes one step, and gives the time of the next. `Break` means that the subscription was
    /// closed, and the part has finished.
    pub fn step(&mut self) -> ControlFlow<(), Option<MonoTime>> {
        let mut queue = self.subscription.queue.lock();
        let events = Vec::from(mem::take(&mut queue.events));
        let waiters = mem::take(&mut queue.waiters);
        let is_closed = queue.is_closed;
        queue.activity = Activity::Stepping;
        queue.report_losses(self.name);
        drop(queue);

        if is_closed {
            self.part.finish(&events);
            return ControlFlow::Break(());
        }
        let next = self.part.step(&events);
        self.subscription.queue.lock().activity = Activity::Waiting;
        drop(waiters);
        ControlFlow::Continue(next)
    }

    /// Takes steps on this thread until the subscription is closed.
    pub fn run(mut self) {
        while let ControlFlow::Continue(next) = self.step() {
            self.subscription.notifier.wait(next);
        }
    }
}

impl<P> Drop for SubscribedPart<P> {
    fn drop(&mut self) {
        let mut queue = self.subscription.queue.lock();
        queue.activity = Activity::Gone;
        let waiters = mem::take(&mut queue.waiters);
        drop(queue);
        drop(waiters);
    }
}

/// A part that only handles events, one at a time.
pub struct EachEvent<F>(pub F);

impl<F: FnMut(&Event) + Send + 'static> Part for EachEvent<F> {
    fn step(&mut self, events: &[Arc<Event>]) -> Option<MonoTime> {
        for event in events {
            (self.0)(event);
        }
        None
    }

    fn finish(&mut self, events: &[Arc<Event>]) {
        self.step(events);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    fn start(clock: &Clock, part: impl Part) -> Subscription {
        let subscription = Subscription::empty(clock);
        let subscribed = SubscribedPart {
            name: "test",
            subscription: subscription.clone(),
            part,
        };
        clock.spawn("test", move || subscribed.run()).unwrap();
        subscription
    }

    /// A part that takes 10 s over each event, and has been given three.
    fn start_slow_part(clock: &Clock) -> Subscription {
        let own_clock = clock.clone();
        let handle = move |_: &Event| own_clock.sleep(Duration::from_secs(10));
        let subscription = start(clock, EachEvent(handle));
        for _ in 0..3 {
            subscription.push(&Arc::new(Event::ClockJumped));
        }
        subscription
    }

    #[test]
    fn a_subscriber_that_never_reads_is_bounded_and_holds_up_nobody() {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let events = crate::service::records::EventStream::new(&clock);
        let stuck = events.subscribe(|_| true);
        let reader = events.subscribe(|_| true);
        let other = events.subscribe(|_| false);
        for _ in 0..MOST_QUEUED + 5 {
            events.publish(Event::ClockJumped);
            assert!(reader.next(None).is_some());
        }
        assert_eq!(clock.mono(), MonoTime::default());
        let counts = |subscription: &Subscription| {
            let queue = subscription.queue.lock();
            (queue.events.len(), queue.lost)
        };
        assert_eq!(
            [&stuck, &reader, &other].map(counts),
            [(MOST_QUEUED, 5), (0, 0), (0, 0)]
        );
    }

    #[test]
    fn a_flush_waits_until_the_events_are_handled_or_its_limit() {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let subscription = start_slow_part(&clock);
        subscription.flush(Duration::from_secs(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:05Z"));
        subscription.flush(Duration::from_mins(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:30Z"));
        subscription.close();
    }

    #[test]
    fn a_closed_part_still_gets_its_last_events_and_is_then_not_waited_for() {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let subscription = start_slow_part(&clock);
        subscription.close_and_wait(Duration::from_mins(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:30Z"));
        subscription.wait_for_step(Duration::from_mins(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:30Z"));
    }
}

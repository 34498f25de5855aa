//! Carries events to any number of subscribers. Publishing never waits: a subscriber that falls too far behind loses events.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use parking_lot::Mutex;

use super::event::Event;
use crate::text;
use crate::time::{CancelToken, Clock, MonoTime, Notify};

const MOST_QUEUED: usize = 8192;

#[derive(Clone)]
pub struct EventStream {
    clock: Clock,
    subscriptions: Arc<Mutex<Vec<Subscription>>>,
}

/// One thread takes its events. Clones are for waiting on that thread, and for closing.
#[derive(Clone)]
pub struct Subscription {
    clock: Clock,
    wants: fn(&Event) -> bool,
    arrived: Notify,
    /// Its thread is woken only once this many are queued.
    batch: usize,
    queue: Arc<Mutex<Queue>>,
}

#[derive(Default)]
struct Queue {
    events: VecDeque<Arc<Event>>,
    lost: usize,
    taken: u64,
    /// Each is told once this many events have been handled.
    waiters: Vec<(u64, oneshot::Sender<()>)>,
    is_handling: bool,
    is_closed: bool,
}

impl EventStream {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            subscriptions: Arc::default(),
        }
    }

    pub fn subscribe(&self, wants: fn(&Event) -> bool) -> Subscription {
        self.subscribe_in_batches(1, wants)
    }

    /// For a reader that is in no hurry. A deadline or a flush gets it the rest.
    pub fn subscribe_in_batches(&self, batch: usize, wants: fn(&Event) -> bool) -> Subscription {
        let (clock, arrived) = (self.clock.clone(), self.clock.notifier());
        let subscription = Subscription {
            clock,
            wants,
            arrived,
            batch,
            queue: Arc::default(),
        };
        let mut subscriptions = self.subscriptions.lock();
        subscriptions.retain(|earlier| !earlier.is_closed());
        subscriptions.push(subscription.clone());
        subscription
    }

    pub fn publish(&self, event: Event) {
        let event = Arc::new(event);
        for subscription in self
            .subscriptions
            .lock()
            .iter()
            .filter(|subscription| (subscription.wants)(&event))
        {
            subscription.push(&event);
        }
    }
}

impl Queue {
    /// Call it on the reader's own thread, once it has caught up.
    fn report_losses(&mut self) {
        let lost = std::mem::take(&mut self.lost);
        if lost > 0 {
            let thread = std::thread::current();
            let reader = thread.name().unwrap_or("service");
            log::warn!(
                "the {reader} could not keep up, and has lost {}",
                text::count(lost, "event")
            );
        }
    }
}

impl Subscription {
    fn push(&self, event: &Arc<Event>) {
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
            self.arrived.notify();
        }
    }

    /// `None` once the deadline has passed, or the subscription is closed. Asking says that the last one is handled.
    pub fn next(&self, deadline: Option<MonoTime>) -> Option<Arc<Event>> {
        loop {
            let mut queue = self.queue.lock();
            let handled = queue.taken;
            queue.waiters.retain(|(count, _)| *count > handled);
            let event = queue.events.pop_front();
            queue.is_handling = event.is_some();
            if event.is_none() {
                queue.report_losses();
            }
            queue.taken += u64::from(event.is_some());
            if event.is_some()
                || queue.is_closed
                || deadline.is_some_and(|deadline| self.clock.mono() >= deadline)
            {
                return event;
            }
            drop(queue);
            self.arrived.wait(deadline);
        }
    }

    /// Handles each event until the subscription is closed.
    pub fn for_each(&self, mut handle: impl FnMut(&Event)) {
        while let Some(event) = self.next(None) {
            handle(&event);
        }
    }

    /// Calls `step` with the events that have come, whenever it is notified, and at the time that it last gave.
    pub fn for_each_batch(&self, mut step: impl FnMut(&[Arc<Event>]) -> Option<MonoTime>) {
        while !self.is_closed() {
            let mut queue = self.queue.lock();
            let batch: Vec<Arc<Event>> = queue.events.drain(..).collect();
            queue.taken += batch.len() as u64;
            queue.is_handling = true;
            queue.report_losses();
            // Whoever asked for a flush is waiting for a step that began after that.
            let waiters = std::mem::take(&mut queue.waiters);
            drop(queue);

            let wake_at = step(&batch);
            self.queue.lock().is_handling = false;
            drop(waiters);
            self.arrived.wait(wake_at);
        }
    }

    /// Waits until every event so far has been handled, or for `limit`.
    pub fn flush(&self, limit: Duration) {
        let (sender, dropped) = oneshot::channel();
        let mut queue = self.queue.lock();
        if queue.is_handling || !queue.events.is_empty() {
            let count = queue.taken + queue.events.len() as u64;
            queue.waiters.retain(|(_, waiter)| !waiter.is_canceled());
            queue.waiters.push((count, sender));
            drop(queue);
            self.arrived.notify();
            let _ = CancelToken::with_limit(&self.clock, limit).block_on(dropped);
        }
    }

    /// For a thread that waits for other things too.
    pub fn notifier(&self) -> &Notify {
        &self.arrived
    }

    pub fn is_closed(&self) -> bool {
        self.queue.lock().is_closed
    }

    pub fn close(&self) {
        self.queue.lock().is_closed = true;
        self.arrived.notify();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    #[test]
    fn a_subscriber_that_never_reads_is_bounded_and_holds_up_nobody() {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let events = EventStream::new(&clock);
        let (stuck, reader, other) = (
            events.subscribe(|_| true),
            events.subscribe(|_| true),
            events.subscribe(|_| false),
        );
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
        let events = EventStream::new(&clock);
        let subscription = events.subscribe(|_| true);
        let (own, own_clock) = (subscription.clone(), clock.clone());
        clock
            .spawn("slow", move || {
                own.for_each(|_| own_clock.sleep(Duration::from_secs(10)))
            })
            .unwrap();
        (0..3).for_each(|_| events.publish(Event::ClockJumped));
        subscription.flush(Duration::from_secs(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:05Z"));
        subscription.flush(Duration::from_mins(5));
        assert_eq!(clock.now(), at("2027-01-04T08:00:30Z"));
        subscription.close();
    }
}

//! Carries events to any number of subscribers. Publishing never waits.

use std::sync::Arc;

use parking_lot::Mutex;

use super::event::Event;
use super::subscription::Subscription;
use crate::time::Clock;

#[derive(Clone)]
pub struct EventStream {
    clock: Clock,
    subscribers: Arc<Mutex<Vec<Subscriber>>>,
}

struct Subscriber {
    wants: fn(&Event) -> bool,
    subscription: Subscription,
}

impl EventStream {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            subscribers: Arc::default(),
        }
    }

    pub fn subscribe(&self, wants: fn(&Event) -> bool) -> Subscription {
        self.subscribe_in_batches(1, wants)
    }

    /// For a reader that is in no hurry: it is woken only once `batch` events are queued. It gets a
    /// smaller batch at a deadline or a flush.
    pub fn subscribe_in_batches(&self, batch: usize, wants: fn(&Event) -> bool) -> Subscription {
        let subscription = Subscription::in_batches(&self.clock, batch);
        let mut subscribers = self.subscribers.lock();
        subscribers.retain(|earlier| !earlier.subscription.is_closed());
        subscribers.push(Subscriber {
            wants,
            subscription: subscription.clone(),
        });
        subscription
    }

    pub fn publish(&self, event: Event) {
        let subscribers = self.subscribers.lock();
        let Some(first) = subscribers.iter().position(|each| (each.wants)(&event)) else {
            return;
        };
        let event = Arc::new(event);
        for subscriber in &subscribers[first..] {
            if (subscriber.wants)(&event) {
                subscriber.subscription.push(&event);
            }
        }
    }
}

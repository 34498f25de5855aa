//! What is waiting to go to the broker, and what has come from it. It is bounded however long the broker is away.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;

use indexmap::{IndexMap, IndexSet};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::client::{MOST_IN_FLIGHT, Refused};
use super::messages::Message;
use crate::diagnostic::Problem;

/// The limit on finished runs and responses that wait to be sent. Beyond it, the oldest are dropped.
const MOST_QUEUED: usize = 200;
const MOST_RECEIVED: usize = 512;

pub struct Mailbox {
    state: Mutex<State>,
    bridge: Waker,
    session: Notify,
}

#[derive(Default)]
struct State {
    /// Each topic's latest message, in the order that they are sent on a new connection.
    retained: IndexMap<String, Arc<Message>>,
    /// The topics in `retained` whose message the broker has yet to answer.
    unsent: IndexSet<String>,
    /// The messages that are not retained, oldest first.
    queued: VecDeque<Arc<Message>>,
    received: Vec<Message>,
    /// The state of the connection, or `None` until the first attempt to connect has succeeded or failed.
    connection: Option<Result<(), Problem>>,
    /// What the broker has refused, by topic or filter.
    refusals: IndexMap<String, Refused>,
    is_closed: bool,
}

/// A topic that the broker will not let this site publish or subscribe to.
pub struct RefusedTopic {
    pub topic: String,
    pub reason: String,
}

impl State {
    /// Forgets that a message is waiting, unless a newer one has taken its place.
    fn stop_waiting_for(&mut self, message: &Arc<Message>) {
        self.queued
            .pop_front_if(|first| Arc::ptr_eq(first, message));
        let topic = &message.topic;
        let latest = self.retained.get(topic);
        if latest.is_some_and(|latest| Arc::ptr_eq(latest, message)) {
            self.unsent.shift_remove(topic);
            if message.payload.is_empty() {
                self.retained.shift_remove(topic);
            }
        }
    }
}

/// The bridge's side.
impl Mailbox {
    /// `bridge` is woken when something arrives, or the connection changes.
    pub fn new(bridge: Waker) -> Self {
        Self {
            state: Mutex::default(),
            bridge,
            session: Notify::new(),
        }
    }

    /// Publishes a retained message, unless the topic already has that payload.
    pub fn retain(&self, topic: String, payload: impl Into<String>) {
        let message = Message::new(topic.clone(), payload).retained();
        self.for_session(|state| {
            let known = state.retained.get(&topic);
            if known.is_none_or(|known| **known != message) {
                state.retained.insert(topic.clone(), Arc::new(message));
                state.unsent.insert(topic);
            }
        });
    }

    /// Removes a retained topic from the broker, by publishing an empty payload.
    pub fn remove_retained(&self, topic: String) {
        self.retain(topic, "");
    }

    pub fn send(&self, message: Message) {
        self.for_session(|state| {
            state.queued.push_back(Arc::new(message));
            if state.queued.len() > MOST_QUEUED {
                state.queued.pop_front();
            }
        });
    }

    pub fn resend_retained(&self) {
        self.for_session(|state| state.unsent = state.retained.keys().cloned().collect());
    }

    /// Sends again the retained messages that were refused, since an access list can be corrected without a new
    /// connection.
    pub fn retry_refused(&self) {
        self.for_session(|state| {
            for topic in state.refusals.keys() {
                if state.retained.contains_key(topic) {
                    state.unsent.insert(topic.clone());
                }
            }
        });
    }

    pub fn take_received(&self) -> Vec<Message> {
        std::mem::take(&mut self.state.lock().received)
    }

    /// Whether the broker has answered every retained message.
    pub fn is_delivered(&self) -> bool {
        self.state.lock().unsent.is_empty()
    }

    pub fn connection(&self) -> Option<Result<(), Problem>> {
        self.state.lock().connection.clone()
    }

    pub fn first_refusal(&self) -> Option<RefusedTopic> {
        let state = self.state.lock();
        let (topic, Refused(reason)) = state.refusals.first()?;
        Some(RefusedTopic {
            topic: topic.clone(),
            reason: reason.clone(),
        })
    }

    /// Tells the session to end. If it is connected, it first sends the messages that are waiting.
    pub fn close(&self) {
        self.for_session(|state| state.is_closed = true);
    }

    /// Makes a change, and wakes the session.
    fn for_session(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.session.notify_waiters();
    }
}

/// The session's side.
impl Mailbox {
    /// Keeps a message from the broker for the bridge. The message is dropped if [`MOST_RECEIVED`] are already waiting.
    pub fn receive(&self, message: Message) {
        self.for_both(|state| {
            if state.received.len() < MOST_RECEIVED {
                state.received.push(message);
            }
        });
    }

    /// Every retained message is sent again, since the broker may have lost them or published the will.
    pub fn note_connected(&self) {
        self.resend_retained();
        self.for_both(|state| {
            state.connection = Some(Ok(()));
            state.refusals = IndexMap::new();
        });
    }

    pub fn note_lost(&self, problem: Problem) {
        self.for_both(|state| state.connection = Some(Err(problem)));
    }

    pub fn note_subscription(&self, filter: &str, answer: Result<(), Refused>) {
        self.for_both(|state| match answer {
            Ok(()) => {
                state.refusals.shift_remove(filter);
            }
            Err(refusal) => {
                state.refusals.insert(filter.to_owned(), refusal);
            }
        });
    }

    /// The next messages to send. Each stays in the mailbox until it is answered. Responses go first, so that none comes
    /// after `offline`.
    pub fn waiting(&self) -> Vec<Arc<Message>> {
        let state = self.state.lock();
        let retained = state
            .unsent
            .iter()
            .filter_map(|topic| state.retained.get(topic));
        state
            .queued
            .iter()
            .chain(retained)
            .take(MOST_IN_FLIGHT)
            .cloned()
            .collect()
    }

    pub fn note_answer(&self, message: &Arc<Message>, answer: Result<(), Refused>) {
        let topic = &message.topic;
        let is_removal = message.payload.is_empty();
        self.for_both(|state| {
            state.stop_waiting_for(message);
            if let Err(refusal) = answer
                && !is_removal
            {
                state.refusals.insert(topic.clone(), refusal);
            } else {
                state.refusals.shift_remove(topic);
            }
        });
    }

    /// Waits for something to send. The batch is empty once the mailbox is closed and everything has been sent.
    pub async fn next_batch(&self) -> Vec<Arc<Message>> {
        self.until(|state| state.is_closed || !state.unsent.is_empty() || !state.queued.is_empty())
            .await;
        self.waiting()
    }

    /// Waits until the mailbox is closed and there is no connection to say goodbye on.
    pub async fn abandoned(&self) {
        self.until(|state| state.is_closed && state.connection != Some(Ok(())))
            .await;
    }

    async fn until(&self, condition: impl Fn(&State) -> bool) {
        loop {
            let changed = self.session.notified();
            if condition(&self.state.lock()) {
                return;
            }
            changed.await;
        }
    }

    /// Makes a change, and wakes the session and the bridge.
    fn for_both(&self, change: impl FnOnce(&mut State)) {
        self.for_session(change);
        self.bridge.wake_by_ref();
    }
}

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

/// Of runs and responses. The oldest make way.
const MOST_QUEUED: usize = 200;
const MOST_RECEIVED: usize = 512;

pub struct Mailbox {
    state: Mutex<State>,
    bridge: Waker,
    session: Notify,
}

#[derive(Default)]
struct State {
    /// Each topic's latest, in the order that they are sent on a new connection.
    retained: IndexMap<String, Arc<Message>>,
    unsent: IndexSet<String>,
    queued: VecDeque<Arc<Message>>,
    received: Vec<Message>,
    /// `None` until the first try has ended.
    connection: Option<Result<(), Problem>>,
    /// By topic.
    refusals: IndexMap<String, Refused>,
    is_closed: bool,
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

    /// An empty payload removes the topic from the broker.
    pub fn retain(&self, topic: String, payload: impl Into<String>) {
        let message = Message::new(topic.clone(), payload).retained();
        self.for_session(|state| {
            if state
                .retained
                .get(&topic)
                .is_none_or(|known| **known != message)
            {
                state.retained.insert(topic.clone(), Arc::new(message));
                state.unsent.insert(topic);
            }
        });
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

    /// Of retained messages. An access list can be corrected without a new connection.
    pub fn retry_refused(&self) {
        self.for_session(
            |State {
                 retained,
                 unsent,
                 refusals,
                 ..
             }| {
                unsent.extend(
                    refusals
                        .keys()
                        .filter(|topic| retained.contains_key(*topic))
                        .cloned(),
                );
            },
        );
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

    /// A topic that the broker will not take or give, and why.
    pub fn refusal(&self) -> Option<(String, String)> {
        self.state
            .lock()
            .refusals
            .first()
            .map(|(topic, Refused(reason))| (topic.clone(), reason.clone()))
    }

    /// What is waiting is still sent, if the broker is there.
    pub fn close(&self) {
        self.for_session(|state| state.is_closed = true);
    }

    fn for_session(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.session.notify_waiters();
    }
}

/// The session's side.
impl Mailbox {
    /// In a flood that the bridge cannot keep up with, the newest are lost.
    pub fn receive(&self, message: Message) {
        self.for_both(|state| {
            if state.received.len() < MOST_RECEIVED {
                state.received.push(message);
            }
        });
    }

    /// The broker may have lost everything, or published the will.
    pub fn note_connected(&self) {
        self.resend_retained();
        self.for_both(|state| (state.connection, state.refusals) = (Some(Ok(())), IndexMap::new()));
    }

    pub fn note_lost(&self, problem: Problem) {
        self.for_both(|state| state.connection = Some(Err(problem)));
    }

    pub fn note_subscription(&self, filter: &str, answer: Result<(), Refused>) {
        self.for_both(|state| match answer {
            Ok(()) => _ = state.refusals.shift_remove(filter),
            Err(refusal) => _ = state.refusals.insert(filter.to_owned(), refusal),
        });
    }

    /// Each stays in the mailbox until it is answered. Responses go first, so that none comes after `offline`.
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
        let (topic, is_removal) = (&message.topic, message.payload.is_empty());
        self.for_both(|state| {
            state
                .queued
                .pop_front_if(|first| Arc::ptr_eq(first, message));
            if state
                .retained
                .get(topic)
                .is_some_and(|latest| Arc::ptr_eq(latest, message))
            {
                state.unsent.shift_remove(topic);
                if is_removal {
                    state.retained.shift_remove(topic);
                }
            }
            match answer {
                Err(refusal) if !is_removal => _ = state.refusals.insert(topic.clone(), refusal),
                _ => _ = state.refusals.shift_remove(topic),
            }
        });
    }

    /// Empty once it is closed, and everything has gone.
    pub async fn next_batch(&self) -> Vec<Arc<Message>> {
        self.until(|state| state.is_closed || !state.unsent.is_empty() || !state.queued.is_empty())
            .await;
        self.waiting()
    }

    /// Ends when it is closed with no connection to say goodbye on.
    pub async fn abandoned(&self) {
        self.until(|state| state.is_closed && state.connection != Some(Ok(())))
            .await;
    }

    async fn until(&self, is_so: impl Fn(&State) -> bool) {
        loop {
            let changed = self.session.notified();
            if is_so(&self.state.lock()) {
                return;
            }
            changed.await;
        }
    }

    fn for_both(&self, change: impl FnOnce(&mut State)) {
        self.for_session(change);
        self.bridge.wake_by_ref();
    }
}

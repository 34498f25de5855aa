//! What a link's handle and its worker share.

use std::collections::BTreeMap;

use futures_channel::oneshot;
use parking_lot::Mutex;

use super::connect::LinkConfig;
use super::exchange::{Exchange, Response, Timing};
use crate::protocol::{Address, SetId};
use crate::time::{Clock, MonoTime, Notify};

pub struct Mailbox {
    pub notifier: Notify,
    pub inbox: Mutex<Inbox>,
    pub config: Mutex<LinkConfig>,
    /// When a reply last came from each display.
    pub heard: Mutex<BTreeMap<SetId, MonoTime>>,
}

#[derive(Default)]
pub struct Inbox {
    pub exchanges: Vec<(Exchange, oneshot::Sender<(Response, Timing)>)>,
    pub is_reconfigured: bool,
}

impl Mailbox {
    pub fn new(clock: &Clock, config: LinkConfig) -> Self {
        Self {
            notifier: clock.notifier(),
            inbox: Mutex::default(),
            config: Mutex::new(config),
            heard: Mutex::default(),
        }
    }

    /// Changes the inbox, and wakes the worker.
    pub fn post(&self, change: impl FnOnce(&mut Inbox)) {
        change(&mut self.inbox.lock());
        self.notifier.notify();
    }

    pub fn last_heard(&self, address: Address) -> Option<MonoTime> {
        self.heard.lock().get(&address.set_id()?).copied()
    }
}

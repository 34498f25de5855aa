//! One open link, and what is remembered of each display on it between commands.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::desired::Author;
use super::fault::Fault;
use super::state::DisplayState;
use crate::link::LinkHandle;
use crate::protocol::{Address, Value};
use crate::time::{MonoTime, Timestamp};

pub struct Connection {
    pub link: LinkHandle,
    trackers: Mutex<BTreeMap<Address, Tracker>>,
}

/// What is remembered of one display.
#[derive(Default)]
pub struct Tracker {
    pub state: DisplayState,
    pub read_at: Option<Timestamp>,
    /// Until this time, silence and refusals may only mean that the display is still starting up.
    pub warm_until: Option<MonoTime>,
    pub silence: Option<Silence>,
    /// Its colour temperature was last set by number, and not by preset.
    pub is_in_kelvin: bool,
    /// The last write of each setting, by the setting's name.
    pub written: BTreeMap<String, LastWrite>,
    /// Until this time, a change counts as ours. The effect of a key, a raw command or a broadcast
    /// shows only at the next poll.
    pub commanded_until: MonoTime,
    /// The run that last wrote to it.
    pub commanded_by: Option<Arc<Author>>,
}

/// The last value that was sent for a setting.
#[derive(Clone)]
pub struct LastWrite {
    pub value: Value,
    /// When the display confirmed it, if it did.
    pub confirmed: Option<MonoTime>,
}

/// A display has answered neither a command nor the probe after it.
#[derive(Clone)]
pub struct Silence {
    pub fault: Fault,
    /// When it last had the link's whole timeout to answer.
    pub since: MonoTime,
    /// When it last had a short probe.
    pub checked: MonoTime,
}

impl Connection {
    pub fn new(link: LinkHandle) -> Self {
        Self {
            link,
            trackers: Mutex::default(),
        }
    }

    pub fn tracker<T>(&self, address: Address, visit: impl FnOnce(&mut Tracker) -> T) -> T {
        let mut trackers = self.trackers.lock();
        if let Some(tracker) = trackers.get_mut(&address) {
            return visit(tracker);
        }
        // A display that has no tracker yet was still reached by any broadcast power-on, so it
        // shares that warm-up.
        let new = Tracker {
            warm_until: trackers.get(&Address::All).and_then(|all| all.warm_until),
            ..Tracker::default()
        };
        visit(trackers.entry(address).or_insert(new))
    }

    /// Notes that a power-on has gone to this address.
    pub fn begin_warm_up(&self, address: Address, until: MonoTime) {
        let mut trackers = self.trackers.lock();
        trackers.entry(address).or_default();
        for (own_address, tracker) in trackers.iter_mut() {
            if address == *own_address || address == Address::All {
                tracker.warm_until = Some(until);
                tracker.silence = None;
            }
        }
    }
}

//! One open link, and what is remembered of each display on it between commands.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::fault::Fault;
use super::state::DisplayState;
use crate::device::desired::Author;
use crate::link::LinkHandle;
use crate::protocol::{Address, Value};
use crate::time::{MonoTime, Timestamp};

pub struct Connection {
    pub link: LinkHandle,
    trackers: Mutex<HashMap<Address, Tracker>>,
}

#[derive(Default)]
pub struct Tracker {
    pub state: DisplayState,
    pub read_at: Option<Timestamp>,
    /// Until then, silence and refusals may only mean that it is still starting up.
    pub warm_until: Option<MonoTime>,
    pub silence: Option<Silence>,
    /// Its colour temperature was last set by number, and not by preset.
    pub is_in_kelvin: bool,
    /// The last value sent for each setting, and when it was confirmed, if it was.
    pub written: HashMap<String, (Value, Option<MonoTime>)>,
    /// A key or a raw command has been sent, whose effect the next poll will find.
    pub commanded_until: MonoTime,
    /// The run that last wrote to it.
    pub commanded_by: Option<Arc<Author>>,
}

/// It answered neither a command nor the probe after it.
#[derive(Clone)]
pub struct Silence {
    pub fault: Fault,
    /// When it last had the link's whole timeout to answer.
    pub since: MonoTime,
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
        // A display first heard of now was still switched on by the last broadcast.
        let warm_until = trackers.get(&Address::All).and_then(|all| all.warm_until);
        visit(trackers.entry(address).or_insert_with(|| Tracker {
            warm_until,
            ..Tracker::default()
        }))
    }

    /// Notes that a power-on has gone to this address.
    pub fn begin_warm_up(&self, address: Address, until: MonoTime) {
        let mut trackers = self.trackers.lock();
        trackers.entry(address).or_default();
        for (_, tracker) in trackers
            .iter_mut()
            .filter(|(each, _)| address == **each || address == Address::All)
        {
            (tracker.warm_until, tracker.silence) = (Some(until), None);
        }
    }
}

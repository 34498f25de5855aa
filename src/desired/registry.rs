//! Every display's [`Desired`], shared between runs and stored across restarts.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::display::{Cause, Desired, Hold, Observed, Until};
use crate::protocol::catalog;
use crate::site::{Display, Site, Target};
use crate::store::{self, Store};
use crate::text;
use crate::time::Timestamp;

const FILE: &str = "desired.json";

pub struct DesiredRegistry {
    inner: Mutex<Inner>,
    /// With the JSON that it last had. Saving holds this lock and not the other, so a slow disk delays no write.
    store: Option<Mutex<(Store, String)>>,
    /// Is called when a kept or held display may need attention.
    on_change: Box<dyn Fn() + Send + Sync>,
}

#[derive(Default)]
struct Inner {
    stored: Stored,
    sequence: u64,
    unsaved: Unsaved,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    /// By lower-case name.
    displays: BTreeMap<String, Entry>,
}

#[derive(Default, Serialize, Deserialize)]
struct Entry {
    /// Its link and Set ID, by which it is found again if it is renamed.
    place: String,
    #[serde(flatten)]
    desired: Desired,
    /// The setting of each write that is queued or being sent.
    #[serde(skip)]
    under_way: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unsaved {
    #[default]
    Nothing,
    /// Only what was asked of displays that are neither kept nor held.
    Minor,
    Major,
}

impl Entry {
    /// While power or input is being written, a reading of them says nothing.
    fn has_watched_write(&self) -> bool {
        self.under_way
            .iter()
            .any(|setting| [catalog::POWER, catalog::INPUT].contains(&setting.as_str()))
    }

    fn has_unsent(&self) -> bool {
        self.desired
            .top()
            .due()
            .any(|(setting, _)| !self.under_way.contains(setting))
    }
}

fn key(display: &Display) -> String {
    display.name.to_lowercase()
}

fn place(display: &Display) -> String {
    format!("{}/{}", display.link.name, display.address)
}

impl DesiredRegistry {
    /// Without a store, it starts empty and lasts as long as the process.
    pub fn open(store: Option<Store>, on_change: impl Fn() + Send + Sync + 'static) -> Arc<Self> {
        let mut stored: Stored = store
            .as_ref()
            .and_then(|store| store.load_or_default(FILE).ok())
            .unwrap_or_default();
        let json = store::compact_json(&stored);
        for entry in stored.displays.values_mut() {
            entry
                .desired
                .end_holds(0, |hold| hold.until == Until::RunEnds);
        }
        let inner = Mutex::new(Inner {
            stored,
            ..Inner::default()
        });
        Arc::new(Self {
            inner,
            store: store.map(|store| Mutex::new((store, json))),
            on_change: Box::new(on_change),
        })
    }

    /// Follows displays that have been renamed, and forgets those that are gone.
    pub fn follow_site(&self, site: &Site) {
        let displays = &mut self.inner.lock().stored.displays;
        let is_gone =
            |name: &String, _: &mut Entry| site.resolve_one(&Target::Name(name.clone())).is_err();
        let gone: Vec<_> = displays.extract_if(.., is_gone).collect();
        for (_, entry) in gone {
            if let Some(renamed) = site
                .displays
                .iter()
                .find(|display| place(display) == entry.place)
            {
                displays.entry(key(renamed)).or_insert(Entry {
                    under_way: Vec::new(),
                    ..entry
                });
            }
        }
    }

    /// The script whose hold is in force.
    pub fn holder(&self, display: &Display) -> Option<String> {
        self.read(display, |desired| {
            Some(desired.hold_in_force()?.by.script.clone())
        })
    }

    pub fn read<T>(&self, display: &Display, read: impl FnOnce(&Desired) -> T) -> T {
        match self.inner.lock().stored.displays.get(&key(display)) {
            Some(entry) => read(&entry.desired),
            None => read(&Desired::default()),
        }
    }

    /// `change` is also given a new sequence number.
    pub fn change<T>(&self, display: &Display, change: impl FnOnce(&mut Desired, u64) -> T) -> T {
        self.change_entry(display, |entry, sequence| {
            change(&mut entry.desired, sequence)
        })
    }

    /// As [`DesiredRegistry::change`], and counts a write as under way until [`DesiredRegistry::end_write`].
    pub(super) fn begin_write<T>(
        &self,
        display: &Display,
        setting: &str,
        change: impl FnOnce(&mut Desired, u64) -> T,
    ) -> T {
        self.change_entry(display, |entry, sequence| {
            entry.under_way.push(setting.to_owned());
            change(&mut entry.desired, sequence)
        })
    }

    pub(super) fn end_write(&self, display: &Display, setting: &str) {
        self.change_entry(display, |entry, _| {
            entry
                .under_way
                .iter()
                .position(|other| other == setting)
                .map(|index| entry.under_way.swap_remove(index))
        });
    }

    fn change_entry<T>(&self, display: &Display, change: impl FnOnce(&mut Entry, u64) -> T) -> T {
        let mut guard = self.inner.lock();
        let inner = &mut *guard;
        inner.sequence += 1;
        let entry = inner.stored.displays.entry(key(display)).or_default();
        entry.place = place(display);
        let holds = |desired: &Desired| (desired.hold_count(), desired.next_expiry());
        let (was_managed, holds_before, was_watched_write) = (
            entry.desired.is_managed(),
            holds(&entry.desired),
            entry.has_watched_write(),
        );
        let result = change(entry, inner.sequence);
        let is_managed = entry.desired.is_managed();
        let unsaved = if was_managed || is_managed {
            Unsaved::Major
        } else {
            Unsaved::Minor
        };
        let needs_comparing =
            is_managed && !entry.has_watched_write() && (was_watched_write || entry.has_unsent());
        let is_news = needs_comparing
            || unsaved > inner.unsaved
            || (was_managed, holds_before) != (is_managed, holds(&entry.desired));
        inner.unsaved = inner.unsaved.max(unsaved);
        drop(guard);
        if is_news {
            (self.on_change)();
        }
        result
    }

    /// As [`Desired::compare`], but a display that a run is about to put right is left to that run.
    pub fn compare(&self, display: &Display, observed: Observed) -> Option<Cause> {
        let mut inner = self.inner.lock();
        let entry = inner
            .stored
            .displays
            .get_mut(&key(display))
            .filter(|entry| !entry.has_watched_write())?;
        entry
            .desired
            .compare(observed)
            .filter(|_| entry.has_unsent())
    }

    pub(super) fn is_under_way(&self, display: &Display, setting: &str) -> bool {
        self.inner
            .lock()
            .stored
            .displays
            .get(&key(display))
            .is_some_and(|entry| entry.under_way.iter().any(|other| other == setting))
    }

    /// Ends those holds on every display.
    pub fn end_holds(&self, is_over: impl Fn(&Hold) -> bool) {
        let mut inner = self.inner.lock();
        inner.sequence += 1;
        let sequence = inner.sequence;
        let held = inner
            .stored
            .displays
            .values_mut()
            .filter(|entry| entry.desired.hold_in_force().is_some());
        if held.fold(false, |any, entry| {
            entry.desired.end_holds(sequence, &is_over) | any
        }) {
            inner.unsaved = Unsaved::Major;
            drop(inner);
            (self.on_change)();
        }
    }

    pub fn end_expired_holds(&self, now: Timestamp) {
        // No hold is longer than this, so one that seems to be was made under a clock that was wrong.
        let latest = now + text::LONGEST_DURATION;
        self.end_holds(|hold| matches!(hold.until, Until::Time(end) if end <= now || end > latest));
    }

    pub fn next_expiry(&self) -> Option<Timestamp> {
        self.inner
            .lock()
            .stored
            .displays
            .values()
            .filter_map(|entry| entry.desired.next_expiry())
            .min()
    }

    /// The displays that are kept or held, or are owed something.
    pub fn managed(&self, site: &Site) -> Vec<Arc<Display>> {
        let inner = self.inner.lock();
        let managed = inner
            .stored
            .displays
            .iter()
            .filter(|(_, entry)| entry.desired.is_managed());
        managed
            .filter_map(|(name, _)| site.resolve_one(&Target::Name(name.clone())).ok())
            .collect()
    }

    pub fn unsaved(&self) -> Unsaved {
        if self.store.is_some() {
            self.inner.lock().unsaved
        } else {
            Unsaved::Nothing
        }
    }

    pub fn save(&self) {
        let Some(mut guard) = self.store.as_ref().map(Mutex::lock) else {
            return;
        };
        let (store, saved_json) = &mut *guard;
        let mut inner = self.inner.lock();
        if std::mem::take(&mut inner.unsaved) == Unsaved::Nothing {
            return;
        }
        let json = store::compact_json(&inner.stored);
        drop(inner);
        if json == *saved_json {
            return;
        }
        match store.write(FILE, json.as_bytes()) {
            Ok(()) => *saved_json = json,
            // Said once, until a save succeeds again.
            Err(problem) if !std::mem::take(saved_json).is_empty() => {
                log::warn!("a restart will forget what is kept and held: {problem}")
            }
            Err(_) => {}
        }
    }
}

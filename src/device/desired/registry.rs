//! Every display's [`Desired`], shared between runs and stored across restarts.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use chrono::TimeDelta;
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

use super::author::Author;
use super::cause::Cause;
use super::comparison::Observed;
use super::display::Desired;
use super::hold::{Hold, Until};
use super::identity::{Identity, find_again};
use crate::protocol::catalog;
use crate::site::{Display, Site};
use crate::store::{self, Store};
use crate::text;
use crate::time::{Clock, MonoTime, Timestamp};

const FILE: &str = "desired.json";
/// A display that leaves the site file may only have been cut, to be pasted back.
const KEPT_AFTER_LEAVING: TimeDelta = TimeDelta::days(1);
/// The two clocks cannot be read at the same instant, so a smaller difference between them is no step.
const CLOCK_STEP: TimeDelta = TimeDelta::milliseconds(500);

pub struct DesiredRegistry {
    clock: Clock,
    inner: Mutex<Inner>,
    /// Saving holds this lock and not the other, so a slow disk delays no write.
    store: Option<Mutex<Store>>,
    /// Is called when a kept or held display may need attention.
    on_change: Box<dyn Fn() + Send + Sync>,
}

struct Inner {
    /// By [`crate::site::DisplayId`].
    displays: BTreeMap<String, Entry>,
    sequence: u64,
    unsaved: Unsaved,
    /// The time of day at which the monotonic clock read zero. It moves when the clock is set.
    clock_origin: Timestamp,
    /// The scripts for which nothing is switched on, since a closing is owed, and since when.
    owed_closings: HashMap<String, u64>,
    /// When another script last released each script's hold.
    releases: HashMap<String, u64>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored<E> {
    /// By lower-case name.
    displays: BTreeMap<String, E>,
}

#[derive(Default, Serialize, Deserialize)]
struct Entry {
    #[serde(flatten)]
    identity: Identity,
    #[serde(flatten)]
    desired: Desired,
    /// When it left the site file, if it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    left: Option<Timestamp>,
    /// As the site file now has it.
    #[serde(skip)]
    display: Option<Arc<Display>>,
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
    fn new(display: &Arc<Display>) -> Self {
        Self {
            identity: Identity::of(display),
            display: Some(Arc::clone(display)),
            ..Self::default()
        }
    }

    /// While power or input is being written, a reading of them says nothing.
    fn has_watched_write(&self) -> bool {
        let is_watched =
            |setting: &String| [catalog::POWER, catalog::INPUT].contains(&setting.as_str());
        self.under_way.iter().any(is_watched)
    }

    fn has_unsent(&self) -> bool {
        self.desired
            .top()
            .due()
            .any(|(setting, _)| !self.under_way.contains(setting))
    }

    /// The monitor plans by these, so it is told when one changes.
    fn outline(&self) -> (bool, bool, usize, Option<Timestamp>) {
        let desired = &self.desired;
        (
            desired.is_managed(),
            desired.is_kept(),
            desired.holds.len(),
            desired.next_expiry(),
        )
    }
}

impl Inner {
    fn next_sequence(&mut self) -> u64 {
        self.sequence += 1;
        self.sequence
    }

    fn holds(&mut self) -> impl Iterator<Item = &mut Hold> {
        self.displays
            .values_mut()
            .flat_map(|entry| &mut entry.desired.holds)
    }

    fn follow_clock(&mut self, origin: Timestamp) {
        let step = origin - self.clock_origin;
        if step.abs() < CLOCK_STEP {
            return;
        }
        self.clock_origin = origin;
        for hold in self.holds() {
            hold.shift(step);
        }
        self.unsaved = Unsaved::Major;
    }
}

fn clock_origin(clock: &Clock) -> Timestamp {
    clock.now() - clock.mono().since(MonoTime::default())
}

impl DesiredRegistry {
    /// Without a store, it starts empty and lasts as long as the process. Follow this with [`Self::follow_site`].
    pub fn open(
        clock: &Clock,
        store: Option<Store>,
        on_change: impl Fn() + Send + Sync + 'static,
    ) -> Arc<Self> {
        let stored: Stored<Entry> = store
            .as_ref()
            .map(|store| store.load_or_report(FILE))
            .unwrap_or_default();
        let mut inner = Inner {
            displays: stored.displays,
            sequence: 0,
            unsaved: Unsaved::Nothing,
            clock_origin: clock_origin(clock),
            owed_closings: HashMap::new(),
            releases: HashMap::new(),
        };
        for (name, entry) in &mut inner.displays {
            entry.identity.name.clone_from(name);
            entry
                .desired
                .end_holds(0, |hold| hold.until == Until::RunEnds);
        }
        for hold in inner.holds() {
            hold.begin_no_later_than(clock.now());
        }
        Arc::new(Self {
            clock: clock.clone(),
            inner: Mutex::new(inner),
            store: store.map(Mutex::new),
            on_change: Box::new(on_change),
        })
    }

    fn lock_to_change(&self) -> MutexGuard<'_, Inner> {
        let mut inner = self.inner.lock();
        inner.follow_clock(clock_origin(&self.clock));
        inner
    }

    /// Gives each record to the display that it belongs to in this version of the site.
    pub fn follow_site(&self, site: &Site) {
        let now = self.clock.now();
        let mut inner = self.lock_to_change();
        let mut entries: Vec<Entry> = std::mem::take(&mut inner.displays).into_values().collect();
        entries.retain(|entry| !has_been_gone_too_long(entry, now));
        // One that has left must not take the place of one that is still there.
        entries.sort_by_key(|entry| entry.left);
        let known: Vec<Identity> = entries.iter().map(|entry| entry.identity.clone()).collect();
        let mut gone = Vec::new();
        for (mut entry, display) in entries.into_iter().zip(find_again(&known, site)) {
            let Some(display) = display else {
                entry.left.get_or_insert(now);
                entry.display = None;
                gone.push(entry);
                continue;
            };
            // Writes that are under way go to where it was.
            if entry.identity.id != display.id.as_str() {
                entry.under_way.clear();
            }
            let entry = Entry {
                desired: entry.desired,
                under_way: entry.under_way,
                ..Entry::new(&display)
            };
            inner.displays.insert(display.id.to_string(), entry);
        }
        for entry in gone {
            let is_place_taken = site
                .displays
                .iter()
                .any(|display| display.id.as_str() == entry.identity.id);
            let key = if is_place_taken || entry.identity.id.is_empty() {
                &entry.identity.name
            } else {
                &entry.identity.id
            };
            inner.displays.entry(key.clone()).or_insert(entry);
        }
        if !inner.displays.is_empty() {
            inner.unsaved = Unsaved::Major;
        }
    }

    /// The script whose hold is in force.
    pub fn holder(&self, display: &Display) -> Option<String> {
        self.read(display, |desired| {
            Some(desired.hold_in_force()?.by.origin.to_string())
        })
    }

    pub fn read<T>(&self, display: &Display, read: impl FnOnce(&Desired) -> T) -> T {
        match self.inner.lock().displays.get(display.id.as_str()) {
            Some(entry) => read(&entry.desired),
            None => read(&Desired::default()),
        }
    }

    /// `change` is also given a new sequence number.
    pub fn change<T>(
        &self,
        display: &Arc<Display>,
        change: impl FnOnce(&mut Desired, u64) -> T,
    ) -> T {
        self.change_entry(display, |entry, sequence| {
            change(&mut entry.desired, sequence)
        })
    }

    /// Whether this author's hold is now the one in force.
    pub fn hold(&self, display: &Arc<Display>, author: &Author, until: Until) -> bool {
        self.change_entry(display, |entry, sequence| {
            // What is on its way now will be withheld, and sent when the hold ends.
            if entry.desired.holds.is_empty() {
                entry
                    .desired
                    .waiting
                    .extend(entry.under_way.iter().cloned());
            }
            entry
                .desired
                .hold(author, until, self.clock.now(), sequence)
        })
    }

    pub fn release(&self, display: &Arc<Display>, author: &Author) {
        let holders = self.change(display, |desired, sequence| {
            desired.release(author, sequence)
        });
        let mut inner = self.inner.lock();
        let sequence = inner.next_sequence();
        for holder in holders {
            // A display that has left the site file cannot be named, so it is released with the last that can.
            let has_other =
                |entry: &Entry| entry.left.is_none() && entry.desired.is_held_by(&holder);
            if !inner.displays.values().any(has_other) {
                for entry in inner.displays.values_mut() {
                    entry
                        .desired
                        .end_holds(sequence, |hold| hold.by.is_same_script(&holder));
                }
            }
            inner.releases.insert(holder.origin.into(), sequence);
        }
    }

    /// A point in the order of all requests, for [`Self::was_released_since`].
    pub fn sequence(&self) -> u64 {
        self.inner.lock().sequence
    }

    /// Whether another script has released a hold of this one since then.
    pub fn was_released_since(&self, script: &str, sequence: u64) -> bool {
        self.inner
            .lock()
            .releases
            .get(script)
            .is_some_and(|released| *released > sequence)
    }

    /// As [`DesiredRegistry::change`], and counts a write as under way until [`DesiredRegistry::end_write`].
    pub(super) fn begin_write<T>(
        &self,
        display: &Arc<Display>,
        setting: &str,
        change: impl FnOnce(&mut Desired, u64) -> T,
    ) -> T {
        self.change_entry(display, |entry, sequence| {
            entry.under_way.push(setting.to_owned());
            change(&mut entry.desired, sequence)
        })
    }

    pub(super) fn end_write(&self, display: &Arc<Display>, setting: &str) {
        self.change_entry(display, |entry, _| {
            if let Some(index) = entry.under_way.iter().position(|other| other == setting) {
                entry.under_way.swap_remove(index);
            }
        });
    }

    fn change_entry<T>(
        &self,
        display: &Arc<Display>,
        change: impl FnOnce(&mut Entry, u64) -> T,
    ) -> T {
        let mut guard = self.lock_to_change();
        let sequence = guard.next_sequence();
        let inner = &mut *guard;
        let entry = match inner.displays.get_mut(display.id.as_str()) {
            Some(known) => known,
            None => inner
                .displays
                .entry(display.id.to_string())
                .or_insert(Entry::new(display)),
        };
        if entry.left.is_some() && display.is_unlisted() {
            // A script now names it by its Set ID.
            *entry = Entry {
                desired: std::mem::take(&mut entry.desired),
                ..Entry::new(display)
            };
        }
        let outline = entry.outline();
        let was_managed = entry.desired.is_managed();
        let had_watched_write = entry.has_watched_write();

        entry
            .desired
            .base
            .forget_old_settings_by_hand(self.clock.now());
        let result = change(entry, sequence);
        entry
            .desired
            .follow_owed_closings(|script| inner.owed_closings.get(script).copied());

        let is_managed = entry.desired.is_managed();
        let unsaved = if was_managed || is_managed {
            Unsaved::Major
        } else {
            Unsaved::Minor
        };
        let can_compare = is_managed && !entry.has_watched_write();
        let needs_comparing = can_compare && (had_watched_write || entry.has_unsent());
        let is_news = needs_comparing || unsaved > inner.unsaved || entry.outline() != outline;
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
        let entry = inner.displays.get_mut(display.id.as_str())?;
        if entry.has_watched_write() || !entry.desired.is_managed() {
            return None;
        }
        entry
            .desired
            .base
            .forget_old_settings_by_hand(self.clock.now());
        entry
            .desired
            .compare(observed)
            .filter(|_| entry.has_unsent())
    }

    pub fn is_under_way(&self, display: &Display, setting: &str) -> bool {
        let inner = self.inner.lock();
        let entry = inner.displays.get(display.id.as_str());
        entry.is_some_and(|entry| entry.under_way.iter().any(|other| other == setting))
    }

    /// Ends those holds on every display.
    pub fn end_holds(&self, is_over: impl Fn(&Hold) -> bool) {
        let mut inner = self.lock_to_change();
        let sequence = inner.next_sequence();
        let mut has_any_ended = false;
        for entry in inner.displays.values_mut() {
            if entry.desired.holds.iter().any(&is_over) {
                has_any_ended |= entry.desired.end_holds(sequence, &is_over);
            }
        }
        if has_any_ended {
            inner.unsaved = Unsaved::Major;
            drop(inner);
            (self.on_change)();
        }
    }

    pub fn end_expired_holds(&self) {
        let now = self.clock.now();
        // No hold is longer than this, so one that seems to be was made under a clock that was wrong.
        let latest = now + text::LONGEST_DURATION;
        self.end_holds(|hold| {
            hold.until
                .time()
                .is_some_and(|end| end <= now || end > latest)
        });
    }

    pub fn next_expiry(&self) -> Option<MonoTime> {
        let inner = self.lock_to_change();
        let end = inner
            .displays
            .values()
            .filter_map(|entry| entry.desired.next_expiry())
            .min()?;
        Some(self.clock.mono() + (end - self.clock.now()).to_std().unwrap_or_default())
    }

    /// From now on nothing is switched on for what these scripts have kept or asked for.
    pub fn set_owed_closings(&self, openers: BTreeSet<String>) {
        let mut guard = self.inner.lock();
        let sequence = guard.next_sequence();
        let inner = &mut *guard;
        let since = |script: &String| inner.owed_closings.get(script).copied().unwrap_or(sequence);
        let owed: HashMap<String, u64> = openers
            .iter()
            .map(|script| (script.clone(), since(script)))
            .collect();
        if owed == inner.owed_closings {
            return;
        }
        for entry in inner.displays.values_mut() {
            entry
                .desired
                .follow_owed_closings(|script| owed.get(script).copied());
        }
        inner.owed_closings = owed;
        drop(guard);
        (self.on_change)();
    }

    pub fn scripts_that_want_on(&self) -> BTreeSet<String> {
        let inner = self.inner.lock();
        let layers = inner.displays.values().map(|entry| &entry.desired.base);
        layers
            .filter_map(|layer| Some(layer.wanted_on_by()?.origin.to_string()))
            .collect()
    }

    pub fn keeps_any(&self) -> bool {
        let inner = self.inner.lock();
        let mut layers = inner.displays.values().map(|entry| &entry.desired.base);
        layers.any(|layer| layer.kept.is_some())
    }

    /// The displays that are kept or held, or are owed something.
    pub fn managed(&self) -> Vec<Arc<Display>> {
        let inner = self.inner.lock();
        let managed = inner
            .displays
            .values()
            .filter(|entry| entry.desired.is_managed());
        managed.filter_map(|entry| entry.display.clone()).collect()
    }

    /// The held displays that have left the site file, each with its holder.
    pub fn held_and_gone(&self) -> Vec<(String, String)> {
        let now = self.clock.now();
        let mut held = Vec::new();
        for entry in self.inner.lock().displays.values() {
            let is_gone = entry.left.is_some() && !has_been_gone_too_long(entry, now);
            if is_gone && let Some(hold) = entry.desired.hold_in_force() {
                held.push((entry.identity.name.clone(), hold.by.origin.to_string()));
            }
        }
        held
    }

    pub fn unsaved(&self) -> Unsaved {
        if self.store.is_some() {
            self.inner.lock().unsaved
        } else {
            Unsaved::Nothing
        }
    }

    pub fn save(&self) {
        let Some(store) = self.store.as_ref().map(Mutex::lock) else {
            return;
        };
        let mut inner = self.lock_to_change();
        if std::mem::take(&mut inner.unsaved) == Unsaved::Nothing {
            return;
        }
        let mut entries: Vec<&Entry> = inner.displays.values().collect();
        entries.sort_by_key(|entry| entry.left);
        let mut displays = BTreeMap::new();
        for entry in entries {
            // One that has left may have had a name that another has now.
            let Identity { name, id, .. } = &entry.identity;
            let key = if displays.contains_key(name) {
                id
            } else {
                name
            };
            displays.insert(key.clone(), entry);
        }
        let json = store::compact_json(&Stored { displays });
        drop(inner);
        store.maintain(FILE, json.into_bytes());
    }
}

fn has_been_gone_too_long(entry: &Entry, now: Timestamp) -> bool {
    entry
        .left
        .is_some_and(|left| now - left > KEPT_AFTER_LEAVING)
}

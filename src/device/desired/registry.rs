//! Every display's [`Desired`], shared between runs and stored across restarts.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::TimeDelta;
use parking_lot::{Mutex, MutexGuard};

use super::author::Author;
use super::cause::Cause;
use super::comparison::Observed;
use super::display::Desired;
use super::entry::{Entries, Entry, Stored, match_to_site};
use super::hold::{Hold, Until};
use crate::site::{Display, Site};
use crate::store::{self, Store};
use crate::text;
use crate::time::{Clock, MonoTime, Timestamp};

const FILE: &str = "desired.json";
/// The least change that counts as the clock having been set. Smaller ones come from not reading
/// the time of day and the monotonic clock at the same instant.
const CLOCK_STEP: TimeDelta = TimeDelta::milliseconds(500);

pub struct DesiredRegistry {
    clock: Clock,
    inner: Mutex<Inner>,
    /// Saving holds this lock and not the other, so a slow disk delays no write.
    store: Option<Mutex<Store>>,
    /// This is called when a kept or held display may need attention.
    on_change: Box<dyn Fn() + Send + Sync>,
}

struct Inner {
    displays: Entries,
    /// The last sequence number that was given out.
    sequence: u64,
    unsaved: Unsaved,
    /// The time of day at which the monotonic clock read zero. It moves when the clock is set.
    clock_origin: Timestamp,
    /// The opening scripts whose closing is owed, each with the sequence number at which it became
    /// so. Nothing is switched on for them.
    owed_closings: HashMap<String, u64>,
    /// For each script, the sequence number at which another script last released its hold.
    releases: HashMap<String, u64>,
}

/// The most urgent change that has yet to be saved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unsaved {
    #[default]
    Nothing,
    /// Only displays that are neither kept nor held have changed.
    Minor,
    /// Losing the change could lose a keep, a hold or an owed write.
    Major,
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

    /// Moves the timed holds if the clock has been set since the last call.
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
    /// Opens the registry. Without a store, it starts empty and lasts as long as the process. Call
    /// [`Self::follow_site`] next.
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
            displays: stored.into_entries(),
            sequence: 0,
            unsaved: Unsaved::Nothing,
            clock_origin: clock_origin(clock),
            owed_closings: HashMap::new(),
            releases: HashMap::new(),
        };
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

    /// Takes the lock, and first allows for any setting of the clock.
    fn lock_to_change(&self) -> MutexGuard<'_, Inner> {
        let mut inner = self.inner.lock();
        inner.follow_clock(clock_origin(&self.clock));
        inner
    }

    /// Gives each entry to the display that it belongs to in this version of the site.
    pub fn follow_site(&self, site: &Site) {
        let now = self.clock.now();
        let mut inner = self.lock_to_change();
        let entries = std::mem::take(&mut inner.displays);
        inner.displays = match_to_site(entries, site, now);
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

    /// Changes what the display should be. `change` is also given a new sequence number.
    pub fn change<T>(
        &self,
        display: &Arc<Display>,
        change: impl FnOnce(&mut Desired, u64) -> T,
    ) -> T {
        self.change_entry(display, |entry, sequence| {
            change(&mut entry.desired, sequence)
        })
    }

    /// Starts or renews this script's hold, and returns whether it is now in force.
    pub fn hold(&self, display: &Arc<Display>, author: &Author, until: Until) -> bool {
        self.change_entry(display, |entry, sequence| {
            let desired = &mut entry.desired;
            // The writes that are under way will now be withheld, and are sent when the hold ends.
            if desired.holds.is_empty() {
                desired.waiting.extend(entry.under_way.iter().cloned());
            }
            desired.hold(author, until, self.clock.now(), sequence)
        })
    }

    /// Ends the holds that [`Desired::release`] picks.
    pub fn release(&self, display: &Arc<Display>, author: &Author) {
        let holders = self.change(display, |desired, sequence| {
            desired.release(author, sequence)
        });
        let mut inner = self.inner.lock();
        let sequence = inner.next_sequence();
        for holder in holders {
            // No script can name a display that has left the site file. So it is released together
            // with the holder's last display that is still there.
            let is_listed_and_held =
                |entry: &Entry| entry.left.is_none() && entry.desired.is_held_by(&holder);
            if !inner.displays.values().any(is_listed_and_held) {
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

    /// Whether another script has released a hold of this script since that sequence number.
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

    /// Changes the display's entry, which it makes if there is none. It then notes what needs
    /// saving, and calls `on_change` if the monitor has something new to do.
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
            // The display has left the site file, but a script now names it by its Set ID.
            *entry = Entry {
                desired: std::mem::take(&mut entry.desired),
                ..Entry::new(display)
            };
        }
        let before = entry.summary();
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
        let unsaved = if before.is_managed || is_managed {
            Unsaved::Major
        } else {
            Unsaved::Minor
        };
        let can_compare = is_managed && !entry.has_watched_write();
        let needs_comparing = can_compare && (had_watched_write || entry.has_unsent());
        let needs_attention =
            needs_comparing || unsaved > inner.unsaved || entry.summary() != before;
        inner.unsaved = inner.unsaved.max(unsaved);
        drop(guard);
        if needs_attention {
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
        let cause = entry.desired.compare(observed)?;
        entry.has_unsent().then_some(cause)
    }

    pub fn is_under_way(&self, display: &Display, setting: &str) -> bool {
        let inner = self.inner.lock();
        let entry = inner.displays.get(display.id.as_str());
        entry.is_some_and(|entry| entry.under_way.iter().any(|other| other == setting))
    }

    /// Ends the holds that `is_over` picks, on every display.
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

    /// When the first timed hold on any display ends.
    pub fn next_expiry(&self) -> Option<MonoTime> {
        let inner = self.lock_to_change();
        let end = inner
            .displays
            .values()
            .filter_map(|entry| entry.desired.next_expiry())
            .min()?;
        let now = self.clock.mono();
        let time_left = (end - self.clock.now()).to_std().unwrap_or_default();
        Some(now + time_left)
    }

    /// Sets the opening scripts whose closing is owed. From now on nothing is switched on for what
    /// they have kept or asked for.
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

    /// The name of each held display that has left the site file, and the name of its holder.
    pub fn held_and_gone(&self) -> Vec<(String, String)> {
        let now = self.clock.now();
        let mut held = Vec::new();
        for entry in self.inner.lock().displays.values() {
            let is_gone = entry.left.is_some() && !entry.has_been_gone_too_long(now);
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
        let json = store::compact_json(&Stored::of(&inner.displays));
        drop(inner);
        store.maintain(FILE, json.into_bytes());
    }
}

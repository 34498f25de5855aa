//! Decides what is due. It is given the time and returns verdicts, and does nothing itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::slot::{Arrival, Mark, Ruling, Slot};
use crate::clock::Instant;
use crate::script::{Program, Timed, Timing};
use crate::text;

#[derive(Clone)]
pub struct Verdict {
    pub program: Arc<Program>,
    pub timed: Timed,
    pub due: Instant,
    pub ruling: Ruling,
}

/// What must outlast a restart.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    scripts: BTreeMap<String, Remembered>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Remembered {
    /// Of the script and its site. An edit made while the service was down makes nothing up.
    fingerprint: u64,
    triggers: BTreeMap<String, Mark>,
}

struct Entry {
    program: Arc<Program>,
    fingerprint: u64,
    slots: Vec<Slot>,
}

pub struct Timetable {
    entries: BTreeMap<String, Entry>,
    boot: String,
    /// Something has changed that [`Timetable::memory`] would tell.
    pub is_dirty: bool,
}

impl Timetable {
    /// Follow this with [`Timetable::advance`] and [`Arrival::Starting`].
    pub fn resume(mut memory: Memory, programs: &[Arc<Program>], site: u64, boot: String, now: Instant) -> Self {
        let mut entry = |program: &Arc<Program>| {
            let remembered = memory.scripts.remove(program.name()).unwrap_or_default();
            let is_unedited = remembered.fingerprint == fingerprint(program, site);
            (program.name().to_owned(), Entry::new(program, site, remembered.triggers, is_unedited, now))
        };
        Self { entries: programs.iter().map(&mut entry).collect(), boot, is_dirty: true }
    }

    /// Takes the scripts as they now are. Advance first: what is new here starts from `now`.
    pub fn replace(&mut self, programs: &[Arc<Program>], site: u64, now: Instant) {
        let mut old = std::mem::take(&mut self.entries);
        for program in programs {
            let entry = match old.remove(program.name()) {
                Some(entry)
                    if Arc::ptr_eq(&entry.program, program) && entry.fingerprint == fingerprint(program, site) =>
                {
                    entry
                }
                entry => Entry::new(program, site, entry.map(|entry| entry.marks()).unwrap_or_default(), false, now),
            };
            self.entries.insert(program.name().to_owned(), entry);
        }
        self.is_dirty = true;
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.entries.values().flat_map(|entry| &entry.slots).filter_map(|slot| slot.next).min()
    }

    /// In the order that they were due, with at most one run of each script.
    pub fn advance(&mut self, now: Instant, arrival: Arrival) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        for Entry { program, slots, .. } in self.entries.values_mut() {
            let mut own = Vec::new();
            for slot in
                slots.iter_mut().filter(|slot| arrival != Arrival::Ticking || slot.next.is_some_and(|next| next <= now))
            {
                self.is_dirty |= !slot.timed.recurrence.is_every();
                let ruled = slot.advance(now, arrival, program, &self.boot);
                own.extend(ruled.map(|(due, ruling)| Verdict {
                    program: Arc::clone(program),
                    timed: slot.timed.clone(),
                    due,
                    ruling,
                }));
            }
            verdicts.extend(only_the_latest(own));
        }
        if verdicts
            .iter()
            .any(|verdict| verdict.ruling == Ruling::MakeUp && matches!(verdict.timed.timing, Timing::Opening(_)))
        {
            self.owe_closings_again(now);
        }
        verdicts.sort_by_key(|verdict| verdict.due);
        verdicts
    }

    /// A computer that boots with a stale clock opens again, and must then close again too.
    fn owe_closings_again(&mut self, now: Instant) {
        let slots = self.entries.values_mut().flat_map(|entry| &mut entry.slots);
        for slot in slots.filter(|slot| matches!(slot.timed.timing, Timing::Closing(_))) {
            slot.mark.fired.retain(|fired| *fired <= now);
        }
    }

    /// A made-up run that has waited its turn, as things now stand.
    pub fn reconsider(&self, verdict: Verdict, now: Instant) -> Verdict {
        let program = self.entries.get(verdict.program.name()).map(|entry| Arc::clone(&entry.program));
        let still_declares = |program: &Arc<Program>| {
            program.declared().timed.iter().any(|timed| timed.label() == verdict.timed.label())
        };
        let why_not = match (program.filter(still_declares), &verdict.timed.timing) {
            (None, _) => "the script was changed before it could be made up",
            (_, Timing::Opening(hours)) if !hours.is_open(now) => "the hours closed before it could be made up",
            (_, Timing::Closing(hours)) if hours.is_open(now) => "the hours opened before it could be made up",
            (Some(program), _) => return Verdict { program, ..verdict },
        };
        Verdict { ruling: Ruling::Missed(why_not.to_owned()), ..verdict }
    }

    pub fn note_success(&mut self, verdict: &Verdict) {
        let slots = self.entries.get_mut(verdict.program.name()).into_iter().flat_map(|entry| &mut entry.slots);
        for Slot { timed, mark, .. } in slots {
            // Two triggers may have shared the run, so every opening under way at the time counts.
            if let Timing::Opening(hours) = &timed.timing {
                mark.opened =
                    hours.open_since(verdict.due).map(|since| (since, self.boot.clone())).or(mark.opened.take());
                self.is_dirty = true;
            }
        }
    }

    /// What is `owed` is remembered as not yet come, so that a restart takes it up again.
    pub fn memory<'a>(&self, owed: impl Iterator<Item = &'a Verdict>) -> Memory {
        let remembered = |entry: &Entry| Remembered { fingerprint: entry.fingerprint, triggers: entry.marks() };
        let timed = self.entries.iter().filter(|(_, entry)| !entry.slots.is_empty());
        let mut scripts: BTreeMap<_, _> = timed.map(|(name, entry)| (name.clone(), remembered(entry))).collect();
        for Verdict { program, timed, due, .. } in owed {
            if let Some(mark) =
                scripts.get_mut(program.name()).and_then(|script| script.triggers.get_mut(&timed.label()))
            {
                mark.seen = mark.seen.min(*due - TimeDelta::seconds(1));
                mark.fired.retain(|fired| fired != due);
            }
        }
        Memory { scripts }
    }
}

fn fingerprint(program: &Program, site: u64) -> u64 {
    site ^ text::fingerprint(program.text().as_bytes())
}

/// Triggers that coincide share a run. An earlier one that was also waiting gives way.
fn only_the_latest(mut verdicts: Vec<Verdict>) -> Vec<Verdict> {
    let runs = |verdict: &Verdict| !matches!(verdict.ruling, Ruling::Missed(_));
    verdicts.sort_by_key(|verdict| (std::cmp::Reverse(verdict.due), !runs(verdict)));
    verdicts.dedup_by_key(|verdict| verdict.due);
    for verdict in verdicts.iter_mut().filter(|verdict| runs(verdict)).skip(1) {
        verdict.ruling = Ruling::Missed("a later run of the script took its place".to_owned());
    }
    verdicts
}

impl Entry {
    fn new(program: &Arc<Program>, site: u64, marks: BTreeMap<String, Mark>, makes_up: bool, now: Instant) -> Self {
        let slot = |timed: &Timed| {
            let mark = marks.get(&timed.label()).cloned().unwrap_or(Mark {
                seen: now,
                fired: Vec::new(),
                distrusted: false,
                opened: None,
            });
            let mut slot = Slot { timed: timed.clone(), next: timed.recurrence.next_after(now), mark };
            if !makes_up || timed.recurrence.is_every() {
                slot.move_to(now);
            }
            slot
        };
        Self {
            program: Arc::clone(program),
            fingerprint: fingerprint(program, site),
            slots: program.declared().timed.iter().map(slot).collect(),
        }
    }

    fn marks(&self) -> BTreeMap<String, Mark> {
        self.slots.iter().map(|slot| (slot.timed.label(), slot.mark.clone())).collect()
    }
}

//! Decides what is due. It is given the time and returns verdicts, and does nothing itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::clock::Instant;
use crate::script::{Program, Timed, Timing};
use crate::text;

/// A run this late is still on time.
const PUNCTUAL: TimeDelta = TimeDelta::seconds(5);
/// Set back by less, the clock is repeating hours that really passed. By more, it had been wrong.
const BELIEVABLE_STEP: TimeDelta = TimeDelta::hours(24);
const MOST_FIRINGS_KEPT: usize = 64;

/// How the timetable came to the present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Ticking,
    Starting,
    /// The clock was set, or the computer slept.
    Jumping,
}

#[derive(Clone)]
pub struct Verdict {
    pub program: Arc<Program>,
    pub timed: Timed,
    pub due: Instant,
    pub ruling: Ruling,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ruling {
    OnTime,
    MakeUp,
    Missed(String),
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

#[derive(Clone, Serialize, Deserialize)]
struct Mark {
    /// Every occurrence up to here has been dealt with.
    seen: Instant,
    fired: Vec<Instant>,
    /// The clock has since gone so far back that `fired` may tell of times yet to come.
    distrusted: bool,
    /// The opening that the script last succeeded for, and in which boot.
    opened: Option<(Instant, String)>,
}

struct Entry {
    program: Arc<Program>,
    fingerprint: u64,
    slots: Vec<Slot>,
}

struct Slot {
    timed: Timed,
    mark: Mark,
    next: Option<Instant>,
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
        verdicts.sort_by_key(|verdict| verdict.due);
        verdicts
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

    pub fn memory(&self) -> Memory {
        let remembered = |entry: &Entry| Remembered { fingerprint: entry.fingerprint, triggers: entry.marks() };
        let timed = self.entries.iter().filter(|(_, entry)| !entry.slots.is_empty());
        Memory { scripts: timed.map(|(name, entry)| (name.clone(), remembered(entry))).collect() }
    }
}

fn fingerprint(program: &Program, site: u64) -> u64 {
    program.sources().take(1).fold(site, |sum, source| sum ^ text::fingerprint(source.text.as_bytes()))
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

impl Slot {
    /// Gives where it was.
    fn move_to(&mut self, now: Instant) -> Instant {
        self.mark.distrusted |= self.mark.seen - now > BELIEVABLE_STEP;
        std::mem::replace(&mut self.mark.seen, now)
    }

    fn advance(&mut self, now: Instant, arrival: Arrival, program: &Program, boot: &str) -> Option<(Instant, Ruling)> {
        let seen = self.move_to(now);
        self.next = self.timed.recurrence.next_after(now);
        let latest = (seen < now).then(|| self.timed.recurrence.last_between(seen, now)).flatten();
        let (due, ruling) = match (latest, &self.timed.timing) {
            (Some(due), _) if arrival == Arrival::Ticking && now - due <= PUNCTUAL => {
                (due, self.is_new(due).then_some(Ruling::OnTime)?)
            }
            _ if self.timed.recurrence.is_every() => return None,
            (_, Timing::Opening(hours)) if let Some(since) = hours.open_since(now) => {
                let has_succeeded =
                    self.mark.opened.as_ref().is_some_and(|(opening, then)| *opening == since && then == boot);
                (since, (!has_succeeded).then_some(Ruling::MakeUp)?)
            }
            (Some(due), _) if !self.mark.fired.contains(&due) => (due, self.rule_on_late(due, now, arrival, program)),
            _ => return None,
        };
        if !matches!(ruling, Ruling::Missed(_)) {
            let kept = if self.timed.recurrence.is_interval() { 1 } else { MOST_FIRINGS_KEPT };
            self.mark.fired.retain(|fired| *fired != due && (due - *fired).abs() <= BELIEVABLE_STEP);
            self.mark.fired.push(due);
            self.mark.fired.drain(..self.mark.fired.len().saturating_sub(kept));
        }
        Some((due, ruling))
    }

    /// False for a time that comes round again because the clock was set back a little.
    fn is_new(&mut self, due: Instant) -> bool {
        if std::mem::take(&mut self.mark.distrusted) {
            self.mark.fired.clear();
        }
        !self.mark.fired.contains(&due)
    }

    fn rule_on_late(&self, due: Instant, now: Instant, arrival: Arrival, program: &Program) -> Ruling {
        let (late, catch_up) = ((now - due).to_std().unwrap_or_default(), program.declared().catch_up);
        let why_not = match &self.timed.timing {
            Timing::Schedule if late <= catch_up => return Ruling::MakeUp,
            Timing::Closing(hours) if !hours.is_open(now) => return Ruling::MakeUp,
            Timing::Schedule => format!(
                "{} late is more than its catch_up of {}",
                text::format_duration(late),
                text::format_duration(catch_up)
            ),
            Timing::Opening(_) => "the hours have closed again".to_owned(),
            Timing::Closing(_) => "the hours have opened again".to_owned(),
        };
        let cause = match arrival {
            Arrival::Starting => "the service was not running",
            Arrival::Jumping | Arrival::Ticking => "the clock jumped past it, or the computer was asleep",
        };
        Ruling::Missed(format!("{cause}, and {why_not}"))
    }
}

//! Decides what is due. It is given the time and returns decisions, and does nothing itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::trigger_state::{ClockChange, Decision, Progress, TriggerState};
use crate::script::{Program, Timed, Timing};
use crate::text;
use crate::time::Timestamp;

#[derive(Clone)]
pub struct DueRun {
    pub program: Arc<Program>,
    pub timed: Timed,
    pub due: Timestamp,
    pub decision: Decision,
}

/// What must outlast a restart.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedTimetable {
    scripts: BTreeMap<String, SavedScript>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct SavedScript {
    /// Of the script and its site. Nothing is caught up after an edit made while the service was down.
    fingerprint: u64,
    triggers: BTreeMap<String, Progress>,
}

struct Entry {
    program: Arc<Program>,
    fingerprint: u64,
    triggers: Vec<TriggerState>,
}

pub struct Timetable {
    entries: BTreeMap<String, Entry>,
    boot: String,
    /// Something has changed that [`Timetable::saved`] would tell.
    pub is_dirty: bool,
}

impl Timetable {
    /// Follow this with [`Timetable::advance`] and [`ClockChange::Startup`].
    pub fn resume(
        mut saved: SavedTimetable,
        programs: &[Arc<Program>],
        site: u64,
        boot: String,
        now: Timestamp,
    ) -> Self {
        let mut entry = |program: &Arc<Program>| {
            let saved_script = saved.scripts.remove(program.name()).unwrap_or_default();
            let is_unchanged = saved_script.fingerprint == fingerprint(program, site);
            (program.name().to_owned(), Entry::new(program, site, saved_script.triggers, is_unchanged, now))
        };
        Self { entries: programs.iter().map(&mut entry).collect(), boot, is_dirty: true }
    }

    /// Takes the scripts as they now are. Advance first: what is new here starts from `now`.
    pub fn replace(&mut self, programs: &[Arc<Program>], site: u64, now: Timestamp) {
        let mut old = std::mem::take(&mut self.entries);
        for program in programs {
            let entry = match old.remove(program.name()) {
                Some(entry)
                    if Arc::ptr_eq(&entry.program, program) && entry.fingerprint == fingerprint(program, site) =>
                {
                    entry
                }
                entry => Entry::new(
                    program,
                    site,
                    entry.map(|entry| entry.progress_by_label()).unwrap_or_default(),
                    false,
                    now,
                ),
            };
            self.entries.insert(program.name().to_owned(), entry);
        }
        self.is_dirty = true;
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        self.entries.values().flat_map(|entry| &entry.triggers).filter_map(|trigger| trigger.next).min()
    }

    /// In the order that they were due, with at most one run of each script.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<DueRun> {
        let mut due_runs = Vec::new();
        for Entry { program, triggers, .. } in self.entries.values_mut() {
            let mut own = Vec::new();
            for trigger in triggers
                .iter_mut()
                .filter(|trigger| change != ClockChange::Normal || trigger.next.is_some_and(|next| next <= now))
            {
                self.is_dirty |= !trigger.timed.recurrence.is_every();
                let decided = trigger.advance(now, change, program, &self.boot);
                own.extend(decided.map(|(due, decision)| DueRun {
                    program: Arc::clone(program),
                    timed: trigger.timed.clone(),
                    due,
                    decision,
                }));
            }
            due_runs.extend(only_the_latest(own));
        }
        if due_runs
            .iter()
            .any(|due_run| due_run.decision == Decision::CatchUp && matches!(due_run.timed.timing, Timing::Opening(_)))
        {
            self.rearm_closings(now);
        }
        due_runs.sort_by_key(|due_run| due_run.due);
        due_runs
    }

    /// A computer that boots with a stale clock opens again, and must then close again too.
    fn rearm_closings(&mut self, now: Timestamp) {
        let triggers = self.entries.values_mut().flat_map(|entry| &mut entry.triggers);
        for trigger in triggers.filter(|trigger| matches!(trigger.timed.timing, Timing::Closing(_))) {
            trigger.progress.fired.retain(|fired| *fired <= now);
        }
    }

    /// A catch-up run that has waited its turn, as things now stand.
    pub fn reconsider(&self, due_run: DueRun, now: Timestamp) -> DueRun {
        let program = self.entries.get(due_run.program.name()).map(|entry| Arc::clone(&entry.program));
        let still_declares = |program: &Arc<Program>| {
            program.declared().timed.iter().any(|timed| timed.label() == due_run.timed.label())
        };
        let why_not = match (program.filter(still_declares), &due_run.timed.timing) {
            (None, _) => "the script was changed before it could catch up",
            (_, Timing::Opening(hours)) if !hours.is_open(now) => "the hours closed before it could catch up",
            (_, Timing::Closing(hours)) if hours.is_open(now) => "the hours opened before it could catch up",
            (Some(program), _) => return DueRun { program, ..due_run },
        };
        DueRun { decision: Decision::Missed(why_not.to_owned()), ..due_run }
    }

    pub fn note_success(&mut self, due_run: &DueRun) {
        let triggers = self.entries.get_mut(due_run.program.name()).into_iter().flat_map(|entry| &mut entry.triggers);
        for TriggerState { timed, progress, .. } in triggers {
            // Two triggers may have shared the run, so every opening under way at the time counts.
            if let Timing::Opening(hours) = &timed.timing {
                progress.opened =
                    hours.open_since(due_run.due).map(|since| (since, self.boot.clone())).or(progress.opened.take());
                self.is_dirty = true;
            }
        }
    }

    /// What is `unfinished` is saved as not yet due, so that a restart takes it up again.
    pub fn saved<'a>(&self, unfinished: impl Iterator<Item = &'a DueRun>) -> SavedTimetable {
        let saved_script =
            |entry: &Entry| SavedScript { fingerprint: entry.fingerprint, triggers: entry.progress_by_label() };
        let timed = self.entries.iter().filter(|(_, entry)| !entry.triggers.is_empty());
        let mut scripts: BTreeMap<_, _> = timed.map(|(name, entry)| (name.clone(), saved_script(entry))).collect();
        for DueRun { program, timed, due, .. } in unfinished {
            if let Some(progress) =
                scripts.get_mut(program.name()).and_then(|script| script.triggers.get_mut(&timed.label()))
            {
                progress.seen = progress.seen.min(*due - TimeDelta::seconds(1));
                progress.fired.retain(|fired| fired != due);
            }
        }
        SavedTimetable { scripts }
    }
}

fn fingerprint(program: &Program, site: u64) -> u64 {
    site ^ text::fingerprint(program.text().as_bytes())
}

/// Triggers that coincide share a run. An earlier one that was also waiting gives way.
fn only_the_latest(mut due_runs: Vec<DueRun>) -> Vec<DueRun> {
    let runs = |due_run: &DueRun| !matches!(due_run.decision, Decision::Missed(_));
    due_runs.sort_by_key(|due_run| (std::cmp::Reverse(due_run.due), !runs(due_run)));
    due_runs.dedup_by_key(|due_run| due_run.due);
    for due_run in due_runs.iter_mut().filter(|due_run| runs(due_run)).skip(1) {
        due_run.decision = Decision::Missed("a later run of the script took its place".to_owned());
    }
    due_runs
}

impl Entry {
    fn new(
        program: &Arc<Program>,
        site: u64,
        progress_by_label: BTreeMap<String, Progress>,
        catches_up: bool,
        now: Timestamp,
    ) -> Self {
        let trigger = |timed: &Timed| {
            let progress = progress_by_label.get(&timed.label()).cloned().unwrap_or(Progress {
                seen: now,
                fired: Vec::new(),
                distrusted: false,
                opened: None,
            });
            let mut trigger = TriggerState { timed: timed.clone(), next: timed.recurrence.next_after(now), progress };
            if !catches_up || timed.recurrence.is_every() {
                trigger.move_to(now);
            }
            trigger
        };
        Self {
            program: Arc::clone(program),
            fingerprint: fingerprint(program, site),
            triggers: program.declared().timed.iter().map(trigger).collect(),
        }
    }

    fn progress_by_label(&self) -> BTreeMap<String, Progress> {
        self.triggers.iter().map(|trigger| (trigger.timed.label(), trigger.progress.clone())).collect()
    }
}

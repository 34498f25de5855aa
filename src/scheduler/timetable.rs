//! Decides what is due. It is given the time and returns decisions, and does nothing itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::trigger_state::{ClockChange, Decision, Firing, Progress, TriggerState};
use crate::schedule::{Booking, Edge};
use crate::script::{Offsets, Program, Timed, Timing, offsets_of};
use crate::text;
use crate::time::Timestamp;

#[derive(Clone)]
pub struct DueRun {
    pub program: Arc<Program>,
    pub timed: Timed,
    pub due: Timestamp,
    pub decision: Decision,
    pub booking: Option<Booking>,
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
    /// Of the script alone.
    #[serde(default)]
    script: u64,
    triggers: BTreeMap<String, Progress>,
}

struct Entry {
    program: Arc<Program>,
    triggers: Vec<TriggerState>,
}

pub struct Timetable {
    entries: BTreeMap<String, Entry>,
    /// The site file's fingerprint.
    site: u64,
    offsets: Offsets,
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
        let offsets = offsets_of(programs);
        let mut entry = |program: &Arc<Program>| {
            let saved = saved.scripts.remove(program.name()).unwrap_or_default();
            let mut entry = Entry::new(program, &offsets, &saved.triggers, now);
            for trigger in &mut entry.triggers {
                if matches!(&trigger.timed.timing, Timing::Edge(hours, _) if hours.is_known() && !hours.is_open(now))
                {
                    // The same opening may be brought back by another edit.
                    trigger.progress.opened = None;
                }
                trigger.progress.was_open &=
                    saved.script == fingerprint(program) && trigger.progress.seen <= now;
                if saved.fingerprint != site ^ fingerprint(program)
                    || trigger.timed.recurrence.is_every()
                {
                    trigger.move_to(now);
                }
            }
            (program.name().to_owned(), entry)
        };
        Self {
            entries: programs.iter().map(&mut entry).collect(),
            site,
            offsets,
            boot,
            is_dirty: true,
        }
    }

    /// Takes the scripts as they now are, and gives the runs that a change of their hours calls for.
    ///
    /// Advance first: what is new here starts from `now`.
    pub fn replace(&mut self, programs: &[Arc<Program>], site: u64, now: Timestamp) -> Vec<DueRun> {
        let (mut old_entries, mut due_runs) = (std::mem::take(&mut self.entries), Vec::new());
        let has_same_offsets =
            std::mem::replace(&mut self.offsets, offsets_of(programs)) == self.offsets;
        for program in programs {
            let entry = match old_entries.remove(program.name()) {
                Some(old) if Arc::ptr_eq(&old.program, program) && has_same_offsets => old,
                Some(old) => {
                    let mut entry =
                        Entry::new(program, &self.offsets, &old.progress_by_label(now), now);
                    due_runs.extend(entry.decide(|trigger| {
                        trigger.move_to(now);
                        let before = old
                            .triggers
                            .iter()
                            .find(|old| old.timed.label() == trigger.timed.label());
                        before
                            .map(|before| trigger.take_over(before, now))
                            .unwrap_or_default()
                    }));
                    entry
                }
                None => Entry::new(program, &self.offsets, &BTreeMap::new(), now),
            };
            self.entries.insert(program.name().to_owned(), entry);
        }
        (self.site, self.is_dirty) = (site, true);
        due_runs.sort_by_key(DueRun::order);
        due_runs
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        self.entries
            .values()
            .flat_map(|entry| &entry.triggers)
            .map(|trigger| trigger.next)
            .min()
    }

    /// In the order that they were due, with at most one run of each script besides those for bookings.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<DueRun> {
        let mut due_runs = Vec::new();
        for entry in self.entries.values_mut() {
            due_runs.extend(entry.decide(|trigger| {
                if change == ClockChange::Normal && trigger.next > now {
                    return Vec::new();
                }
                self.is_dirty |= !trigger.timed.recurrence.is_every();
                trigger.advance(now, change, &self.boot)
            }));
        }
        if due_runs
            .iter()
            .any(|due_run| due_run.decision == Decision::CatchUp && due_run.is_at(Edge::Opening))
        {
            self.rearm_closings(now);
        }
        due_runs.sort_by_key(DueRun::order);
        due_runs
    }

    /// A computer that boots with a stale clock opens again, and must then close again too.
    fn rearm_closings(&mut self, now: Timestamp) {
        let triggers = self
            .entries
            .values_mut()
            .flat_map(|entry| &mut entry.triggers);
        for trigger in triggers
            .filter(|trigger| matches!(trigger.timed.timing, Timing::Edge(_, Edge::Closing)))
        {
            trigger.progress.fired.retain(|fired| *fired <= now);
        }
    }

    /// A catch-up run that has waited its turn, as things now stand.
    pub fn reconsider(&self, due_run: DueRun, now: Timestamp) -> DueRun {
        let current = self.entries.get(due_run.program.name()).and_then(|entry| {
            let trigger = entry
                .triggers
                .iter()
                .find(|trigger| trigger.timed.label() == due_run.timed.label())?;
            Some((&entry.program, &trigger.timed.timing))
        });
        let has_ended = |booking: &Booking| due_run.due < booking.end && booking.end <= now;
        let why_not = match current {
            None => "the script was changed before it could catch up",
            Some((_, Timing::Edge(hours, Edge::Opening))) if !hours.is_open(now) => {
                "the hours closed before it could catch up"
            }
            Some((_, Timing::Edge(hours, Edge::Closing))) if hours.is_open(now) => {
                "the hours opened before it could catch up"
            }
            _ if due_run.booking.as_ref().is_some_and(has_ended) => {
                "the booking ended before it could catch up"
            }
            Some((program, _)) => {
                return DueRun {
                    program: Arc::clone(program),
                    ..due_run
                };
            }
        };
        DueRun {
            decision: Decision::Missed(why_not.to_owned()),
            ..due_run
        }
    }

    pub fn note_success(&mut self, due_run: &DueRun) {
        let triggers = self
            .entries
            .get_mut(due_run.program.name())
            .into_iter()
            .flat_map(|entry| &mut entry.triggers);
        for trigger in triggers {
            // Two triggers may have shared the run, so every opening under way at the time counts.
            if let Some(since) = trigger.open_since(due_run.due) {
                trigger.progress.opened = Some((since, self.boot.clone()));
                self.is_dirty = true;
            }
        }
    }

    /// What is `unfinished` is saved as not yet due, so that a restart takes it up again.
    pub fn saved<'a>(
        &self,
        unfinished: impl Iterator<Item = &'a DueRun>,
        now: Timestamp,
    ) -> SavedTimetable {
        let saved_script = |entry: &Entry| {
            let script = fingerprint(&entry.program);
            SavedScript {
                fingerprint: self.site ^ script,
                script,
                triggers: entry.progress_by_label(now),
            }
        };
        let timed = self
            .entries
            .iter()
            .filter(|(_, entry)| !entry.triggers.is_empty());
        let mut scripts: BTreeMap<_, _> = timed
            .map(|(name, entry)| (name.clone(), saved_script(entry)))
            .collect();
        for due_run @ DueRun {
            program,
            timed,
            due,
            ..
        } in unfinished
        {
            if let Some(progress) = scripts
                .get_mut(program.name())
                .and_then(|script| script.triggers.get_mut(&timed.label()))
            {
                progress.seen = progress.seen.min(*due - TimeDelta::seconds(1));
                progress.fired.retain(|fired| fired != due);
                progress.was_open |= due_run.is_at(Edge::Closing);
            }
        }
        SavedTimetable { scripts }
    }
}

fn fingerprint(program: &Program) -> u64 {
    text::fingerprint(program.text().as_bytes())
}

impl DueRun {
    pub fn is_at(&self, edge: Edge) -> bool {
        matches!(self.timed.timing, Timing::Edge(_, own) if own == edge)
    }

    /// Of runs due together, a closing starts first and a booking last, which is the order in which they make sense.
    fn order(&self) -> (Timestamp, bool, bool) {
        (self.due, !self.is_at(Edge::Closing), self.booking.is_some())
    }
}

impl Entry {
    fn new(
        program: &Arc<Program>,
        offsets: &Offsets,
        progress: &BTreeMap<String, Progress>,
        now: Timestamp,
    ) -> Self {
        let declared = program.declared();
        let trigger = |timed: &Timed| {
            TriggerState::new(
                timed.among(offsets),
                declared.catch_up,
                progress.get(&timed.label()).cloned(),
                now,
            )
        };
        Self {
            program: Arc::clone(program),
            triggers: declared.timed.iter().map(trigger).collect(),
        }
    }

    /// Triggers that coincide share a run, and an earlier one that was also waiting gives way. Bookings do neither.
    fn decide(&mut self, mut fire: impl FnMut(&mut TriggerState) -> Vec<Firing>) -> Vec<DueRun> {
        let (mut bookings, mut others) = (Vec::new(), Vec::new());
        for trigger in &mut self.triggers {
            for Firing {
                due,
                decision,
                booking,
            } in fire(trigger)
            {
                let list = if booking.is_some() {
                    &mut bookings
                } else {
                    &mut others
                };
                list.push(DueRun {
                    program: Arc::clone(&self.program),
                    timed: trigger.timed.clone(),
                    due,
                    decision,
                    booking,
                });
            }
        }
        let runs = |due_run: &DueRun| !matches!(due_run.decision, Decision::Missed(_));
        others.sort_by_key(|due_run| (std::cmp::Reverse(due_run.due), !runs(due_run)));
        others.dedup_by_key(|due_run| due_run.due);
        for due_run in others.iter_mut().filter(|due_run| runs(due_run)).skip(1) {
            due_run.decision =
                Decision::Missed("a later run of the script took its place".to_owned());
        }
        others.append(&mut bookings);
        others
    }

    fn progress_by_label(&self, now: Timestamp) -> BTreeMap<String, Progress> {
        let progress = |trigger: &TriggerState| Progress {
            was_open: trigger.is_open(now),
            ..trigger.progress.clone()
        };
        self.triggers
            .iter()
            .map(|trigger| (trigger.timed.label(), progress(trigger)))
            .collect()
    }
}

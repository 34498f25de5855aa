//! Decides what is due. It is given the time and returns decisions, and does nothing itself.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::edge_state::{Attempt, Duty, EdgeState, NextTry};
use super::entry::{DueRun, Entry};
use super::progress::{Progress, SavedScript, SavedTimetable};
use super::succession::EdgeName;
use super::trigger_state::{ClockChange, Decision, TriggerState};
use crate::device::desired::Turn;
use crate::schedule::{Booking, Edge};
use crate::script::Program;
use crate::site::Site;
use crate::text;
use crate::time::{MonoTime, Timestamp};

/// The scripts, and the site that gives their schedules meaning.
pub struct ScheduleInput {
    pub programs: Vec<Arc<Program>>,
    /// The scripts that do not load, and have no good version.
    pub broken: BTreeSet<String>,
    pub site: Arc<Site>,
    pub site_fingerprint: u64,
}

pub struct Timetable {
    /// The scripts that can run, by name.
    pub(super) entries: BTreeMap<String, Entry>,
    /// The closings of scripts that do not load. They cannot run, and are owed all the same.
    pub(super) broken: Vec<(EdgeName, EdgeState)>,
    pub(super) site_fingerprint: u64,
    /// The ID of the computer's present boot.
    pub(super) boot: String,
    last_turn: u64,
    /// Whether the result of [`Timetable::saved`] may have changed since it was last stored.
    pub is_dirty: bool,
}

impl Timetable {
    pub(super) fn empty(site_fingerprint: u64, boot: String) -> Self {
        Self {
            entries: BTreeMap::new(),
            broken: Vec::new(),
            site_fingerprint,
            boot,
            last_turn: 0,
            is_dirty: true,
        }
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        let triggers = self.entries.values().flat_map(|entry| &entry.triggers);
        let edges = self.all_edges().map(|edge| edge.next);
        triggers.map(|trigger| trigger.next).chain(edges).min()
    }

    pub fn next_retry(&self) -> Option<MonoTime> {
        let retry = |edge: &EdgeState| match edge.owed()?.next_try {
            NextTry::At(at) => Some(at),
            NextTry::Started | NextTry::AfterChange => None,
        };
        self.runnable_edges().filter_map(retry).min()
    }

    /// Gives the runs that have come due, in the order that they did.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<DueRun> {
        let needs_look = |next: Timestamp| change != ClockChange::Normal || next <= now;
        let fire_edge = |edge: &mut EdgeState| {
            if !needs_look(edge.next) {
                return None;
            }
            edge.advance(now, change)
        };
        let fire = |trigger: &mut TriggerState| {
            if !needs_look(trigger.next) {
                return Vec::new();
            }
            trigger.advance(now, change)
        };
        // An `every` is never caught up, so its progress is not worth a write.
        let needs_storing = |trigger: &TriggerState| {
            needs_look(trigger.next) && !trigger.timed.recurrence.is_every()
        };

        let mut due_runs = Vec::new();
        for entry in self.entries.values_mut() {
            self.is_dirty |= entry.edges.iter().any(|edge| needs_look(edge.next));
            self.is_dirty |= entry.triggers.iter().any(needs_storing);
            due_runs.extend(entry.decide(fire_edge, fire));
        }
        for (_, edge) in &mut self.broken {
            if needs_look(edge.next) {
                edge.advance(now, change);
                self.is_dirty = true;
            }
        }
        self.put_in_order(due_runs)
    }

    /// The openings and closings whose time for another try has come.
    pub fn retries(&mut self, now: MonoTime) -> Vec<DueRun> {
        if self.next_retry().is_none_or(|at| at > now) {
            return Vec::new();
        }
        let mut due_runs = Vec::new();
        for entry in self.entries.values_mut() {
            due_runs.extend(entry.decide(|edge| edge.retry(now), |_| Vec::new()));
        }
        self.put_in_order(due_runs)
    }

    /// Sorts the runs, and gives each opening and closing its turn.
    pub(super) fn put_in_order(&mut self, mut due_runs: Vec<DueRun>) -> Vec<DueRun> {
        due_runs.sort_by_key(|run| (run.due, run.rank()));
        for due_run in &mut due_runs {
            if !due_run.is_missed() {
                self.give_turn(due_run);
            }
        }
        due_runs
    }

    /// Gives an opening or a closing the next turn. If it is being tried again, it keeps the turn
    /// that it had.
    fn give_turn(&mut self, due_run: &mut DueRun) {
        let Some(edge) = due_run.edge() else {
            return;
        };
        let Some(entry) = self.entries.get_mut(due_run.program.name()) else {
            return;
        };
        self.last_turn += 1;
        // Several of the script's triggers may share this run.
        for state in entry.edges.iter_mut().filter(|state| state.edge == edge) {
            if let Duty::Owed(owed) = &mut state.duty
                && owed.due == due_run.due
            {
                let number = *owed.turn.get_or_insert(self.last_turn);
                due_run.turn = Some(Turn { number, edge });
            }
        }
    }

    /// Brings a catch-up run up to date after it has waited for others. It gets the script as it
    /// now is, or else is missed.
    pub fn reconsider(&self, mut due_run: DueRun, now: Timestamp) -> DueRun {
        match self.program_to_catch_up(&due_run, now) {
            Ok(program) => due_run.program = Arc::clone(program),
            Err(why_not) => due_run.decision = Decision::Missed(why_not.to_owned()),
        }
        due_run
    }

    /// The error says why the run is no longer wanted.
    fn program_to_catch_up(
        &self,
        due_run: &DueRun,
        now: Timestamp,
    ) -> Result<&Arc<Program>, &'static str> {
        let Some(entry) = self.entry_that_calls_for(due_run) else {
            let has_script = self.entries.contains_key(due_run.program.name());
            return Err(match due_run.edge() {
                Some(Edge::Opening) if has_script => "the hours closed before it could catch up",
                Some(Edge::Closing) if has_script => "the hours opened before it could catch up",
                _ => "the script was changed before it could catch up",
            });
        };
        let has_ended = |booking: &Booking| due_run.due < booking.end && booking.end <= now;
        if due_run.booking.as_ref().is_some_and(has_ended) {
            return Err("the booking ended before it could catch up");
        }
        Ok(&entry.program)
    }

    /// An opening or a closing is found by its turn, since its script may have been renamed.
    fn entry_that_calls_for(&self, due_run: &DueRun) -> Option<&Entry> {
        if let Some(turn) = due_run.turn {
            let mut entries = self.entries.values();
            return entries.find(|entry| entry.edges.iter().any(|edge| has_turn(edge, turn)));
        }
        let entry = self.entries.get(due_run.program.name())?;
        let has_trigger = entry.trigger(&due_run.timed.label()).is_some();
        has_trigger.then_some(entry)
    }

    pub fn note_attempt(&mut self, turn: Turn, attempt: &Attempt, now: MonoTime) {
        let runnable = self.entries.values_mut().flat_map(|entry| &mut entry.edges);
        let broken = self.broken.iter_mut().map(|(_, edge)| edge);
        for edge in runnable.chain(broken).filter(|edge| has_turn(edge, turn)) {
            edge.note_attempt(attempt.clone(), now);
            self.is_dirty = true;
        }
    }

    /// Gives what is to be stored. The `waiting` catch-up runs are saved as not yet due, so that a
    /// restart takes them up again.
    pub fn saved<'a>(&self, waiting: impl Iterator<Item = &'a DueRun>) -> SavedTimetable {
        let mut scripts: BTreeMap<String, SavedScript> = BTreeMap::new();
        for (name, entry) in &self.entries {
            let triggers = self.progress_of(entry);
            if !triggers.is_empty() {
                let script = SavedScript {
                    fingerprint: self.fingerprint(&entry.program),
                    triggers,
                };
                scripts.insert(name.clone(), script);
            }
        }
        for (name, edge) in &self.broken {
            let script = scripts.entry(name.script.clone()).or_default();
            let progress = edge.progress(&self.boot);
            script.triggers.insert(edge.timed.label(), progress);
        }
        for due_run in waiting {
            if let Some(script) = scripts.get_mut(due_run.program.name())
                && let Some(progress) = script.triggers.get_mut(&due_run.timed.label())
            {
                progress.rewind_before(due_run.due);
            }
        }
        SavedTimetable {
            scripts,
            is_lost: false,
        }
    }

    /// The keys are the triggers' labels.
    fn progress_of(&self, entry: &Entry) -> BTreeMap<String, Progress> {
        let mut progress = BTreeMap::new();
        for trigger in &entry.triggers {
            progress.insert(trigger.timed.label(), trigger.progress.clone());
        }
        for edge in &entry.edges {
            progress.insert(edge.timed.label(), edge.progress(&self.boot));
        }
        progress
    }

    fn runnable_edges(&self) -> impl Iterator<Item = &EdgeState> {
        self.entries.values().flat_map(|entry| &entry.edges)
    }

    /// This includes the closings of scripts that do not load.
    pub(super) fn all_edges(&self) -> impl Iterator<Item = &EdgeState> {
        let broken = self.broken.iter().map(|(_, edge)| edge);
        self.runnable_edges().chain(broken)
    }

    /// A fingerprint that changes whenever the script or the site file does.
    pub(super) fn fingerprint(&self, program: &Program) -> u64 {
        self.site_fingerprint ^ text::fingerprint(program.text().as_bytes())
    }
}

fn has_turn(edge: &EdgeState, turn: Turn) -> bool {
    edge.owed()
        .is_some_and(|owed| owed.turn == Some(turn.number))
}

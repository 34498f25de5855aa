//! Decides what is due. It is given the time and returns decisions, and does nothing itself.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::TimeDelta;

use super::edge_state::{Attempt, Duty, EdgeState, NextTry};
use super::entry::{DueRun, Entry};
use super::progress::{Progress, SavedScript, SavedTimetable};
use super::succession::{EdgeName, take_predecessors};
use super::trigger_state::{ClockChange, Decision, TriggerState};
use crate::device::desired::Turn;
use crate::schedule::{Booking, Edge};
use crate::script::{Program, Timed, Timing, offsets_of};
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
    pub(super) entries: BTreeMap<String, Entry>,
    /// The closings of scripts that do not load. They cannot run, and are owed all the same.
    pub(super) broken: Vec<(EdgeName, EdgeState)>,
    site_fingerprint: u64,
    boot: String,
    last_turn: u64,
    /// Something has changed that [`Timetable::saved`] would tell.
    pub is_dirty: bool,
}

impl Timetable {
    /// Follow this with [`Timetable::advance`] and [`ClockChange::Startup`].
    pub fn resume(
        saved: &SavedTimetable,
        input: &ScheduleInput,
        boot: String,
        now: Timestamp,
    ) -> Self {
        let mut timetable = Self {
            entries: BTreeMap::new(),
            broken: Vec::new(),
            site_fingerprint: input.site_fingerprint,
            boot,
            last_turn: 0,
            is_dirty: true,
        };
        let offsets = offsets_of(&input.programs);
        let mut edited = BTreeSet::new();
        for program in &input.programs {
            let script = saved.scripts.get(program.name());
            let was_edited =
                script.is_none_or(|script| script.fingerprint != timetable.fingerprint(program));
            let progress = |label: &str| script?.triggers.get(label).cloned();
            let mut entry = Entry::new(program, &offsets, progress, now);
            for trigger in &mut entry.triggers {
                if was_edited || trigger.timed.recurrence.is_every() {
                    trigger.move_to(now);
                }
            }
            if was_edited {
                edited.insert(program.name());
            }
            timetable.entries.insert(program.name().to_owned(), entry);
        }

        let mut known: Vec<(EdgeName, Progress)> = Vec::new();
        for (script, saved) in &saved.scripts {
            for (label, progress) in &saved.triggers {
                known.extend(EdgeName::parse(script, label).map(|name| (name, progress.clone())));
            }
        }
        let boot = timetable.boot.clone();
        for (name, edge, progress) in timetable.pair_edges(known, input, now) {
            match progress {
                Some(progress) => {
                    let was_edited = edited.contains(name.script.as_str())
                        || input.broken.contains(&name.script);
                    edge.resume(progress, &boot, was_edited, now);
                }
                // Only a true first start leaves the screens as they are at night.
                None if edge.edge == Edge::Opening || saved.is_lost => edge.duty = Duty::NotDue,
                None => {}
            }
        }
        timetable
    }

    /// Takes the scripts as they now are, and gives the runs that a change of their hours calls for.
    ///
    /// Advance first: what is new here starts from `now`.
    pub fn replace(&mut self, input: &ScheduleInput, now: Timestamp) -> Vec<DueRun> {
        let is_site_new = std::mem::replace(&mut self.site_fingerprint, input.site_fingerprint)
            != input.site_fingerprint;
        let offsets = offsets_of(&input.programs);
        let mut old_entries = std::mem::take(&mut self.entries);
        let mut known = std::mem::take(&mut self.broken);
        for (_, edge) in &mut known {
            edge.allow_another_try();
        }
        for (script, entry) in &mut old_entries {
            let program = input
                .programs
                .iter()
                .find(|program| program.name() == script);
            let has_changed =
                is_site_new || program.is_none_or(|program| !Arc::ptr_eq(program, &entry.program));
            for mut edge in entry.edges.drain(..) {
                if has_changed {
                    edge.allow_another_try();
                }
                known.push((EdgeName::of(script, &edge), edge));
            }
        }

        for program in &input.programs {
            let progress =
                |label: &str| Some(find_trigger(&old_entries, program, label)?.progress.clone());
            let entry = Entry::new(program, &offsets, progress, now);
            self.entries.insert(program.name().to_owned(), entry);
        }
        let mut newly_used_hours = BTreeSet::new();
        for (name, edge, old) in self.pair_edges(known, input, now) {
            match old {
                Some(old) => edge.take_over(&old),
                None => _ = newly_used_hours.insert(name.hours),
            }
        }

        let mut due_runs = Vec::new();
        for entry in self.entries.values_mut() {
            let program = Arc::clone(&entry.program);
            let fire_edge = |edge: &mut EdgeState| {
                // A new closing with an offset may have reopened its hours, and saving a new script runs nothing.
                let may_have_reopened = edge.edge == Edge::Opening
                    && edge.duty == Duty::NotDue
                    && newly_used_hours.contains(&edge.timed.text);
                if may_have_reopened && !is_open_by_itself(&program, edge, now) {
                    edge.duty = Duty::DoneForNow;
                }
                edge.advance(now, ClockChange::Normal)
            };
            let fire = |trigger: &mut TriggerState| {
                trigger.move_to(now);
                let old = find_trigger(&old_entries, &program, &trigger.timed.label());
                old.map(|old| trigger.take_over(old, now))
                    .unwrap_or_default()
            };
            due_runs.extend(entry.decide(fire_edge, fire));
        }
        for (_, edge) in &mut self.broken {
            edge.advance(now, ClockChange::Normal);
        }
        self.is_dirty = true;
        self.put_in_order(due_runs)
    }

    /// Gives each opening and closing what is known of the one that it replaces.
    fn pair_edges<T>(
        &mut self,
        known: Vec<(EdgeName, T)>,
        input: &ScheduleInput,
        now: Timestamp,
    ) -> Vec<(EdgeName, &mut EdgeState, Option<T>)> {
        for (name, _) in &known {
            let is_broken_closing =
                name.edge == Edge::Closing && input.broken.contains(&name.script);
            if is_broken_closing && let Ok(hours) = input.site.time.hours(&name.hours) {
                let timed = Timed::edge(name.hours.clone(), &hours, name.edge, name.offset);
                self.broken
                    .extend(EdgeState::new(timed, now).map(|edge| (name.clone(), edge)));
            }
        }
        let mut edges = Vec::new();
        for (script, entry) in &mut self.entries {
            edges.extend(
                entry
                    .edges
                    .iter_mut()
                    .map(|edge| (EdgeName::of(script, edge), edge)),
            );
        }
        edges.extend(
            self.broken
                .iter_mut()
                .map(|(name, edge)| (name.clone(), edge)),
        );
        let names: Vec<&EdgeName> = edges.iter().map(|(name, _)| name).collect();
        let predecessors = take_predecessors(&names, known);
        let pairs = edges.into_iter().zip(predecessors);
        pairs.map(|((name, edge), old)| (name, edge, old)).collect()
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        let triggers = self.entries.values().flat_map(|entry| &entry.triggers);
        let broken = self.broken.iter().map(|(_, edge)| edge);
        let edges = self.edges().chain(broken).map(|edge| edge.next);
        triggers.map(|trigger| trigger.next).chain(edges).min()
    }

    pub fn next_retry(&self) -> Option<MonoTime> {
        let retry = |edge: &EdgeState| match edge.owed()?.next_try {
            NextTry::At(at) => Some(at),
            NextTry::Started | NextTry::AfterChange => None,
        };
        self.edges().filter_map(retry).min()
    }

    /// In the order that they were due.
    pub fn advance(&mut self, now: Timestamp, change: ClockChange) -> Vec<DueRun> {
        let needs_look = |next: Timestamp| change != ClockChange::Normal || next <= now;
        let mut due_runs = Vec::new();
        for entry in self.entries.values_mut() {
            let is_stored = |trigger: &TriggerState| !trigger.timed.recurrence.is_every();
            self.is_dirty |= entry.edges.iter().any(|edge| needs_look(edge.next));
            self.is_dirty |= entry
                .triggers
                .iter()
                .any(|it| needs_look(it.next) && is_stored(it));
            let fire_edge =
                |edge: &mut EdgeState| needs_look(edge.next).then(|| edge.advance(now, change))?;
            let fire = |trigger: &mut TriggerState| {
                if needs_look(trigger.next) {
                    trigger.advance(now, change)
                } else {
                    Vec::new()
                }
            };
            due_runs.extend(entry.decide(fire_edge, fire));
        }
        for (_, edge) in self
            .broken
            .iter_mut()
            .filter(|(_, edge)| needs_look(edge.next))
        {
            edge.advance(now, change);
            self.is_dirty = true;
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

    /// Sorts them, and gives each opening and closing its turn. Another try keeps the turn that it had.
    fn put_in_order(&mut self, mut due_runs: Vec<DueRun>) -> Vec<DueRun> {
        due_runs.sort_by_key(DueRun::order);
        for due_run in due_runs.iter_mut().filter(|it| !it.is_missed()) {
            let (Some(edge), Some(entry)) =
                (due_run.edge(), self.entries.get_mut(due_run.program.name()))
            else {
                continue;
            };
            self.last_turn += 1;
            for state in entry.edges.iter_mut().filter(|state| state.edge == edge) {
                if let Duty::Owed(owed) = &mut state.duty
                    && owed.due == due_run.due
                {
                    let number = *owed.turn.get_or_insert(self.last_turn);
                    due_run.turn = Some(Turn { number, edge });
                }
            }
        }
        due_runs
    }

    /// A catch-up run that has waited for others, as things now stand.
    pub fn reconsider(&self, due_run: DueRun, now: Timestamp) -> DueRun {
        let is_current = |entry: &&Entry| match due_run.turn {
            Some(turn) => entry.edges.iter().any(|edge| has_turn(edge, turn)),
            None => {
                find_trigger(&self.entries, &due_run.program, &due_run.timed.label()).is_some()
                    && entry.program.name() == due_run.program.name()
            }
        };
        let has_ended = |booking: &Booking| due_run.due < booking.end && booking.end <= now;
        let has_script = self.entries.contains_key(due_run.program.name());
        let why_not = match (self.entries.values().find(is_current), due_run.edge()) {
            (None, Some(Edge::Opening)) if has_script => {
                "the hours closed before it could catch up"
            }
            (None, Some(Edge::Closing)) if has_script => {
                "the hours opened before it could catch up"
            }
            (None, _) => "the script was changed before it could catch up",
            _ if due_run.booking.as_ref().is_some_and(has_ended) => {
                "the booking ended before it could catch up"
            }
            (Some(entry), _) => {
                return DueRun {
                    program: Arc::clone(&entry.program),
                    ..due_run
                };
            }
        };
        DueRun {
            decision: Decision::Missed(why_not.to_owned()),
            ..due_run
        }
    }

    pub fn note_attempt(&mut self, turn: Turn, attempt: &Attempt, now: MonoTime) {
        let live = self.entries.values_mut().flat_map(|entry| &mut entry.edges);
        let broken = self.broken.iter_mut().map(|(_, edge)| edge);
        for edge in live.chain(broken).filter(|edge| has_turn(edge, turn)) {
            edge.note_attempt(attempt.clone(), now);
            self.is_dirty = true;
        }
    }

    /// What is `waiting` is saved as not yet due, so that a restart takes it up again.
    pub fn saved<'a>(&self, waiting: impl Iterator<Item = &'a DueRun>) -> SavedTimetable {
        let mut scripts: BTreeMap<String, SavedScript> = BTreeMap::new();
        for (name, entry) in &self.entries {
            let triggers = entry
                .triggers
                .iter()
                .map(|it| (it.timed.label(), it.progress.clone()));
            let edges = entry
                .edges
                .iter()
                .map(|it| (it.timed.label(), it.progress(&self.boot)));
            let triggers: BTreeMap<String, Progress> = triggers.chain(edges).collect();
            if !triggers.is_empty() {
                let fingerprint = self.fingerprint(&entry.program);
                scripts.insert(
                    name.clone(),
                    SavedScript {
                        fingerprint,
                        triggers,
                    },
                );
            }
        }
        for (name, edge) in &self.broken {
            let script = scripts.entry(name.script.clone()).or_default();
            script
                .triggers
                .insert(edge.timed.label(), edge.progress(&self.boot));
        }
        for DueRun {
            program,
            timed,
            due,
            ..
        } in waiting
        {
            let script = scripts.get_mut(program.name());
            if let Some(progress) =
                script.and_then(|script| script.triggers.get_mut(&timed.label()))
            {
                progress.seen = progress.seen.min(*due - TimeDelta::seconds(1));
                progress.fired.retain(|fired| fired != due);
            }
        }
        SavedTimetable {
            scripts,
            is_lost: false,
        }
    }

    pub(super) fn edges(&self) -> impl Iterator<Item = &EdgeState> {
        self.entries.values().flat_map(|entry| &entry.edges)
    }

    fn fingerprint(&self, program: &Program) -> u64 {
        self.site_fingerprint ^ text::fingerprint(program.text().as_bytes())
    }
}

fn has_turn(edge: &EdgeState, turn: Turn) -> bool {
    edge.owed()
        .is_some_and(|owed| owed.turn == Some(turn.number))
}

fn find_trigger<'a>(
    entries: &'a BTreeMap<String, Entry>,
    program: &Program,
    label: &str,
) -> Option<&'a TriggerState> {
    let triggers = &entries.get(program.name())?.triggers;
    triggers
        .iter()
        .find(|trigger| trigger.timed.label() == label)
}

/// Without the offsets that other scripts have on its hours.
fn is_open_by_itself(program: &Program, edge: &EdgeState, now: Timestamp) -> bool {
    let label = edge.timed.label();
    let mut declared = program.declared().timed.iter();
    declared.any(|timed| {
        timed.label() == label
            && matches!(&timed.timing, Timing::Edge(hours, _) if hours.is_open(now))
    })
}

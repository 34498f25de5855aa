//! Fills the timetable from the scripts, at a start and after a change, and carries over how far each trigger had got.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::edge_state::{Duty, EdgeState};
use super::entry::{DueRun, Entry};
use super::progress::{Progress, SavedTimetable};
use super::succession::{EdgeName, take_predecessors};
use super::timetable::{ScheduleInput, Timetable};
use super::trigger_state::{ClockChange, TriggerState};
use crate::schedule::Edge;
use crate::script::{Program, Timed, Timing, offsets_of};
use crate::time::Timestamp;

/// An opening or a closing, with what is known of the one that it replaces.
struct Successor<'a, T> {
    name: EdgeName,
    state: &'a mut EdgeState,
    predecessor: Option<T>,
}

impl Timetable {
    /// Follow this with [`Timetable::advance`] and [`ClockChange::Startup`].
    pub fn resume(
        saved: &SavedTimetable,
        input: &ScheduleInput,
        boot: String,
        now: Timestamp,
    ) -> Self {
        let mut timetable = Self::empty(input.site_fingerprint, boot);
        let offsets = offsets_of(&input.programs);
        let mut edited = BTreeSet::new();
        for program in &input.programs {
            let script = saved.scripts.get(program.name());
            let was_edited =
                script.is_none_or(|script| script.fingerprint != timetable.fingerprint(program));
            let progress = |label: &str| script?.triggers.get(label).cloned();
            let mut entry = Entry::new(program, &offsets, progress, now);
            for trigger in &mut entry.triggers {
                // Nothing is caught up for a script that has been edited, or for an `every`.
                if was_edited || trigger.timed.recurrence.is_every() {
                    trigger.move_to(now);
                }
            }
            if was_edited {
                edited.insert(program.name());
            }
            timetable.entries.insert(program.name().to_owned(), entry);
        }
        timetable.resume_edges(saved, input, &edited, now);
        timetable
    }

    /// `edited` names the scripts that are not as they were when the timetable was stored.
    fn resume_edges(
        &mut self,
        saved: &SavedTimetable,
        input: &ScheduleInput,
        edited: &BTreeSet<&str>,
        now: Timestamp,
    ) {
        let known = saved_edges(saved);
        self.add_broken_closings(&known, input, now);
        let boot = self.boot.clone();
        for successor in self.pair_edges(known) {
            let state = successor.state;
            let Some(progress) = successor.predecessor else {
                // With nothing stored, the script runs if it is due. The exception is a closing at
                // the service's very first start, so that a start at night leaves the screens as
                // they are.
                if state.edge == Edge::Opening || saved.is_lost {
                    state.duty = Duty::NotDue;
                }
                continue;
            };
            state.resume(progress, &boot, now);
            // An edit may have moved the edges, so nothing counts as missed after one.
            let script = successor.name.script.as_str();
            if edited.contains(script) || input.broken.contains(script) {
                state.excuse_missed_edge(now);
            }
        }
    }

    /// Takes the scripts as they now are, and gives the runs that a change of their hours calls for.
    ///
    /// Call [`Timetable::advance`] first, since the new triggers start from `now`.
    pub fn replace(&mut self, input: &ScheduleInput, now: Timestamp) -> Vec<DueRun> {
        let known = self.take_edges(input);
        let old_entries = std::mem::take(&mut self.entries);
        self.site_fingerprint = input.site_fingerprint;

        let offsets = offsets_of(&input.programs);
        for program in &input.programs {
            let progress = |label: &str| {
                let old = old_entries.get(program.name())?.trigger(label)?;
                Some(old.progress.clone())
            };
            let entry = Entry::new(program, &offsets, progress, now);
            self.entries.insert(program.name().to_owned(), entry);
        }
        self.add_broken_closings(&known, input, now);
        let mut newly_used_hours = BTreeSet::new();
        for successor in self.pair_edges(known) {
            if let Some(old) = &successor.predecessor {
                successor.state.take_over(old);
            } else {
                newly_used_hours.insert(successor.name.hours);
            }
        }

        let mut due_runs = Vec::new();
        for (script, entry) in &mut self.entries {
            let old = old_entries.get(script);
            due_runs.extend(due_after_change(entry, old, &newly_used_hours, now));
        }
        for (_, edge) in &mut self.broken {
            edge.advance(now, ClockChange::Normal);
        }
        self.is_dirty = true;
        self.put_in_order(due_runs)
    }

    /// Takes out every opening and closing. Those that `input` may have mended get another try.
    fn take_edges(&mut self, input: &ScheduleInput) -> Vec<(EdgeName, EdgeState)> {
        let is_site_new = self.site_fingerprint != input.site_fingerprint;
        let mut edges = std::mem::take(&mut self.broken);
        for (_, edge) in &mut edges {
            edge.allow_another_try();
        }
        for (script, entry) in &mut self.entries {
            let mut programs = input.programs.iter();
            let is_same_program = programs.any(|program| Arc::ptr_eq(program, &entry.program));
            for mut edge in entry.edges.drain(..) {
                if is_site_new || !is_same_program {
                    edge.allow_another_try();
                }
                edges.push((EdgeName::of(script, &edge), edge));
            }
        }
        edges
    }

    /// A script that does not load declares nothing, so its closings are made from their known names.
    fn add_broken_closings<T>(
        &mut self,
        known: &[(EdgeName, T)],
        input: &ScheduleInput,
        now: Timestamp,
    ) {
        for (name, _) in known {
            if name.edge != Edge::Closing || !input.broken.contains(&name.script) {
                continue;
            }
            let Ok(hours) = input.site.time.hours(&name.hours) else {
                continue;
            };
            let timed = Timed::edge(name.hours.clone(), &hours, name.edge, name.offset);
            if let Some(closing) = EdgeState::new(timed, now) {
                self.broken.push((name.clone(), closing));
            }
        }
    }

    /// Gives each opening and closing what is known of the one that it replaces.
    fn pair_edges<T>(&mut self, known: Vec<(EdgeName, T)>) -> Vec<Successor<'_, T>> {
        let mut edges = Vec::new();
        for (script, entry) in &mut self.entries {
            for state in &mut entry.edges {
                edges.push((EdgeName::of(script, state), state));
            }
        }
        for (name, state) in &mut self.broken {
            edges.push((name.clone(), state));
        }
        let names: Vec<&EdgeName> = edges.iter().map(|(name, _)| name).collect();
        let predecessors = take_predecessors(&names, known);

        let mut successors = Vec::new();
        for ((name, state), predecessor) in edges.into_iter().zip(predecessors) {
            successors.push(Successor {
                name,
                state,
                predecessor,
            });
        }
        successors
    }
}

fn saved_edges(saved: &SavedTimetable) -> Vec<(EdgeName, Progress)> {
    let mut edges = Vec::new();
    for (script, saved_script) in &saved.scripts {
        for (label, progress) in &saved_script.triggers {
            if let Some(name) = EdgeName::parse(script, label) {
                edges.push((name, progress.clone()));
            }
        }
    }
    edges
}

/// Gives the runs that are due because `entry` has replaced `old`. `newly_used_hours` are the hours
/// of each opening or closing that is new, and so has no predecessor.
fn due_after_change(
    entry: &mut Entry,
    old: Option<&Entry>,
    newly_used_hours: &BTreeSet<String>,
    now: Timestamp,
) -> Vec<DueRun> {
    let program = Arc::clone(&entry.program);
    let fire_edge = |edge: &mut EdgeState| {
        // A new closing with an offset may make these hours count as open again. Saving a new
        // script must run nothing, so such an opening is marked as done.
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
        match old.and_then(|old| old.trigger(&trigger.timed.label())) {
            Some(old_trigger) => trigger.take_over(old_trigger, now),
            None => Vec::new(),
        }
    };
    entry.decide(fire_edge, fire)
}

/// Whether the edge's hours are open without the offsets that other scripts have on them.
fn is_open_by_itself(program: &Program, edge: &EdgeState, now: Timestamp) -> bool {
    let label = edge.timed.label();
    let mut declared = program.declared().timed.iter();
    declared.any(|timed| match &timed.timing {
        Timing::Edge(hours, _) => timed.label() == label && hours.is_open(now),
        Timing::Schedule | Timing::Booking(_) => false,
    })
}

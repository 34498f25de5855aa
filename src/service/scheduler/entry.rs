//! One script in the timetable, and the runs that its triggers call for.

use std::cmp::Reverse;
use std::sync::Arc;

use super::edge_state::EdgeState;
use super::progress::Progress;
use super::trigger_state::{Decision, Firing, TriggerState};
use crate::device::desired::Turn;
use crate::schedule::{Booking, Edge};
use crate::script::{Offsets, Program, Timed, Timing};
use crate::time::Timestamp;

#[derive(Clone)]
pub struct DueRun {
    pub program: Arc<Program>,
    pub timed: Timed,
    pub due: Timestamp,
    pub decision: Decision,
    pub booking: Option<Booking>,
    /// Only an opening or a closing that is to run has a turn.
    pub turn: Option<Turn>,
}

/// Runs that are due together start in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Closing,
    Other,
    Booking,
}

pub struct Entry {
    pub program: Arc<Program>,
    pub triggers: Vec<TriggerState>,
    pub edges: Vec<EdgeState>,
}

impl DueRun {
    fn new(program: &Arc<Program>, timed: &Timed, firing: Firing) -> Self {
        Self {
            program: Arc::clone(program),
            timed: timed.clone(),
            due: firing.due,
            decision: firing.decision,
            booking: firing.booking,
            turn: None,
        }
    }

    pub fn edge(&self) -> Option<Edge> {
        match self.timed.timing {
            Timing::Edge(_, edge) => Some(edge),
            Timing::Schedule | Timing::Booking(_) => None,
        }
    }

    pub fn is_missed(&self) -> bool {
        matches!(self.decision, Decision::Missed(_))
    }

    pub fn rank(&self) -> Rank {
        if self.edge() == Some(Edge::Closing) {
            Rank::Closing
        } else if self.booking.is_some() {
            Rank::Booking
        } else {
            Rank::Other
        }
    }

    /// Runs that are due together can be one run, unless one is an opening and the other a closing.
    fn can_share_with(&self, other: &Self) -> bool {
        let are_opposite = match (self.edge(), other.edge()) {
            (Some(own), Some(others)) => own != others,
            _ => false,
        };
        self.due == other.due && !are_opposite
    }
}

impl Entry {
    /// `progress` gives how far the trigger with a label has got, if that is known.
    pub(super) fn new(
        program: &Arc<Program>,
        offsets: &Offsets,
        progress: impl Fn(&str) -> Option<Progress>,
        now: Timestamp,
    ) -> Self {
        let declared = program.declared();
        let mut entry = Self {
            program: Arc::clone(program),
            triggers: Vec::new(),
            edges: Vec::new(),
        };
        for timed in &declared.timed {
            if let Some(edge) = EdgeState::new(timed.among(offsets), now) {
                entry.edges.push(edge);
                continue;
            }
            let progress = progress(&timed.label());
            let trigger = TriggerState::new(timed.clone(), declared.catch_up, progress, now);
            entry.triggers.push(trigger);
        }
        entry
    }

    /// Finds a trigger other than an opening or a closing.
    pub fn trigger(&self, label: &str) -> Option<&TriggerState> {
        self.triggers
            .iter()
            .find(|trigger| trigger.timed.label() == label)
    }

    /// Asks each of the script's triggers what is due, and makes runs of the answers.
    pub fn decide(
        &mut self,
        mut fire_edge: impl FnMut(&mut EdgeState) -> Option<Firing>,
        mut fire: impl FnMut(&mut TriggerState) -> Vec<Firing>,
    ) -> Vec<DueRun> {
        let mut due_runs = Vec::new();
        for edge in &mut self.edges {
            if let Some(firing) = fire_edge(edge) {
                due_runs.push(DueRun::new(&self.program, &edge.timed, firing));
            }
        }
        // Every booking has a run of its own.
        let mut bookings = Vec::new();
        for trigger in &mut self.triggers {
            for firing in fire(trigger) {
                let due_run = DueRun::new(&self.program, &trigger.timed, firing);
                if due_run.booking.is_some() {
                    bookings.push(due_run);
                } else {
                    due_runs.push(due_run);
                }
            }
        }
        share_runs(&mut due_runs);
        due_runs.append(&mut bookings);
        due_runs
    }
}

/// Merges one script's runs that are due at the same time. A schedule's run is missed if the script
/// also has a later run to make.
fn share_runs(due_runs: &mut Vec<DueRun>) {
    // The latest comes first. Of those that coincide, the first is kept, so one that is to run goes
    // before a missed one, and an opening or a closing goes before a schedule.
    due_runs.sort_by_key(|run| {
        let is_schedule = run.edge().is_none();
        (Reverse(run.due), run.is_missed(), is_schedule, run.rank())
    });
    due_runs.dedup_by(|other, kept| other.can_share_with(kept));

    let all_but_latest = due_runs.iter_mut().filter(|run| !run.is_missed()).skip(1);
    for due_run in all_but_latest {
        if due_run.edge().is_none() {
            let reason = "a later run of the script took its place";
            due_run.decision = Decision::Missed(reason.to_owned());
        }
    }
}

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
    /// For an opening or a closing that is to run.
    pub turn: Option<Turn>,
}

pub struct Entry {
    pub program: Arc<Program>,
    pub triggers: Vec<TriggerState>,
    pub edges: Vec<EdgeState>,
}

impl DueRun {
    pub fn edge(&self) -> Option<Edge> {
        match self.timed.timing {
            Timing::Edge(_, edge) => Some(edge),
            Timing::Schedule | Timing::Booking(_) => None,
        }
    }

    pub fn is_missed(&self) -> bool {
        matches!(self.decision, Decision::Missed(_))
    }

    /// Of runs due together, a closing starts first and a booking last, which is the order in which they make sense.
    pub fn order(&self) -> (Timestamp, bool, bool) {
        (
            self.due,
            self.edge() != Some(Edge::Closing),
            self.booking.is_some(),
        )
    }
}

impl Entry {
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
            match EdgeState::new(timed.among(offsets), now) {
                Some(edge) => entry.edges.push(edge),
                None => entry.triggers.push(TriggerState::new(
                    timed.clone(),
                    declared.catch_up,
                    progress(&timed.label()),
                    now,
                )),
            }
        }
        entry
    }

    pub fn decide(
        &mut self,
        mut fire_edge: impl FnMut(&mut EdgeState) -> Option<Firing>,
        mut fire: impl FnMut(&mut TriggerState) -> Vec<Firing>,
    ) -> Vec<DueRun> {
        let due_run = |timed: &Timed,
                       Firing {
                           due,
                           decision,
                           booking,
                       }| DueRun {
            program: Arc::clone(&self.program),
            timed: timed.clone(),
            due,
            decision,
            booking,
            turn: None,
        };
        let mut due_runs = Vec::new();
        for edge in &mut self.edges {
            due_runs.extend(fire_edge(edge).map(|firing| due_run(&edge.timed, firing)));
        }
        let mut bookings = Vec::new();
        for trigger in &mut self.triggers {
            for firing in fire(trigger) {
                let list = if firing.booking.is_some() {
                    &mut bookings
                } else {
                    &mut due_runs
                };
                list.push(due_run(&trigger.timed, firing));
            }
        }
        share_runs(&mut due_runs);
        due_runs.append(&mut bookings);
        due_runs
    }
}

/// Triggers that coincide share a run, and a schedule gives way to a later trigger. An opening and a closing share none.
fn share_runs(due_runs: &mut Vec<DueRun>) {
    due_runs.sort_by_key(|it| {
        (
            Reverse(it.due),
            it.is_missed(),
            it.edge().is_none(),
            it.order(),
        )
    });
    due_runs.dedup_by(|other, kept| {
        let are_opposite = other
            .edge()
            .zip(kept.edge())
            .is_some_and(|(one, another)| one != another);
        other.due == kept.due && !are_opposite
    });
    let earlier = due_runs.iter_mut().filter(|it| !it.is_missed()).skip(1);
    for due_run in earlier.filter(|it| it.edge().is_none()) {
        due_run.decision = Decision::Missed("a later run of the script took its place".to_owned());
    }
}

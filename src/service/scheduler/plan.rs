//! What will run when.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use chrono::{DateTime, FixedOffset, TimeDelta};
use serde::Serialize;

use crate::schedule::{Hours, Zone};
use crate::script::{Offsets, Program, Timed, Timing, offsets_of};
use crate::service::records::with_offset;
use crate::time::Timestamp;

/// The smallest step in time. A search leaves out its start and includes its end. Moving both back
/// by a tick makes it do the opposite.
const TICK: TimeDelta = TimeDelta::nanoseconds(1);

#[derive(Clone, Debug, Serialize)]
pub struct Planned {
    #[serde(serialize_with = "with_offset")]
    pub at: DateTime<FixedOffset>,
    pub script: String,
    pub trigger: String,
    #[serde(skip)]
    pub is_interval: bool,
}

/// Merges the occurrences of many triggers, and gives the runs of one occurrence at a time.
struct Planner<'a> {
    zone: &'a Zone,
    until: Timestamp,
    /// Each trigger, with its script's name.
    triggers: Vec<(&'a str, Timed)>,
    /// The next occurrence of each trigger, with the earliest on top.
    coming: BinaryHeap<Reverse<Occurrence>>,
    /// The time and the script of the last run that was not for a booking.
    last_run: Option<(Timestamp, &'a str)>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    at: Timestamp,
    trigger_index: usize,
}

/// Gives the runs in order of time, from `from` up to but not including `until`. They are worked
/// out as they are read.
pub fn plan<'a>(
    programs: &'a [Arc<Program>],
    zone: &'a Zone,
    from: Timestamp,
    until: Timestamp,
    with_intervals: bool,
) -> impl Iterator<Item = Planned> + 'a {
    let offsets = offsets_of(programs);
    let mut triggers = Vec::new();
    for program in programs {
        for timed in &program.declared().timed {
            if with_intervals || !timed.recurrence.is_interval() {
                triggers.push((program.name(), timed.among(&offsets)));
            }
        }
    }
    let mut planner = Planner {
        zone,
        until,
        triggers,
        coming: BinaryHeap::new(),
        last_run: None,
    };
    for trigger_index in 0..planner.triggers.len() {
        planner.queue_next(trigger_index, from - TICK);
    }
    planner.flatten()
}

impl Planner<'_> {
    fn queue_next(&mut self, trigger_index: usize, after: Timestamp) {
        let (_, timed) = &self.triggers[trigger_index];
        if let Some(at) = timed.recurrence.first_between(after, self.until - TICK) {
            self.coming.push(Reverse(Occurrence { at, trigger_index }));
        }
    }
}

impl Iterator for Planner<'_> {
    type Item = Vec<Planned>;

    fn next(&mut self) -> Option<Self::Item> {
        let Reverse(Occurrence { at, trigger_index }) = self.coming.pop()?;
        self.queue_next(trigger_index, at);

        let (script, timed) = &self.triggers[trigger_index];
        let planned = |trigger| Planned {
            at: self.zone.local(at),
            script: (*script).to_owned(),
            trigger,
            is_interval: timed.recurrence.is_interval(),
        };
        if let Timing::Booking(hours) = &timed.timing {
            return Some(booking_labels(timed, hours, at).map(planned).collect());
        }
        // A script's triggers that coincide share a run.
        if self.last_run == Some((at, script)) {
            return Some(Vec::new());
        }
        self.last_run = Some((at, script));
        Some(vec![planned(timed.label())])
    }
}

/// Gives a label for each booking whose run is due at that time.
fn booking_labels(timed: &Timed, hours: &Hours, due: Timestamp) -> impl Iterator<Item = String> {
    let start = due - timed.offset;
    hours
        .bookings(&(start..start + TICK))
        .into_iter()
        .filter(move |booking| booking.start == start)
        .map(|booking| timed.label_for(Some(&booking)))
}

/// Gives one script's next few runs, however far away they are.
pub fn next_runs(
    program: &Program,
    offsets: &Offsets,
    zone: &Zone,
    now: Timestamp,
    count: usize,
) -> Vec<Planned> {
    let mut runs = Vec::new();
    for timed in &program.declared().timed {
        let recurrence = timed.among(offsets).recurrence;
        let first = recurrence.next_after(now);
        let times = std::iter::successors(first, |last| recurrence.next_after(*last));
        for at in times.take(count) {
            runs.push(Planned {
                at: zone.local(at),
                script: program.name().to_owned(),
                trigger: timed.label(),
                is_interval: recurrence.is_interval(),
            });
        }
    }
    runs.sort_by_key(|run| run.at);
    runs.dedup_by_key(|run| run.at);
    runs.truncate(count);
    runs
}

//! What will run when.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use chrono::{DateTime, FixedOffset, TimeDelta};
use serde::Serialize;

use crate::schedule::Zone;
use crate::script::{Offsets, Program, Timed, Timing, offsets_of};
use crate::service::records::with_offset;
use crate::time::Timestamp;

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

/// In order of time, from `from` up to but not including `until`. It is worked out as it is read.
pub fn plan<'a>(
    programs: &'a [Arc<Program>],
    zone: &'a Zone,
    from: Timestamp,
    until: Timestamp,
    with_intervals: bool,
) -> impl Iterator<Item = Planned> + 'a {
    let offsets = offsets_of(programs);
    let declared = programs.iter().flat_map(|program| {
        program
            .declared()
            .timed
            .iter()
            .map(|it| (program.name(), it))
    });
    let triggers: Vec<(&str, Timed)> = declared
        .filter(|(_, timed)| with_intervals || !timed.recurrence.is_interval())
        .map(|(script, timed)| (script, timed.among(&offsets)))
        .collect();
    let next = move |timed: &Timed, index: usize, after: Timestamp| {
        Some(Reverse((
            timed.recurrence.first_between(after, until - TICK)?,
            index,
        )))
    };
    let mut coming: BinaryHeap<_> = triggers
        .iter()
        .enumerate()
        .filter_map(|(index, (_, timed))| next(timed, index, from - TICK))
        .collect();
    let mut last = None;
    let runs_of_next_trigger = move || {
        let Reverse((at, index)) = coming.pop()?;
        let (script, timed) = &triggers[index];
        coming.extend(next(timed, index, at));
        let labels: Vec<String> = match &timed.timing {
            Timing::Booking(hours) => {
                let start = at - timed.offset;
                let bookings = hours
                    .bookings(&(start..start + TICK))
                    .into_iter()
                    .filter(|it| it.start == start);
                bookings
                    .map(|booking| timed.label_for(Some(&booking)))
                    .collect()
            }
            // Triggers that coincide share a run.
            _ if last.replace((at, *script)) == Some((at, script)) => Vec::new(),
            _ => vec![timed.label()],
        };
        let (at, script, is_interval) = (zone.local(at), *script, timed.recurrence.is_interval());
        Some(labels.into_iter().map(move |trigger| Planned {
            at,
            script: script.to_owned(),
            trigger,
            is_interval,
        }))
    };
    std::iter::from_fn(runs_of_next_trigger).flatten()
}

/// One script's next few, however far away they are.
pub fn next_runs(
    program: &Program,
    offsets: &Offsets,
    zone: &Zone,
    now: Timestamp,
    count: usize,
) -> Vec<Planned> {
    let of_trigger = |timed: &Timed| {
        let (recurrence, trigger) = (timed.among(offsets).recurrence, timed.label());
        let (script, is_interval) = (program.name().to_owned(), recurrence.is_interval());
        let times = std::iter::successors(recurrence.next_after(now), move |last| {
            recurrence.next_after(*last)
        });
        times.take(count).map(move |at| Planned {
            at: zone.local(at),
            script: script.clone(),
            trigger: trigger.clone(),
            is_interval,
        })
    };
    let mut runs: Vec<Planned> = program
        .declared()
        .timed
        .iter()
        .flat_map(of_trigger)
        .collect();
    runs.sort_by_key(|run| run.at);
    runs.dedup_by_key(|run| run.at);
    runs.truncate(count);
    runs
}

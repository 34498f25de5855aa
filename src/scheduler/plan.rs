//! What will run when.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use chrono::{DateTime, FixedOffset, TimeDelta};
use serde::Serialize;

use crate::records::with_offset;
use crate::schedule::Zone;
use crate::script::Program;
use crate::time::Timestamp;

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
    const TICK: TimeDelta = TimeDelta::nanoseconds(1);
    let next = move |script: usize, trigger: usize, after: Timestamp| {
        let recurrence = Some(&programs[script].declared().timed[trigger].recurrence)
            .filter(|it| with_intervals || !it.is_interval())?;
        let at = recurrence.first_between(after, until - TICK)?;
        Some(Reverse((at, script, trigger)))
    };
    let triggers = programs
        .iter()
        .enumerate()
        .flat_map(|(script, program)| (0..program.declared().timed.len()).map(move |trigger| (script, trigger)));
    let mut coming: BinaryHeap<_> =
        triggers.filter_map(|(script, trigger)| next(script, trigger, from - TICK)).collect();
    let mut last = None;
    std::iter::from_fn(move || {
        loop {
            let Reverse((at, script, trigger)) = coming.pop()?;
            coming.extend(next(script, trigger, at));
            // Triggers that coincide share a run.
            if last.replace((at, script)) != Some((at, script)) {
                let (name, timed) = (programs[script].name(), &programs[script].declared().timed[trigger]);
                return Some(Planned {
                    at: zone.local(at),
                    script: name.to_owned(),
                    trigger: timed.label(),
                    is_interval: timed.recurrence.is_interval(),
                });
            }
        }
    })
}

//! Triggers that fire at set times.

use std::collections::HashMap;

use chrono::TimeDelta;

use crate::schedule::{Booking, Edge, Hours, Recurrence, Shift};
use crate::text;

#[derive(Clone)]
pub struct Timed {
    /// The schedule or the hours, as the script writes them.
    pub text: String,
    /// How long after the opening, the closing or the booking the script runs. Negative means before.
    pub offset: TimeDelta,
    pub timing: Timing,
    pub recurrence: Recurrence,
}

#[derive(Clone)]
pub enum Timing {
    Schedule,
    /// An opening or a closing. The hours are shifted, so that this edge is when the script runs.
    Edge(Hours, Edge),
    Booking(Hours),
}

impl Timed {
    pub fn schedule(text: String, recurrence: Recurrence) -> Self {
        Self {
            text,
            offset: TimeDelta::zero(),
            timing: Timing::Schedule,
            recurrence,
        }
    }

    pub fn edge(text: String, hours: &Hours, edge: Edge, offset: TimeDelta) -> Self {
        let hours = hours.shifted(Offsets::default().shift(&text, edge, offset));
        Self {
            text,
            offset,
            recurrence: Recurrence::edges(&hours, edge),
            timing: Timing::Edge(hours, edge),
        }
    }

    pub fn booking(text: String, hours: Hours, offset: TimeDelta) -> Self {
        Self {
            text,
            offset,
            recurrence: Recurrence::bookings(&hours, offset),
            timing: Timing::Booking(hours),
        }
    }

    /// The same trigger, with its hours shifted to allow for the offsets of the site's other
    /// scripts on those hours.
    pub fn among(&self, offsets: &Offsets) -> Self {
        let Timing::Edge(hours, edge) = &self.timing else {
            return self.clone();
        };
        let hours = hours.shifted(offsets.shift(&self.text, *edge, self.offset));
        Self {
            recurrence: Recurrence::edges(&hours, *edge),
            timing: Timing::Edge(hours, *edge),
            ..self.clone()
        }
    }

    /// The trigger in words. The scheduler's stored state uses this text as a key.
    pub fn label(&self) -> String {
        let what = match self.timing {
            Timing::Schedule => return self.text.clone(),
            Timing::Edge(_, Edge::Opening) => "opening",
            Timing::Edge(_, Edge::Closing) => "closing",
            Timing::Booking(_) => "booking",
        };
        let seconds = self.offset.num_seconds().unsigned_abs() as usize;
        let length = match seconds {
            0 => return format!("{what} of {}", self.text),
            _ if seconds.is_multiple_of(3600) => text::count(seconds / 3600, "hour"),
            _ if seconds.is_multiple_of(60) => text::count(seconds / 60, "minute"),
            _ => text::count(seconds, "second"),
        };
        let side = if self.offset < TimeDelta::zero() {
            "before"
        } else {
            "after"
        };
        format!("{length} {side} {what} of {}", self.text)
    }

    pub fn label_for(&self, booking: Option<&Booking>) -> String {
        let title = booking.map(|booking| booking.details.heading());
        match title.filter(|title| !title.is_empty()) {
            Some(title) => format!("{}: {title}", self.label()),
            None => self.label(),
        }
    }
}

/// The earliest and latest offset that a site's scripts have on each edge of each set of hours.
#[derive(Default, PartialEq)]
pub struct Offsets(HashMap<(String, Edge), OffsetRange>);

#[derive(Clone, Copy, Default, PartialEq)]
struct OffsetRange {
    earliest: TimeDelta,
    latest: TimeDelta,
}

impl Offsets {
    pub fn of<'a>(triggers: impl IntoIterator<Item = &'a Timed>) -> Self {
        let mut ranges = HashMap::new();
        for trigger in triggers {
            let Timing::Edge(_, edge) = trigger.timing else {
                continue;
            };
            let offset = trigger.offset;
            let range = ranges
                .entry((key(&trigger.text), edge))
                .or_insert(OffsetRange {
                    earliest: offset,
                    latest: offset,
                });
            range.earliest = range.earliest.min(offset);
            range.latest = range.latest.max(offset);
        }
        Self(ranges)
    }

    /// Both ends are zero if no script runs at that edge.
    fn range(&self, hours: &str, edge: Edge) -> OffsetRange {
        self.0.get(&(key(hours), edge)).copied().unwrap_or_default()
    }

    /// How to shift the hours for a script that runs at `offset` from `edge`.
    ///
    /// Offsets can put the next opening before a closing, if the break between them is short. A
    /// closing script skips such a break if any opening script would run before it. An opening
    /// script skips the break only if every closing script does too, so that screens which were
    /// switched off always come on again.
    fn shift(&self, hours: &str, edge: Edge, offset: TimeDelta) -> Shift {
        let zero = TimeDelta::zero();
        match edge {
            Edge::Opening => {
                let closings = self.range(hours, Edge::Closing);
                // Of several closing scripts, the one nearest the closing time is taken to end the day.
                Shift {
                    opening: offset,
                    closing: zero.clamp(closings.earliest, closings.latest),
                    ignored_break: zero.max(closings.earliest - offset),
                }
            }
            Edge::Closing => {
                let openings = self.range(hours, Edge::Opening);
                Shift {
                    opening: openings.earliest,
                    closing: offset,
                    ignored_break: zero.max(offset - openings.earliest),
                }
            }
        }
    }
}

/// Hours that differ only in spacing or letter case have the same key.
fn key(hours: &str) -> String {
    hours
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

//! Triggers that fire at set times.

use std::collections::HashMap;

use chrono::TimeDelta;

use crate::schedule::{Booking, Edge, Hours, Recurrence, Shift};
use crate::text;

#[derive(Clone)]
pub struct Timed {
    /// As the script has it.
    pub text: String,
    /// From the opening, the closing or the booking.
    pub offset: TimeDelta,
    pub timing: Timing,
    pub recurrence: Recurrence,
}

#[derive(Clone)]
pub enum Timing {
    Schedule,
    /// Its hours are shifted, so that the edge is when the script runs.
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

    /// The same trigger, allowing for the offsets that other scripts have on its hours.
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

    /// Stored timetables are keyed by this.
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
        match booking
            .map(|booking| booking.details.heading())
            .filter(|title| !title.is_empty())
        {
            Some(title) => format!("{}: {title}", self.label()),
            None => self.label(),
        }
    }
}

/// The earliest and latest offset that a site's scripts have on each edge of each set of hours.
#[derive(Default, PartialEq)]
pub struct Offsets(HashMap<(String, Edge), (TimeDelta, TimeDelta)>);

impl Offsets {
    pub fn of<'a>(triggers: impl IntoIterator<Item = &'a Timed>) -> Self {
        let mut offsets = HashMap::new();
        for Timed {
            text,
            offset,
            timing,
            ..
        } in triggers
        {
            if let Timing::Edge(_, edge) = timing {
                let (earliest, latest) = offsets
                    .entry((key(text), *edge))
                    .or_insert((*offset, *offset));
                (*earliest, *latest) = (*offset.min(earliest), *offset.max(latest));
            }
        }
        Self(offsets)
    }

    /// A closing is left out if any opening would come before it. An opening is left out only if that leaves out
    /// every closing too, so that screens which were switched off always come on again.
    fn shift(&self, hours: &str, edge: Edge, offset: TimeDelta) -> Shift {
        let of = |edge| self.0.get(&(key(hours), edge)).copied().unwrap_or_default();
        let none = TimeDelta::zero();
        match edge {
            Edge::Opening => {
                let (earliest, latest) = of(Edge::Closing);
                // Of several closing scripts, the one nearest the closing time is taken to end the day.
                Shift {
                    opening: offset,
                    closing: none.clamp(earliest, latest),
                    ignored_break: none.max(earliest - offset),
                }
            }
            Edge::Closing => {
                let (earliest, _) = of(Edge::Opening);
                Shift {
                    opening: earliest,
                    closing: offset,
                    ignored_break: none.max(offset - earliest),
                }
            }
        }
    }
}

fn key(hours: &str) -> String {
    hours
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

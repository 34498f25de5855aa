//! One occurrence of an event.

use std::ops::Range;
use std::sync::Arc;

use crate::text;
use crate::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Booking {
    pub start: Timestamp,
    pub end: Timestamp,
    pub details: Arc<Details>,
}

#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Details {
    pub title: String,
    pub location: String,
    pub uid: String,
}

impl Booking {
    /// One that has no length still touches the period that it starts in.
    pub fn touches(&self, period: &Range<Timestamp>) -> bool {
        self.start < period.end && (self.end > period.start || self.start >= period.start)
    }

    /// Whether this is `other` in another copy of the calendar. Some feeds make up new UIDs for each download.
    pub fn is_same_event(&self, other: &Self) -> bool {
        let (own, others) = (&self.details, &other.details);
        let overlaps =
            self.start == other.start || self.start < other.end && other.start < self.end;
        overlaps && !own.uid.is_empty() && own.uid == others.uid
            || self.start == other.start
                && (&own.title, &own.location) == (&others.title, &others.location)
    }
}

impl Details {
    /// The title on one short line, for a log or a table.
    pub fn heading(&self) -> String {
        text::shorten(self.title.replace(char::is_control, " ").trim(), 80)
    }
}

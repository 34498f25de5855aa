//! One occurrence of an event.

use std::ops::Range;
use std::sync::Arc;

use crate::text;
use crate::time::Timestamp;

const LONGEST_HEADING: usize = 80;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Booking {
    pub start: Timestamp,
    pub end: Timestamp,
    pub details: Arc<Details>,
}

/// The text that the occurrences of an event share.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Details {
    pub title: String,
    pub location: String,
    pub uid: String,
}

impl Booking {
    /// Whether the booking overlaps the period. A booking of zero length touches the period that it starts in.
    pub fn touches(&self, period: &Range<Timestamp>) -> bool {
        let is_over_before = self.start < period.start && self.end <= period.start;
        self.start < period.end && !is_over_before
    }

    /// Whether this booking and `other`, from another copy of the calendar, are the same event. The title and location
    /// are compared too, since some feeds make up new UIDs for each download.
    pub fn is_same_event(&self, other: &Self) -> bool {
        let own = &self.details;
        let same_uid = !own.uid.is_empty() && own.uid == other.details.uid;
        if self.start == other.start {
            let same_text =
                own.title == other.details.title && own.location == other.details.location;
            return same_uid || same_text;
        }
        let overlaps = self.start < other.end && other.start < self.end;
        same_uid && overlaps
    }
}

impl Details {
    /// The title on one short line, for a log or a table.
    pub fn heading(&self) -> String {
        text::shorten(
            self.title.replace(char::is_control, " ").trim(),
            LONGEST_HEADING,
        )
    }
}

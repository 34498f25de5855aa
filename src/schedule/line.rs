//! One line of opening hours.

use std::ops::Range;

use chrono::{NaiveDate, TimeDelta};

use super::days::{Days, Precision};

/// Part of a day, as times since that day's midnight. The end may be on the next day.
pub type Window = Range<TimeDelta>;

/// Its days are those on which its windows begin.
#[derive(Clone)]
pub struct Line {
    pub text: String,
    pub(super) on: Days,
    /// What `in`, `from` and `until` narrow it to.
    pub(super) within: Days,
    pub(super) except: Days,
    /// None, for a line that says `closed`.
    pub(super) windows: Vec<Window>,
    /// It says `closed` or `instead`.
    pub(super) is_exception: bool,
}

impl Line {
    pub(super) fn applies_on(&self, date: NaiveDate) -> bool {
        self.would_apply_on(date) && !self.except.contains(date)
    }

    /// But for its `except`.
    pub(super) fn would_apply_on(&self, date: NaiveDate) -> bool {
        self.on.contains(date) && self.within.contains(date)
    }

    /// The date whose hours it replaces, if it does that for one date alone.
    pub fn own_date(&self) -> Option<NaiveDate> {
        let dates = self.on.named_dates();
        let is_alone =
            |date: &NaiveDate| self.applies_on(*date) && dates.iter().all(|named| named == date);
        dates
            .first()
            .copied()
            .filter(|date| self.is_exception && self.on.is_only_dates() && is_alone(date))
    }

    pub(super) fn day_sets(&self) -> [&Days; 3] {
        [&self.on, &self.within, &self.except]
    }

    /// Of the lines that apply on a date, only those of the highest rank count.
    pub(super) fn rank(&self, date: NaiveDate) -> Option<(Option<Precision>, bool, Precision)> {
        self.is_exception.then(|| {
            let full_date = Some(self.on.precision(date, false))
                .filter(|written| matches!(written, Precision::Date | Precision::DateRange));
            (
                full_date,
                self.windows.is_empty(),
                self.on.precision(date, true),
            )
        })
    }
}

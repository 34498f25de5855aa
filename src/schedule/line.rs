//! One line of opening hours.

use std::ops::Range;

use chrono::{NaiveDate, TimeDelta};

use super::days::{Days, Precision};

/// Part of a day, as times since that day's midnight. The end may be on the next day.
pub type Window = Range<TimeDelta>;

/// One line of opening hours. Its days are those on which its windows begin.
#[derive(Clone)]
pub struct Line {
    pub text: String,
    pub(super) on: Days,
    /// The days to which `in`, `from` and `until` narrow the line.
    pub(super) within: Days,
    pub(super) except: Days,
    /// Empty for a line that says `closed`.
    pub(super) windows: Vec<Window>,
    /// It says `closed` or `instead`.
    pub(super) is_exception: bool,
}

/// How strongly a `closed` or `instead` line decides a date. The fields are compared in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// How specifically the line itself names the date, if it gives the date, or a range around it, with a year.
    /// Otherwise `None`.
    full_date: Option<Precision>,
    is_closed: bool,
    precision: Precision,
}

impl Line {
    /// Whether it says `closed`.
    pub(super) fn is_closed(&self) -> bool {
        self.windows.is_empty()
    }

    pub(super) fn applies_on(&self, date: NaiveDate) -> bool {
        self.would_apply_on(date) && !self.except.contains(date)
    }

    /// Whether it would apply without its `except`.
    pub(super) fn would_apply_on(&self, date: NaiveDate) -> bool {
        self.on.contains(date) && self.within.contains(date)
    }

    /// The line's date, if it is a `closed` or `instead` line for one date alone.
    pub fn own_date(&self) -> Option<NaiveDate> {
        if !self.is_exception || !self.on.is_only_dates() {
            return None;
        }
        let dates = self.on.named_dates();
        let date = *dates.first()?;
        let is_alone = dates.iter().all(|named| *named == date);
        (is_alone && self.applies_on(date)).then_some(date)
    }

    pub(super) fn day_sets(&self) -> [&Days; 3] {
        [&self.on, &self.within, &self.except]
    }

    /// The line's rank on that date. Of the lines that apply on a date, only those of the highest rank count. A line
    /// with neither `closed` nor `instead` has `None`, which is the lowest.
    pub(super) fn rank(&self, date: NaiveDate) -> Option<Rank> {
        if !self.is_exception {
            return None;
        }
        let written = self.on.written_precision(date);
        let has_year = matches!(written, Precision::Date | Precision::DateRange);
        Some(Rank {
            full_date: has_year.then_some(written),
            is_closed: self.is_closed(),
            precision: self.on.precision(date),
        })
    }
}

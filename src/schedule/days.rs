//! Sets of days: weekdays, dates and calendars.

use std::str::FromStr;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate, WeekdaySet};
use indexmap::IndexMap;

use crate::diagnostic::Problem;

const YEARS: std::ops::RangeInclusive<i32> = 1971..=2199;
/// Has a 29 February, so every yearly date exists in it.
const LEAP_YEAR: i32 = 2000;

pub type Calendar = Arc<[DateRange]>;
pub type Calendars = IndexMap<String, Calendar>;

/// Includes both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateRange {
    Once(NaiveDate, NaiveDate),
    /// Month and day. It may run over New Year.
    Yearly((u32, u32), (u32, u32)),
}

impl DateRange {
    fn contains(self, date: NaiveDate) -> bool {
        let day = (date.month(), date.day());
        match self {
            Self::Once(first, last) => (first..=last).contains(&date),
            Self::Yearly(first, last) if first <= last => (first..=last).contains(&day),
            Self::Yearly(first, last) => day >= first || day <= last,
        }
    }
}

impl FromStr for DateRange {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        match (date(first.trim())?, date(last.trim())?) {
            ((first, true), (last, true)) if first <= last => Ok(Self::Once(first, last)),
            ((_, true), (_, true)) => {
                Err(Problem::new(format!("{text:?} ends before it begins")).help("put the earlier date first"))
            }
            ((first, false), (last, false)) => {
                Ok(Self::Yearly((first.month(), first.day()), (last.month(), last.day())))
            }
            _ => {
                Err(Problem::new(format!("{text:?} has a year at only one end"))
                    .help("give both ends a year, or neither"))
            }
        }
    }
}

/// The date, and whether the text gave its year.
fn date(text: &str) -> Result<(NaiveDate, bool), Problem> {
    let numbers: Option<Vec<u16>> = text.split('-').map(|part| part.parse::<u16>().ok()).collect();
    let found = match numbers.as_deref() {
        Some(&[year, month, day]) if YEARS.contains(&year.into()) => Some((year.into(), month, day, true)),
        Some(&[month, day]) => Some((LEAP_YEAR, month, day, false)),
        _ => None,
    };
    let help = "write year-month-day, as in 2027-03-26, or month-day for every year, as in 12-25";
    let (year, month, day, has_year) =
        found.ok_or_else(|| Problem::new(format!("{text:?} is not a date")).help(help))?;
    let date = NaiveDate::from_ymd_opt(year, month.into(), day.into());
    Ok((date.ok_or_else(|| Problem::new(format!("the date {text} never comes")).help(help))?, has_year))
}

#[derive(Clone, Debug, Default)]
pub struct DayList {
    pub weekdays: WeekdaySet,
    pub dates: Vec<DateRange>,
}

impl DayList {
    pub fn every_day() -> Self {
        Self { weekdays: WeekdaySet::ALL, dates: Vec::new() }
    }

    fn contains(&self, date: NaiveDate) -> bool {
        self.weekdays.contains(date.weekday()) || self.dates.iter().any(|range| range.contains(date))
    }
}

#[derive(Clone, Debug)]
pub struct Days {
    pub on: DayList,
    pub except: DayList,
}

impl Days {
    pub fn contains(&self, date: NaiveDate) -> bool {
        self.on.contains(date) && !self.except.contains(date)
    }

    /// Those from the day before `first` to the day after `last`, since a night can span two.
    pub fn around(&self, first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
        days_around(first, last).filter(|date| self.contains(*date))
    }

    /// After this day, the pattern only repeats itself.
    pub fn last_named(&self) -> Option<NaiveDate> {
        let last = |range: &DateRange| match range {
            DateRange::Once(_, last) => Some(*last),
            DateRange::Yearly(..) => None,
        };
        self.on.dates.iter().chain(&self.except.dates).filter_map(last).max()
    }
}

pub fn days_around(first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
    let last = last.succ_opt().unwrap_or(last);
    first.pred_opt().unwrap_or(first).iter_days().take_while(move |date| *date <= last)
}

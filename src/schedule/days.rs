//! Sets of days: weekdays, dates, seasons and calendars.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta, WeekdaySet};
use indexmap::IndexMap;

use super::icalendar::{Booking, Events};
use super::zone::Zone;
use crate::time::Timestamp;

/// The years that a date may be written with.
pub const YEARS: RangeInclusive<i32> = 1971..=2199;

/// A site's named sets of days.
pub type Calendars = IndexMap<String, Arc<Days>>;

/// A set of days.
#[derive(Clone)]
pub enum Days {
    Weekdays(WeekdaySet),
    /// In each month, the nth day that is one of these. -1 is the last.
    Nth(i8, WeekdaySet),
    Dates(RangeInclusive<NaiveDate>),
    /// Includes both ends, and may run over New Year.
    Yearly(YearlyDay, YearlyDay),
    /// Every date that an event touches.
    Events(Events, Zone),
    Calendar(Arc<Days>),
    Any(Vec<Days>),
    All(Vec<Days>),
    Not(Box<Days>),
}

/// A day that comes once a year.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum YearlyDay {
    /// Month and day.
    Date(u32, u32),
    /// Days after Western Easter Sunday.
    Easter(i16),
}

/// How specifically a set names a date, from least to most specific.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    /// A weekday or a season.
    Broad,
    DateRange,
    YearlyDate,
    Date,
}

/// Whether to look inside the calendars that a set names.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CalendarDays {
    Counted,
    Ignored,
}

impl Days {
    pub const EVERY_DAY: Self = Self::Weekdays(WeekdaySet::ALL);
    pub const NONE: Self = Self::Weekdays(WeekdaySet::EMPTY);

    pub fn contains(&self, date: NaiveDate) -> bool {
        match self {
            Self::Weekdays(weekdays) => weekdays.contains(date.weekday()),
            Self::Nth(nth, weekdays) => is_nth(date, *nth, *weekdays),
            Self::Dates(dates) => dates.contains(&date),
            Self::Yearly(first, last) => is_in_yearly_range(date, *first, *last),
            Self::Events(..) => self.event_on(date).is_some(),
            Self::Calendar(days) => days.contains(date),
            Self::Any(sets) => sets.iter().any(|days| days.contains(date)),
            Self::All(sets) => sets.iter().all(|days| days.contains(date)),
            Self::Not(days) => !days.contains(date),
        }
    }

    /// The set's days from the day before `first` to the day after `last`. The margin is for nights, which span two
    /// dates.
    pub fn around(&self, first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
        days_around(first, last).filter(|date| self.contains(*date))
    }

    fn parts(&self) -> &[Self] {
        match self {
            Self::Calendar(days) => std::slice::from_ref(days),
            Self::Not(days) => std::slice::from_ref(days),
            Self::Any(sets) | Self::All(sets) => sets,
            _ => &[],
        }
    }

    /// How specifically the set names `date`, which must be one of its days.
    pub fn precision(&self, date: NaiveDate) -> Precision {
        self.precision_with(date, CalendarDays::Counted)
    }

    /// As [`Self::precision`], but only what is written out counts, and not what is in a calendar.
    pub fn written_precision(&self, date: NaiveDate) -> Precision {
        self.precision_with(date, CalendarDays::Ignored)
    }

    fn precision_with(&self, date: NaiveDate, calendar_days: CalendarDays) -> Precision {
        match self {
            Self::Dates(dates) if dates.start() == dates.end() => Precision::Date,
            Self::Events(..) => Precision::Date,
            Self::Dates(_) => Precision::DateRange,
            Self::Yearly(first, last) if first == last => Precision::YearlyDate,
            Self::Nth(..) => Precision::YearlyDate,
            Self::Calendar(_) if calendar_days == CalendarDays::Ignored => Precision::Broad,
            Self::Not(_) => Precision::Broad,
            _ => {
                let matching = self.parts().iter().filter(|days| days.contains(date));
                matching
                    .map(|days| days.precision_with(date, calendar_days))
                    .max()
                    .unwrap_or(Precision::Broad)
            }
        }
    }

    /// An event that puts the date in the set.
    pub fn event_on(&self, date: NaiveDate) -> Option<Booking> {
        match self {
            Self::Events(events, zone) => {
                events.touching(&whole_day(date, zone)).into_iter().next()
            }
            Self::Not(_) => None,
            _ => self.parts().iter().find_map(|days| days.event_on(date)),
        }
    }

    /// Whether any of the set comes from an iCalendar. It is no error for such a set to be empty, since events can be
    /// added later.
    pub fn has_events(&self) -> bool {
        matches!(self, Self::Events(..)) || self.parts().iter().any(Self::has_events)
    }

    /// The dates with a year at which the set's ranges start or stop. After the latest of them, the set's pattern only
    /// repeats itself.
    pub fn named_dates(&self) -> Vec<NaiveDate> {
        match self {
            Self::Dates(dates) => [*dates.start(), *dates.end()]
                .into_iter()
                .filter(|date| YEARS.contains(&date.year()))
                .collect(),
            _ => self.parts().iter().flat_map(Self::named_dates).collect(),
        }
    }

    /// Whether every day in it is written with its year.
    pub fn is_only_dates(&self) -> bool {
        match self {
            Self::Dates(_) => true,
            Self::Any(sets) => sets.iter().all(Self::is_only_dates),
            Self::All(sets) => sets.iter().any(Self::is_only_dates),
            _ => false,
        }
    }

    /// How deeply calendars are nested in the set. It is 0 if the set names no calendar.
    pub fn depth(&self) -> usize {
        let deepest_part = self.parts().iter().map(Self::depth).max().unwrap_or(0);
        match self {
            Self::Calendar(_) => deepest_part + 1,
            _ => deepest_part,
        }
    }
}

fn is_in_yearly_range(date: NaiveDate, first: YearlyDay, last: YearlyDay) -> bool {
    let day = (date.month(), date.day());
    if first == last {
        return day == first.of(date.year());
    }
    let first = first.of(date.year());
    let last = last.of(date.year());
    if first <= last {
        (first..=last).contains(&day)
    } else {
        day >= first || day <= last
    }
}

fn is_nth(date: NaiveDate, nth: i8, weekdays: WeekdaySet) -> bool {
    if !weekdays.contains(date.weekday()) {
        return false;
    }
    let towards_edge_of_month = if nth < 0 {
        NaiveDate::succ_opt
    } else {
        NaiveDate::pred_opt
    };
    let place = std::iter::successors(Some(date), towards_edge_of_month)
        .take_while(|day| day.month() == date.month())
        .filter(|day| weekdays.contains(day.weekday()))
        .count();
    place == usize::from(nth.unsigned_abs())
}

impl YearlyDay {
    /// Its month and day in that year.
    pub fn of(self, year: i32) -> (u32, u32) {
        match self {
            Self::Date(month, day) => (month, day),
            Self::Easter(days) => {
                let date = easter(year) + TimeDelta::days(days.into());
                (date.month(), date.day())
            }
        }
    }
}

/// The Sunday after the Church's first full moon of spring.
fn easter(year: i32) -> NaiveDate {
    // The moon's phases repeat every 19 years, with a small correction for each century.
    let place_in_cycle = year.rem_euclid(19);
    let century = year / 100;
    let leap_days_dropped = century - century / 4;
    let moon_drift = (8 * century + 13) / 25;
    let days = (19 * place_in_cycle + 15 + leap_days_dropped - moon_drift).rem_euclid(30);
    // The tables never put that moon after 18 April, nor on it twice in one cycle.
    let is_after_18_april = days == 29;
    let is_second_18_april = days == 28 && place_in_cycle > 10;
    let days = days - i32::from(is_after_18_april || is_second_18_april);
    let equinox = NaiveDate::from_ymd_opt(year, 3, 21).unwrap_or_default();
    let weekday_of_full_moon = (equinox.weekday().num_days_from_sunday() as i32 + days) % 7;
    equinox + TimeDelta::days((days + 7 - weekday_of_full_moon).into())
}

/// Every date from the day before `first` to the day after `last`.
pub fn days_around(first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
    let first = first.pred_opt().unwrap_or(first);
    let last = last.succ_opt().unwrap_or(last);
    first.iter_days().take_while(move |date| *date <= last)
}

pub fn whole_day(date: NaiveDate, zone: &Zone) -> Range<Timestamp> {
    let midnight = date.and_time(NaiveTime::MIN);
    zone.resolve(midnight)..zone.resolve(midnight + TimeDelta::days(1))
}

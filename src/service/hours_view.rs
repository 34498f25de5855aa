//! Named hours as a calendar shows them.

use std::ops::Range;

use chrono::{DateTime, FixedOffset, NaiveDate, TimeDelta};
use serde::Serialize;

use crate::schedule::{Booking, Edge, Hours, Recurrence, ScheduleContext, Zone};
use crate::time::Timestamp;

const LOOK_AHEAD: TimeDelta = TimeDelta::days(62);
const MOST_BOOKINGS_A_DAY: usize = 50;

#[derive(Serialize)]
pub struct HoursView {
    name: String,
    is_open: bool,
    /// When that next changes, unless it is months away.
    until: Option<DateTime<FixedOffset>>,
    has_bookings: bool,
    /// From today.
    days: Vec<Day>,
}

#[derive(Serialize)]
struct Day {
    date: NaiveDate,
    openings: Vec<Span>,
    bookings: Vec<Booked>,
    /// Why it is closed, or does not have its usual hours.
    why: Option<String>,
    /// A line for this date alone decides it.
    has_own_line: bool,
}

#[derive(Serialize)]
pub struct Span {
    start: DateTime<FixedOffset>,
    end: DateTime<FixedOffset>,
}

#[derive(Serialize)]
struct Booked {
    title: String,
    #[serde(flatten)]
    span: Span,
}

impl Span {
    pub fn new(period: &Range<Timestamp>, zone: &Zone) -> Self {
        Self {
            start: zone.local(period.start),
            end: zone.local(period.end),
        }
    }
}

impl HoursView {
    pub fn all(time: &ScheduleContext, now: Timestamp, days: usize) -> Vec<Self> {
        let (zone, today) = (&time.zone, time.zone.local(now).date_naive());
        let view = |(name, hours): (&String, &Hours)| {
            let is_open = hours.is_open(now);
            let edges = Recurrence::edges(
                hours,
                if is_open {
                    Edge::Closing
                } else {
                    Edge::Opening
                },
            );
            Self {
                name: name.clone(),
                is_open,
                until: edges
                    .first_between(now, now + LOOK_AHEAD)
                    .map(|at| zone.local(at)),
                has_bookings: hours.has_bookings(),
                days: today
                    .iter_days()
                    .take(days)
                    .map(|date| Day::new(hours, date, zone))
                    .collect(),
            }
        };
        time.named_hours.iter().map(view).collect()
    }
}

impl Day {
    fn new(hours: &Hours, date: NaiveDate, zone: &Zone) -> Self {
        let booked = |it: &Booking| Booked {
            title: it.details.heading(),
            span: Span::new(&(it.start..it.end), zone),
        };
        let exception = hours.exception_on(date);
        Self {
            date,
            openings: hours
                .openings_on(date)
                .iter()
                .map(|period| Span::new(period, zone))
                .collect(),
            bookings: hours
                .bookings_on(date)
                .iter()
                .take(MOST_BOOKINGS_A_DAY)
                .map(booked)
                .collect(),
            why: hours
                .why_closed(date)
                .or(exception.map(|line| format!("{:?}", line.text))),
            has_own_line: exception.is_some_and(|line| line.own_date().is_some()),
        }
    }
}

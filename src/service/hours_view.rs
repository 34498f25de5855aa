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
    /// When `is_open` next changes. `None` if that is more than [`LOOK_AHEAD`] away.
    until: Option<DateTime<FixedOffset>>,
    has_bookings: bool,
    /// The first is today.
    days: Vec<Day>,
}

#[derive(Serialize)]
struct Day {
    date: NaiveDate,
    openings: Vec<Span>,
    bookings: Vec<Booked>,
    /// Why it is closed, or does not have its usual hours.
    why: Option<String>,
    /// Whether the day's hours come from a line of the site file that is for this date alone.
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
    pub fn all(periods: &[Range<Timestamp>], zone: &Zone) -> Vec<Self> {
        periods
            .iter()
            .map(|period| Self::new(period, zone))
            .collect()
    }

    fn new(period: &Range<Timestamp>, zone: &Zone) -> Self {
        Self {
            start: zone.local(period.start),
            end: zone.local(period.end),
        }
    }
}

impl HoursView {
    pub fn all(time: &ScheduleContext, now: Timestamp, days: usize) -> Vec<Self> {
        time.named_hours
            .iter()
            .map(|(name, hours)| Self::new(name, hours, &time.zone, now, days))
            .collect()
    }

    fn new(name: &str, hours: &Hours, zone: &Zone, now: Timestamp, days: usize) -> Self {
        let is_open = hours.is_open(now);
        let next_edge = if is_open {
            Edge::Closing
        } else {
            Edge::Opening
        };
        let until = Recurrence::edges(hours, next_edge).first_between(now, now + LOOK_AHEAD);
        let today = zone.local(now).date_naive();
        let dates = today.iter_days().take(days);
        Self {
            name: name.to_owned(),
            is_open,
            until: until.map(|at| zone.local(at)),
            has_bookings: hours.has_bookings(),
            days: dates.map(|date| Day::new(hours, date, zone)).collect(),
        }
    }
}

impl Day {
    fn new(hours: &Hours, date: NaiveDate, zone: &Zone) -> Self {
        let bookings = hours
            .bookings_on(date)
            .iter()
            .take(MOST_BOOKINGS_A_DAY)
            .map(|booking| Booked::new(booking, zone))
            .collect();
        let exception = hours.exception_on(date);
        let quoted_exception = exception.map(|line| format!("{:?}", line.text));
        Self {
            date,
            openings: Span::all(&hours.openings_on(date), zone),
            bookings,
            why: hours.why_closed(date).or(quoted_exception),
            has_own_line: exception.is_some_and(|line| line.own_date().is_some()),
        }
    }
}

impl Booked {
    fn new(booking: &Booking, zone: &Zone) -> Self {
        Self {
            title: booking.details.heading(),
            span: Span::new(&(booking.start..booking.end), zone),
        }
    }
}

//! The kinds of schedule, and how each finds its next instant.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, SubsecRound, TimeDelta};
use croner::{Cron, JobType};
use sunrise::{Coordinates, SolarDay, SolarEvent};

use super::days::{Days, days_around};
use super::hours::{Edge, Hours};
use super::line::Window;
use super::zone::Zone;
use crate::time::Timestamp;

const SECOND: TimeDelta = TimeDelta::seconds(1);
const DAY: TimeDelta = TimeDelta::days(1);

/// A schedule, apart from its time zone.
pub enum Rule {
    /// At set times of day, which are counted from midnight and are in order.
    At {
        days: Days,
        times: Vec<TimeDelta>,
    },
    /// At an interval, counted from the start of the window. The window's end is included.
    Every {
        days: Days,
        interval: TimeDelta,
        window: Window,
    },
    Sun {
        days: Days,
        event: SolarEvent,
        offset: TimeDelta,
        location: Coordinates,
    },
    Cron(Box<Cron>),
    /// Each opening, or each closing.
    Edge(Hours, Edge),
    /// The start of each booking, moved by that much.
    Bookings(Hours, TimeDelta),
}

impl Rule {
    pub fn is_interval(&self) -> bool {
        match self {
            Self::Every { .. } => true,
            Self::Cron(cron) => cron.determine_job_type() == JobType::IntervalWildcard,
            Self::At { .. } | Self::Sun { .. } | Self::Edge(..) | Self::Bookings(..) => false,
        }
    }

    fn day_sets(&self) -> Vec<&Days> {
        match self {
            Self::At { days, .. } | Self::Every { days, .. } | Self::Sun { days, .. } => vec![days],
            Self::Edge(hours, _) | Self::Bookings(hours, _) => hours.day_sets().collect(),
            Self::Cron(_) => Vec::new(),
        }
    }

    pub fn last_named_day(&self) -> Option<NaiveDate> {
        self.day_sets()
            .into_iter()
            .flat_map(Days::named_dates)
            .max()
    }

    /// Whether it follows an iCalendar.
    pub fn has_events(&self) -> bool {
        let has_bookings = match self {
            Self::Edge(hours, _) | Self::Bookings(hours, _) => hours.has_bookings(),
            _ => false,
        };
        has_bookings || self.day_sets().into_iter().any(Days::has_events)
    }

    /// The first instant after `after`. The search may give up once it is past `until`.
    pub fn next(&self, after: Timestamp, until: Timestamp, zone: &Zone) -> Option<Timestamp> {
        let after = after.trunc_subsecs(0);
        let last_day = until.date_naive();
        match self {
            Self::At { days, times } => next_fixed(after, zone, |local| {
                let on = |date| times.iter().map(move |time| midnight(date) + *time);
                days.around(local.date(), last_day)
                    .flat_map(on)
                    .find(|time| *time > local)
            }),
            Self::Every {
                days,
                interval,
                window,
            } => next_repeating(after, zone, |local| {
                days.around(local.date(), last_day)
                    .find_map(|date| next_tick(date, window, *interval, local))
            }),
            Self::Cron(cron) => {
                let next_local = |local| cron.find_next_occurrence(&local, false).ok();
                if self.is_interval() {
                    next_repeating(after, zone, next_local)
                } else {
                    next_fixed(after, zone, next_local)
                }
            }
            Self::Sun {
                days,
                event,
                offset,
                location,
            } => sun_times(*event, *location, after, until)
                .filter(|at| days.contains(zone.local(*at).date_naive()))
                .map(|at| (at + *offset).trunc_subsecs(0))
                .find(|at| *at > after),
            Self::Edge(hours, edge) => hours.next_edge(*edge, after, until),
            Self::Bookings(hours, offset) => {
                let start = hours.next_booking(after - *offset, until - *offset)?;
                Some(start + *offset)
            }
        }
    }
}

/// The first tick after `after` in that date's window.
fn next_tick(
    date: NaiveDate,
    window: &Window,
    interval: TimeDelta,
    after: NaiveDateTime,
) -> Option<NaiveDateTime> {
    let start = midnight(date) + window.start;
    let end = midnight(date) + window.end;
    let seconds = interval.num_seconds();
    let ticks_passed = (after - start).num_seconds().div_euclid(seconds) + 1;
    let tick = start + TimeDelta::seconds(ticks_passed.max(0) * seconds);
    (tick <= end).then_some(tick)
}

/// Each sunrise or sunset from `after` to `until`, and a few more on each side.
fn sun_times(
    event: SolarEvent,
    location: Coordinates,
    after: Timestamp,
    until: Timestamp,
) -> impl Iterator<Item = Timestamp> {
    // The solar day is found by longitude, so its date may not be the site's. Extra days are searched for that reason.
    days_around((after - DAY).date_naive(), (until + DAY).date_naive())
        .filter_map(move |date| SolarDay::new(location, date).event_time(event))
}

fn midnight(date: NaiveDate) -> NaiveDateTime {
    date.and_time(NaiveTime::MIN)
}

/// The next instant, where each local time happens once, whether the clocks skip it or repeat it.
fn next_fixed(
    after: Timestamp,
    zone: &Zone,
    next_local: impl Fn(NaiveDateTime) -> Option<NaiveDateTime>,
) -> Option<Timestamp> {
    let first = next_local(zone.local(after).naive_local());
    std::iter::successors(first, |local| next_local(*local))
        .map(|local| zone.resolve(local))
        .find(|at| *at > after)
}

/// The next instant, where a local time happens whenever the clock shows it: twice, once or never.
fn next_repeating(
    mut after: Timestamp,
    zone: &Zone,
    next_local: impl Fn(NaiveDateTime) -> Option<NaiveDateTime>,
) -> Option<Timestamp> {
    loop {
        let offset = *zone.local(after + SECOND).offset();
        let next = (next_local(after.naive_utc() + offset)? - offset).and_utc();
        match zone.next_change(after + SECOND) {
            // The clocks change at or before `next`, so the search starts again with the new offset.
            Some(change) if change <= next => after = change - SECOND,
            _ => return Some(next),
        }
    }
}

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

pub enum Rule {
    /// Times since midnight, in order.
    At {
        days: Days,
        times: Vec<TimeDelta>,
    },
    /// Counted from the start of the window, whose end is included.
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

    pub fn has_events(&self) -> bool {
        matches!(self, Self::Edge(hours, _) | Self::Bookings(hours, _) if hours.has_bookings())
            || self.day_sets().into_iter().any(Days::has_events)
    }

    /// The first instant after `after`. The search may give up once it is past `until`.
    pub fn next(&self, after: Timestamp, until: Timestamp, zone: &Zone) -> Option<Timestamp> {
        let after = after.trunc_subsecs(0);
        let last_day = until.date_naive();
        match self {
            Self::At { days, times } => fixed(after, zone, |local| {
                let on = |date| times.iter().map(move |time| midnight(date) + *time);
                days.around(local.date(), last_day)
                    .flat_map(on)
                    .find(|time| *time > local)
            }),
            Self::Every {
                days,
                interval,
                window,
            } => repeating(after, zone, |local| {
                days.around(local.date(), last_day).find_map(|date| {
                    let start = midnight(date) + window.start;
                    let ticks = (local - start)
                        .num_seconds()
                        .div_euclid(interval.num_seconds())
                        + 1;
                    let tick = start + TimeDelta::seconds(ticks.max(0) * interval.num_seconds());
                    (tick <= midnight(date) + window.end).then_some(tick)
                })
            }),
            Self::Cron(cron) => {
                let next_local = |local| cron.find_next_occurrence(&local, false).ok();
                if self.is_interval() {
                    repeating(after, zone, next_local)
                } else {
                    fixed(after, zone, next_local)
                }
            }
            Self::Sun {
                days,
                event,
                offset,
                location,
            } => {
                // The solar day is found by longitude, so its date may not be the site's.
                let events = days_around((after - DAY).date_naive(), (until + DAY).date_naive())
                    .filter_map(|date| SolarDay::new(*location, date).event_time(*event));
                let on_the_days = events.filter(|at| days.contains(zone.local(*at).date_naive()));
                on_the_days
                    .map(|at| (at + *offset).trunc_subsecs(0))
                    .find(|at| *at > after)
            }
            Self::Edge(hours, edge) => hours.next_edge(*edge, after, until),
            Self::Bookings(hours, offset) => {
                Some(hours.next_booking(after - *offset, until - *offset)? + *offset)
            }
        }
    }
}

fn midnight(date: NaiveDate) -> NaiveDateTime {
    date.and_time(NaiveTime::MIN)
}

/// Each local time happens once, whether the clocks skip it or repeat it.
fn fixed(
    after: Timestamp,
    zone: &Zone,
    next_local: impl Fn(NaiveDateTime) -> Option<NaiveDateTime>,
) -> Option<Timestamp> {
    let locals = std::iter::successors(next_local(zone.local(after).naive_local()), |local| {
        next_local(*local)
    });
    locals
        .map(|local| zone.resolve(local))
        .find(|at| *at > after)
}

/// A local time happens whenever the clock on the wall shows it: twice, once or never.
fn repeating(
    mut after: Timestamp,
    zone: &Zone,
    next_local: impl Fn(NaiveDateTime) -> Option<NaiveDateTime>,
) -> Option<Timestamp> {
    loop {
        let offset = *zone.local(after + SECOND).offset();
        let next = (next_local(after.naive_utc() + offset)? - offset).and_utc();
        match zone.next_change(after + SECOND) {
            Some(change) if change <= next => after = change - SECOND,
            _ => return Some(next),
        }
    }
}

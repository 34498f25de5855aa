//! A schedule in a time zone.

use std::sync::Arc;

use chrono::{NaiveTime, TimeDelta};

use super::hours::{Edge, Hours};
use super::rule::Rule;
use super::search::last_in;
use super::zone::Zone;
use crate::time::Timestamp;

/// How far ahead the next instant is searched for. It is long enough to find the next 29 February from any date.
const HORIZON: TimeDelta = TimeDelta::days(9 * 366);

/// A series of instants, each a whole second.
#[derive(Clone)]
pub struct Recurrence {
    rule: Arc<Rule>,
    pub(super) zone: Zone,
}

impl Recurrence {
    pub(super) fn new(rule: Rule, zone: &Zone) -> Self {
        Self {
            rule: Arc::new(rule),
            zone: zone.clone(),
        }
    }

    pub fn edges(hours: &Hours, edge: Edge) -> Self {
        Self::new(Rule::Edge(hours.clone(), edge), &hours.zone)
    }

    pub fn bookings(hours: &Hours, offset: TimeDelta) -> Self {
        Self::new(Rule::Bookings(hours.clone(), offset), &hours.zone)
    }

    /// Whether the schedule has no instant after `now`. A schedule that follows an iCalendar is never over, since
    /// events can be added.
    pub fn is_over(&self, now: Timestamp) -> bool {
        !self.rule.has_events() && self.next_after(now).is_none()
    }

    pub fn next_after(&self, after: Timestamp) -> Option<Timestamp> {
        let farthest = match self.rule.last_named_day() {
            Some(day) => after.max(day.and_time(NaiveTime::MIN).and_utc()),
            None => after,
        };
        self.first_between(after, farthest + HORIZON)
    }

    /// The first instant in `after < t <= until`.
    pub fn first_between(&self, after: Timestamp, until: Timestamp) -> Option<Timestamp> {
        self.rule
            .next(after, until, &self.zone)
            .filter(|next| *next <= until)
    }

    pub fn between(&self, after: Timestamp, until: Timestamp) -> impl Iterator<Item = Timestamp> {
        std::iter::successors(self.first_between(after, until), move |last| {
            self.first_between(*last, until)
        })
    }

    /// The last instant in `after < t <= until`.
    pub fn last_between(&self, after: Timestamp, until: Timestamp) -> Option<Timestamp> {
        last_in(after, until, |from| self.first_between(from, until))
    }

    /// Whether it repeats at an interval, and goes on doing so when the clocks change.
    pub fn is_interval(&self) -> bool {
        self.rule.is_interval()
    }

    /// Whether it was written with `every`.
    pub fn is_every(&self) -> bool {
        matches!(*self.rule, Rule::Every { .. })
    }
}

//! Opening hours. Periods that touch or overlap are one opening.

use std::ops::Range;
use std::sync::Arc;

use chrono::{NaiveDate, NaiveTime, TimeDelta};

use super::days::{Days, days_around, whole_day};
use super::icalendar::{Booking, Events};
use super::line::Line;
use super::search::last_in;
use super::zone::Zone;
use crate::time::Timestamp;

const SECOND: TimeDelta = TimeDelta::seconds(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    Opening,
    Closing,
}

/// Moves each opening and closing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shift {
    pub opening: TimeDelta,
    pub closing: TimeDelta,
    /// A break no longer than this is ignored.
    pub ignored_break: TimeDelta,
}

#[derive(Clone)]
pub struct Hours {
    pub(super) lines: Arc<[Line]>,
    events: Arc<[Events]>,
    shift: Shift,
    pub(super) zone: Zone,
}

impl Hours {
    pub fn new(lines: Vec<Line>, events: Vec<Events>, zone: Zone) -> Self {
        Self {
            lines: lines.into(),
            events: events.into(),
            shift: Shift::default(),
            zone,
        }
    }

    pub fn shifted(&self, shift: Shift) -> Self {
        Self {
            shift,
            ..self.clone()
        }
    }

    pub fn is_open(&self, at: Timestamp) -> bool {
        self.openings(at, at).any(|open| open.contains(&at))
    }

    /// When the opening under way began. Hours that never close have been open since the epoch.
    pub fn open_since(&self, at: Timestamp) -> Option<Timestamp> {
        let next_opening = |after| self.next_edge(Edge::Opening, after, at);
        self.is_open(at).then(|| {
            last_in(at - TimeDelta::days(400), at, next_opening).unwrap_or(Timestamp::UNIX_EPOCH)
        })
    }

    /// The first in `after < t <= until`.
    pub(super) fn next_edge(
        &self,
        edge: Edge,
        after: Timestamp,
        until: Timestamp,
    ) -> Option<Timestamp> {
        let edges = self.openings(after, until).map(|open| {
            if edge == Edge::Opening {
                open.start
            } else {
                open.end
            }
        });
        edges.take_while(|at| *at <= until).find(|at| *at > after)
    }

    /// In order. Only starts and ends from `first` to `last` can be relied on.
    fn openings(
        &self,
        first: Timestamp,
        last: Timestamp,
    ) -> impl Iterator<Item = Range<Timestamp>> {
        let Shift {
            opening,
            closing,
            ignored_break,
        } = self.shift;
        let margin = opening.abs() + closing.abs() + ignored_break + SECOND;
        let joined = join(self.periods(first - margin, last + margin), ignored_break);
        joined
            .map(move |open| open.start + opening..open.end + closing)
            .filter(|open| !open.is_empty())
    }

    /// In order of start: all that touch the time from `first` to `last`, and perhaps a few more.
    pub(super) fn periods(
        &self,
        first: Timestamp,
        last: Timestamp,
    ) -> impl Iterator<Item = Range<Timestamp>> {
        let mut dates = days_around(self.date(first), self.date(last)).peekable();
        let began_earlier = dates.peek().map(|date| {
            let midnight = whole_day(*date, &self.zone).start;
            self.bookings(&(midnight..midnight))
                .into_iter()
                .map(|booking| booking.start..booking.end)
        });
        began_earlier
            .into_iter()
            .flatten()
            .chain(dates.flat_map(|date| self.periods_beginning_on(date)))
    }

    fn periods_beginning_on(&self, date: NaiveDate) -> Vec<Range<Timestamp>> {
        let resolve = |time: TimeDelta| self.zone.resolve(date.and_time(NaiveTime::MIN) + time);
        let windows = self.ruling_lines(date).flat_map(|line| &line.windows);
        let mut periods: Vec<_> = windows
            .map(|window| resolve(window.start)..resolve(window.end))
            .collect();
        periods.extend(
            self.bookings_beginning_on(date)
                .map(|booking| booking.start..booking.end),
        );
        periods.sort_by_key(|period| period.start);
        periods
    }

    /// The periods that begin on that day, joined with each other but not with the next day's.
    pub fn openings_on(&self, date: NaiveDate) -> Vec<Range<Timestamp>> {
        join(
            self.periods_beginning_on(date).into_iter(),
            TimeDelta::zero(),
        )
        .collect()
    }

    /// The `closed` or `instead` line that decides that day.
    pub fn exception_on(&self, date: NaiveDate) -> Option<&Line> {
        self.ruling_lines(date).find(|line| line.is_exception)
    }

    fn ruling_lines(&self, date: NaiveDate) -> impl Iterator<Item = &Line> {
        let applying: Vec<_> = self
            .lines
            .iter()
            .filter(|line| line.applies_on(date))
            .map(|line| (line, line.rank(date)))
            .collect();
        let highest = applying.iter().filter_map(|(_, rank)| *rank).max();
        applying
            .into_iter()
            .filter(move |(_, rank)| *rank == highest)
            .map(|(line, _)| line)
    }

    pub(super) fn date(&self, at: Timestamp) -> NaiveDate {
        self.zone.local(at).date_naive()
    }

    pub fn has_bookings(&self) -> bool {
        !self.events.is_empty()
    }

    /// False while it follows a feed that has never been downloaded.
    pub fn is_known(&self) -> bool {
        self.events.iter().all(Events::is_downloaded)
    }

    /// Those that touch the period, in order of start. `closed` and `instead` replace a day's bookings too.
    pub fn bookings(&self, period: &Range<Timestamp>) -> Vec<Booking> {
        let mut bookings: Vec<Booking> = self
            .events
            .iter()
            .flat_map(|events| events.touching(period))
            .collect();
        let is_replaced = |date| {
            self.lines
                .iter()
                .any(|line| line.is_exception && line.applies_on(date))
        };
        bookings.retain(|booking| self.lines.is_empty() || !is_replaced(self.date(booking.start)));
        bookings.sort_by_key(|booking| booking.start);
        bookings
    }

    pub fn bookings_on(&self, date: NaiveDate) -> Vec<Booking> {
        self.bookings(&whole_day(date, &self.zone))
    }

    fn bookings_beginning_on(&self, date: NaiveDate) -> impl Iterator<Item = Booking> {
        let day = self.has_bookings().then(|| whole_day(date, &self.zone));
        day.into_iter().flat_map(|day| {
            self.bookings(&day)
                .into_iter()
                .filter(move |it| it.start >= day.start)
        })
    }

    /// The first after `after`. The search may give up once it is past `until`.
    pub(super) fn next_booking(&self, after: Timestamp, until: Timestamp) -> Option<Timestamp> {
        let dates = self
            .date(after)
            .iter_days()
            .take_while(|date| *date <= self.date(until));
        dates
            .flat_map(|date| self.bookings_beginning_on(date))
            .map(|booking| booking.start)
            .find(|at| *at > after)
    }

    /// Why it does not open on that day, if it does not. The end of the night before does not count.
    pub fn why_closed(&self, date: NaiveDate) -> Option<String> {
        let noon = whole_day(date, &self.zone).start + TimeDelta::hours(12);
        if !self.periods_beginning_on(date).is_empty() || self.is_open(noon) {
            return None;
        }
        let closing = self.ruling_lines(date).next().map(|line| (line, &line.on));
        let excepting = || {
            self.lines
                .iter()
                .find(|line| !line.windows.is_empty() && line.would_apply_on(date))
        };
        Some(
            match closing.or_else(|| excepting().map(|line| (line, &line.except))) {
                Some((line, days)) => match days
                    .event_on(date)
                    .filter(|event| !event.details.title.is_empty())
                {
                    Some(event) => format!("{:?} ({})", line.text, event.details.heading()),
                    None => format!("{:?}", line.text),
                },
                None if self.has_bookings() => "nothing is booked".to_owned(),
                None => format!("it has no hours for this {}", date.format("%A")),
            },
        )
    }

    pub(super) fn day_sets(&self) -> impl Iterator<Item = &Days> {
        self.lines.iter().flat_map(Line::day_sets)
    }
}

/// `periods` are in order of start.
pub(super) fn join(
    periods: impl Iterator<Item = Range<Timestamp>>,
    ignored_break: TimeDelta,
) -> impl Iterator<Item = Range<Timestamp>> {
    let mut periods = periods.filter(|period| !period.is_empty()).peekable();
    std::iter::from_fn(move || {
        let mut open = periods.next()?;
        while let Some(next) = periods.next_if(|next| next.start <= open.end + ignored_break) {
            open.end = open.end.max(next.end);
        }
        Some(open)
    })
}

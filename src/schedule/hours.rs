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
/// Hours that have been open for longer than this count as never closing.
const LONGEST_OPENING: TimeDelta = TimeDelta::days(400);

/// The start or the end of an opening.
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

/// When a place is open: by its lines, and during the bookings of its calendars.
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

    /// When the current opening began, or `None` if the hours are closed. Hours that never close have been open since
    /// the epoch.
    pub fn open_since(&self, at: Timestamp) -> Option<Timestamp> {
        if !self.is_open(at) {
            return None;
        }
        let next_opening = |after| self.next_edge(Edge::Opening, after, at);
        let since = last_in(at - LONGEST_OPENING, at, next_opening);
        Some(since.unwrap_or(Timestamp::UNIX_EPOCH))
    }

    /// The first such edge in `after < t <= until`.
    pub(super) fn next_edge(
        &self,
        edge: Edge,
        after: Timestamp,
        until: Timestamp,
    ) -> Option<Timestamp> {
        let edges = self.openings(after, until).map(|open| match edge {
            Edge::Opening => open.start,
            Edge::Closing => open.end,
        });
        edges.take_while(|at| *at <= until).find(|at| *at > after)
    }

    /// The periods, joined and shifted, in order. Only starts and ends from `first` to `last` can be relied on.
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

    /// The windows and bookings that touch the time from `first` to `last`, and perhaps a few more, in order of start.
    pub(super) fn periods(
        &self,
        first: Timestamp,
        last: Timestamp,
    ) -> impl Iterator<Item = Range<Timestamp>> {
        let mut dates = days_around(self.date(first), self.date(last)).peekable();
        let began_earlier = match dates.peek() {
            Some(date) => {
                let midnight = whole_day(*date, &self.zone).start;
                self.bookings(&(midnight..midnight))
            }
            None => Vec::new(),
        };
        began_earlier
            .into_iter()
            .map(|booking| booking.start..booking.end)
            .chain(dates.flat_map(|date| self.periods_beginning_on(date)))
    }

    fn periods_beginning_on(&self, date: NaiveDate) -> Vec<Range<Timestamp>> {
        let resolve = |time: TimeDelta| self.zone.resolve(date.and_time(NaiveTime::MIN) + time);
        let windows = self.ruling_lines(date).flat_map(|line| &line.windows);
        let mut periods: Vec<_> = windows
            .map(|window| resolve(window.start)..resolve(window.end))
            .collect();
        for booking in self.bookings_beginning_on(date) {
            periods.push(booking.start..booking.end);
        }
        periods.sort_by_key(|period| period.start);
        periods
    }

    /// The periods that begin on that day, joined with each other but not with the next day's.
    pub fn openings_on(&self, date: NaiveDate) -> Vec<Range<Timestamp>> {
        let periods = self.periods_beginning_on(date);
        join(periods.into_iter(), TimeDelta::zero()).collect()
    }

    /// The `closed` or `instead` line that decides that day.
    pub fn exception_on(&self, date: NaiveDate) -> Option<&Line> {
        self.ruling_lines(date).find(|line| line.is_exception)
    }

    /// The lines that decide that day, which are the highest in rank of those that apply.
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

    /// Whether all of its bookings are known. They are not while one of its feeds has never been downloaded.
    pub fn is_known(&self) -> bool {
        self.events.iter().all(Events::is_available)
    }

    /// The bookings that touch the period, in order of start. `closed` and `instead` replace a day's bookings too.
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

    fn bookings_beginning_on(&self, date: NaiveDate) -> Vec<Booking> {
        if !self.has_bookings() {
            return Vec::new();
        }
        let day = whole_day(date, &self.zone);
        let mut bookings = self.bookings(&day);
        bookings.retain(|booking| booking.start >= day.start);
        bookings
    }

    /// The first start of a booking after `after`. The search may give up once it is past `until`.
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

    /// Why the hours are closed on that day, or `None` if they open. An opening that runs on from the night before
    /// counts only if it lasts past noon.
    pub fn why_closed(&self, date: NaiveDate) -> Option<String> {
        let noon = whole_day(date, &self.zone).start + TimeDelta::hours(12);
        if !self.periods_beginning_on(date).is_empty() || self.is_open(noon) {
            return None;
        }
        if let Some(line) = self.ruling_lines(date).next() {
            return Some(quote_line(line, line.on.event_on(date)));
        }
        let excepting = self
            .lines
            .iter()
            .find(|line| !line.is_closed() && line.would_apply_on(date));
        if let Some(line) = excepting {
            return Some(quote_line(line, line.except.event_on(date)));
        }
        if self.has_bookings() {
            return Some("nothing is booked".to_owned());
        }
        Some(format!("it has no hours for this {}", date.format("%A")))
    }

    pub(super) fn day_sets(&self) -> impl Iterator<Item = &Days> {
        self.lines.iter().flat_map(Line::day_sets)
    }
}

/// The line's text, with the title of the event that makes it close the day.
fn quote_line(line: &Line, event: Option<Booking>) -> String {
    match event {
        Some(event) if !event.details.title.is_empty() => {
            format!("{:?} ({})", line.text, event.details.heading())
        }
        _ => format!("{:?}", line.text),
    }
}

/// Joins periods that are no more than `ignored_break` apart. They must be in order of start.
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

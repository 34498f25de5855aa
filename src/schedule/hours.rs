//! Opening hours. Spans that touch or overlap are one opening.

use std::ops::Range;
use std::sync::Arc;

use chrono::{NaiveDate, NaiveTime, TimeDelta};

use super::days::{Days, days_around};
use super::search::last_in;
use super::zone::Zone;
use crate::time::Timestamp;

/// Part of a day, as times since that day's midnight. The end may be on the next day.
pub type Window = Range<TimeDelta>;

/// `days` are those on which it begins.
#[derive(Clone, Debug)]
pub struct Span {
    pub(super) days: Days,
    pub(super) windows: Vec<Window>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    Opening,
    Closing,
}

#[derive(Clone)]
pub struct Hours {
    spans: Arc<[Span]>,
    pub(super) zone: Zone,
}

impl Hours {
    pub fn new(spans: Vec<Span>, zone: Zone) -> Self {
        Self { spans: spans.into(), zone }
    }

    pub fn is_open(&self, at: Timestamp) -> bool {
        let today = self.zone.local(at).date_naive();
        days_around(today, today).flat_map(|date| self.beginning_on(date)).any(|open| open.contains(&at))
    }

    /// When the opening under way began. Hours that never close have been open since the epoch.
    pub fn open_since(&self, at: Timestamp) -> Option<Timestamp> {
        let next_opening = |after| self.next_edge(Edge::Opening, after, at).filter(|opening| *opening <= at);
        self.is_open(at).then(|| last_in(at - TimeDelta::days(400), at, next_opening).unwrap_or(Timestamp::UNIX_EPOCH))
    }

    fn beginning_on(&self, date: NaiveDate) -> impl Iterator<Item = Range<Timestamp>> {
        let resolve = move |time: TimeDelta| self.zone.resolve(date.and_time(NaiveTime::MIN) + time);
        let windows = self.spans.iter().filter(move |span| span.days.contains(date)).flat_map(|span| &span.windows);
        windows.map(move |window| resolve(window.start)..resolve(window.end))
    }

    pub(super) fn next_edge(&self, edge: Edge, after: Timestamp, until: Timestamp) -> Option<Timestamp> {
        let opens = edge == Edge::Opening;
        let is_edge = |at: &Timestamp| {
            *at > after && self.is_open(*at) == opens && self.is_open(*at - TimeDelta::seconds(1)) != opens
        };
        let edges_of =
            |date| self.beginning_on(date).map(|open| if opens { open.start } else { open.end }).filter(is_edge);
        let mut dates = days_around(self.zone.local(after).date_naive(), until.date_naive());
        let first = dates.by_ref().find_map(|date| edges_of(date).min())?;
        // An overnight span can end after one that began the next day.
        dates.next().into_iter().flat_map(edges_of).chain([first]).min()
    }

    pub(super) fn last_named_day(&self) -> Option<NaiveDate> {
        self.spans.iter().filter_map(|span| span.days.last_named()).max()
    }
}

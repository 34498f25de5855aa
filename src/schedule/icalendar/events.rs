//! The events of a calendar that a site uses, looked up by time.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::booking::{Booking, Details};
use super::calendar::{BLOCK_DAYS, ICalendar, Series};
use crate::time::Timestamp;

const BLOCK: TimeDelta = TimeDelta::days(BLOCK_DAYS);
/// In bookings. Each block counts for a hundred more, so that empty ones are dropped too.
const MOST_CACHED: usize = 50_000;

#[derive(Clone)]
pub struct Events(Option<Arc<Index>>);

struct Index {
    /// No longer than a block, in order of start.
    short: Vec<Booking>,
    long: Vec<Booking>,
    series: Vec<Series>,
    blocks: Mutex<HashMap<i64, Arc<[Booking]>>>,
}

impl Events {
    /// Those whose title or location holds `wanted`, in any letter case.
    pub fn matching(calendar: &ICalendar, wanted: &str) -> Self {
        let wanted = plain(wanted);
        let matches = |details: &Details| {
            wanted.is_empty()
                || [&details.title, &details.location]
                    .iter()
                    .any(|text| plain(text).contains(&wanted))
        };
        let singles = calendar
            .singles
            .iter()
            .filter(|booking| matches(&booking.details))
            .cloned();
        let (mut short, long): (Vec<_>, _) =
            singles.partition(|booking| booking.end - booking.start <= BLOCK);
        short.sort_by_key(|booking| booking.start);
        let series = calendar
            .series
            .iter()
            .filter(|series| matches(&series.details))
            .cloned()
            .collect();
        Self(Some(Arc::new(Index {
            short,
            long,
            series,
            blocks: Mutex::default(),
        })))
    }

    /// The title or location that `wanted` is a slip for, if it matches no event.
    pub fn near_miss<'a>(calendar: &'a ICalendar, wanted: &str) -> Option<&'a str> {
        let details = calendar
            .singles
            .iter()
            .map(|it| &it.details)
            .chain(calendar.series.iter().map(|it| &it.details));
        let texts = details.flat_map(|details| [details.title.as_str(), details.location.as_str()]);
        let wanted = plain(wanted);
        // "Hall B" is no slip for "Hall A".
        let last = |text: &str| {
            text.trim()
                .chars()
                .next_back()
                .map(|c| c.to_ascii_lowercase())
        };
        let is_missing = texts.clone().all(|text| !plain(text).contains(&wanted));
        is_missing.then(|| {
            crate::text::nearest(&wanted, texts.filter(|text| last(text) == last(&wanted)))
        })?
    }

    /// It has no events until it is.
    pub fn not_downloaded() -> Self {
        Self(None)
    }

    pub fn is_downloaded(&self) -> bool {
        self.0.is_some()
    }

    /// In order of start.
    pub fn touching(&self, period: &Range<Timestamp>) -> Vec<Booking> {
        let Some(index) = &self.0 else {
            return Vec::new();
        };
        let [first, last] =
            [period.start, period.end].map(|time| time.timestamp().div_euclid(BLOCK.num_seconds()));
        let mut found = Vec::new();
        for number in first..=last {
            let is_new =
                |booking: &&Booking| number == first || booking.start >= block_start(number);
            found.extend(
                index
                    .block(number)
                    .iter()
                    .filter(is_new)
                    .filter(|booking| booking.touches(period))
                    .cloned(),
            );
        }
        found
    }
}

impl Index {
    /// Series may be endless, so they are expanded only where somebody looks.
    fn block(&self, number: i64) -> Arc<[Booking]> {
        let Self {
            short,
            long,
            series,
            blocks,
        } = self;
        if let Some(block) = blocks.lock().get(&number) {
            return Arc::clone(block);
        }
        let period = block_start(number)..block_start(number + 1);
        let [first, end] = [period.start - BLOCK, period.end]
            .map(|time| short.partition_point(|it| it.start < time));
        let singles = short[first..end].iter().chain(long).cloned();
        let repeated = series.iter().flat_map(|series| series.around(&period));
        let mut block: Vec<Booking> = singles
            .chain(repeated)
            .filter(|booking| booking.touches(&period))
            .collect();
        block.sort_by(|a, b| (a.start, a.end, &a.details).cmp(&(b.start, b.end, &b.details)));
        block.dedup();

        let (block, mut blocks) = (Arc::<[Booking]>::from(block), blocks.lock());
        if blocks
            .values()
            .map(|block| block.len() + 100)
            .sum::<usize>()
            > MOST_CACHED
        {
            blocks.retain(|other, _| other.abs_diff(number) <= 1);
        }
        blocks.insert(number, Arc::clone(&block));
        block
    }
}

fn block_start(number: i64) -> Timestamp {
    Timestamp::UNIX_EPOCH + TimeDelta::days(number * BLOCK_DAYS)
}

/// Calendars' programs put no-break spaces and line breaks where people see a space.
fn plain(text: &str) -> String {
    text.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

//! The events of a calendar that a site uses, looked up by time.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::booking::{Booking, Details};
use super::calendar::{BLOCK_DAYS, ICalendar, Series};
use crate::text;
use crate::time::Timestamp;

const BLOCK: TimeDelta = TimeDelta::days(BLOCK_DAYS);
/// The size of the cache, in bookings.
const MOST_CACHED: usize = 50_000;
/// Each cached block counts as this many extra bookings, so that empty blocks also fill the cache and are dropped.
const BLOCK_OVERHEAD: usize = 100;

/// Some of a calendar's events. It holds `None` for a feed that has not been downloaded, or a file that cannot be used.
#[derive(Clone)]
pub struct Events(Option<Arc<Index>>);

struct Index {
    /// The single bookings that are no longer than a block, in order of start.
    short: Vec<Booking>,
    long: Vec<Booking>,
    series: Vec<Series>,
    /// A cache of the bookings that touch each block, by its number.
    blocks: Mutex<HashMap<i64, Arc<[Booking]>>>,
}

impl Events {
    /// The events whose title or location holds `wanted`, in any letter case.
    pub fn matching(calendar: &ICalendar, wanted: &str) -> Self {
        let wanted = plain(wanted);
        let matches = |details: &Details| wanted.is_empty() || mentions(details, &wanted);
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

    /// The title or location that `wanted` may be a typing mistake for, if it matches no event.
    pub fn near_miss<'a>(calendar: &'a ICalendar, wanted: &str) -> Option<&'a str> {
        let wanted = plain(wanted);
        let of_singles = calendar.singles.iter().map(|booking| &booking.details);
        let of_series = calendar.series.iter().map(|series| &series.details);
        let details = of_singles.chain(of_series);
        if details.clone().any(|details| mentions(details, &wanted)) {
            return None;
        }
        // The last characters must match, since "Hall B" is not a typing mistake for "Hall A".
        let candidates = details
            .flat_map(|details| [details.title.as_str(), details.location.as_str()])
            .filter(|text| last_character(text) == last_character(&wanted));
        text::nearest(&wanted, candidates)
    }

    /// Stands for a feed until its first download, or for a file that cannot be used. It has no events.
    pub fn unavailable() -> Self {
        Self(None)
    }

    pub fn is_available(&self) -> bool {
        self.0.is_some()
    }

    /// The bookings that touch the period, in order of start.
    pub fn touching(&self, period: &Range<Timestamp>) -> Vec<Booking> {
        let Some(index) = &self.0 else {
            return Vec::new();
        };
        let first = block_number(period.start);
        let last = block_number(period.end);
        let mut found = Vec::new();
        for number in first..=last {
            for booking in index.block(number).iter() {
                // A booking that began before this block has already been found in an earlier block.
                let is_new = number == first || booking.start >= block_start(number);
                if is_new && booking.touches(period) {
                    found.push(booking.clone());
                }
            }
        }
        found
    }
}

impl Index {
    /// The bookings that touch a block. Series may be endless, so they are expanded only where somebody looks.
    fn block(&self, number: i64) -> Arc<[Booking]> {
        if let Some(block) = self.blocks.lock().get(&number) {
            return Arc::clone(block);
        }
        let block: Arc<[Booking]> = self.expand(number).into();

        let mut blocks = self.blocks.lock();
        let cached: usize = blocks
            .values()
            .map(|block| block.len() + BLOCK_OVERHEAD)
            .sum();
        if cached > MOST_CACHED {
            blocks.retain(|other, _| other.abs_diff(number) <= 1);
        }
        blocks.insert(number, Arc::clone(&block));
        block
    }

    fn expand(&self, number: i64) -> Vec<Booking> {
        let period = block_start(number)..block_start(number + 1);
        let count_before = |time| self.short.partition_point(|booking| booking.start < time);
        let nearby = &self.short[count_before(period.start - BLOCK)..count_before(period.end)];
        let singles = nearby.iter().chain(&self.long).cloned();
        let repeated = self.series.iter().flat_map(|series| series.around(&period));
        let mut block: Vec<Booking> = singles
            .chain(repeated)
            .filter(|booking| booking.touches(&period))
            .collect();
        block.sort_by(|a, b| (a.start, a.end, &a.details).cmp(&(b.start, b.end, &b.details)));
        block.dedup();
        block
    }
}

fn block_number(time: Timestamp) -> i64 {
    time.timestamp().div_euclid(BLOCK.num_seconds())
}

fn block_start(number: i64) -> Timestamp {
    Timestamp::UNIX_EPOCH + TimeDelta::days(number * BLOCK_DAYS)
}

/// Whether the title or the location holds `wanted`, which is already [`plain`].
fn mentions(details: &Details, wanted: &str) -> bool {
    plain(&details.title).contains(wanted) || plain(&details.location).contains(wanted)
}

fn last_character(text: &str) -> Option<char> {
    let last = text.trim().chars().next_back()?;
    Some(last.to_ascii_lowercase())
}

/// The text in lower case, with single spaces. Calendars' programs put no-break spaces and line breaks where people
/// see a space.
fn plain(text: &str) -> String {
    text.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

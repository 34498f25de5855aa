//! A whole calendar: its series, with their moved and cancelled occurrences applied.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use chrono::TimeDelta;
use indexmap::IndexMap;

use super::booking::{Booking, Details};
use super::event::{Event, Length, details};
use super::lines::{Component, Document};
use super::repeat::Repeat;
use super::zones::{EventZone, Zones};
use crate::diagnostic::Problem;
use crate::schedule::zone::Zone;
use crate::text;
use crate::time::Timestamp;

/// Series are expanded this many days at a time.
pub const BLOCK_DAYS: i64 = 16;
/// The steps that all rules together may take in one block of [`BLOCK_DAYS`]. `repeat.rs` says what a step is.
const MOST_STEPS_IN_BLOCK: f64 = 2e6;
/// The steps that all rules together may take to find the ends of their COUNTs.
const MOST_STEPS_TO_LOAD: f64 = 3e7;
/// A margin for comparing local times with UTC. It is more than any zone's offset.
const SLACK: TimeDelta = TimeDelta::hours(25);
const LONGEST_ZONE_NAME_SHOWN: usize = 80;

/// The events of an iCalendar file, as single bookings and as series.
#[derive(Default)]
pub struct ICalendar {
    pub(super) singles: Vec<Booking>,
    pub(super) series: Vec<Series>,
    /// What was left out or guessed, each with its line if it has one.
    pub warnings: Vec<(Option<usize>, Problem)>,
}

/// The occurrences of one rule that share their details.
#[derive(Clone)]
pub(super) struct Series {
    pub details: Arc<Details>,
    repeat: Repeat,
    zone: EventZone,
    length: Length,
    /// The original starts that belong to this series. Occurrences are picked by their original start, and then moved
    /// by `moved_by`.
    originals: Range<Timestamp>,
    excluded: Arc<HashSet<Timestamp>>,
    moved_by: TimeDelta,
}

/// An event that stands in for one occurrence of a series.
struct Change {
    event: Event,
    moved_by: TimeDelta,
}

/// A stretch of a series that takes its details from one event. "This and following" starts a new one.
struct Version<'a> {
    /// The original start of its first occurrence.
    from: Timestamp,
    moved_by: TimeDelta,
    event: &'a Event,
}

impl ICalendar {
    pub fn read(text: &str, site: &Zone) -> Result<Self, Problem> {
        let document = Document::read(text)?;
        let mut zones = Zones::new(&document, site);
        let mut calendar = Self::default();
        let mut steps_in_block = 0.0;
        for events in calendar.read_by_uid(&document, &mut zones)? {
            calendar.add(events, site, &mut steps_in_block)?;
        }
        for name in &zones.unknown {
            calendar.warnings.push((None, unknown_zone(name)));
        }
        Ok(calendar)
    }

    /// Reads the events, grouped by UID, and warns of those that cannot be read.
    fn read_by_uid(
        &mut self,
        document: &Document,
        zones: &mut Zones,
    ) -> Result<Vec<Vec<Event>>, Problem> {
        let mut by_uid = IndexMap::<_, Vec<Event>>::new();
        let mut steps = 0.0;
        for (index, component) in document.events.iter().enumerate() {
            let event = match Event::read(component, zones) {
                Ok(event) => event,
                Err(reason) => {
                    let problem = left_out(component, &reason);
                    self.warnings.push((Some(component.line), problem));
                    continue;
                }
            };
            steps += event.steps_taken();
            if steps > MOST_STEPS_TO_LOAD {
                return Err(too_many_steps());
            }
            // An event with no UID is a group by itself.
            let uid = event.details.uid.clone();
            let key = (uid.is_empty().then_some(index), uid);
            by_uid.entry(key).or_default().push(event);
        }
        Ok(by_uid.into_values().collect())
    }

    /// Adds the events that share a UID.
    fn add(&mut self, mut events: Vec<Event>, site: &Zone, steps: &mut f64) -> Result<(), Problem> {
        events.sort_by_key(|event| event.sequence);
        let (mut changes, mut originals): (Vec<_>, Vec<_>) = events
            .into_iter()
            .partition(|event| event.replaces.is_some());
        // A lower SEQUENCE is an older version. Equal ones are separate events, from a publisher that reuses UIDs.
        let latest = originals.last().map(|event| event.sequence);
        originals.retain(|event| Some(event.sequence) == latest);
        if originals.is_empty() {
            // An invitation to one meeting of a series comes without the series, so the changes count as events of
            // their own.
            originals = std::mem::take(&mut changes);
        }
        for original in originals.iter().filter(|event| !event.is_cancelled) {
            self.add_series(original, std::mem::take(&mut changes), site, steps)?;
        }
        Ok(())
    }

    fn add_series(
        &mut self,
        first: &Event,
        changes: Vec<Event>,
        site: &Zone,
        steps: &mut f64,
    ) -> Result<(), Problem> {
        let changes = by_original_start(changes, first, site);
        for event in changes.values().map(|change| &change.event) {
            if !event.is_cancelled {
                let start = &event.start;
                let booking = event
                    .length
                    .booking(start.local, &start.zone, &event.details);
                self.singles.push(booking);
            }
        }
        let versions = versions(first, &changes);
        let mut excluded: HashSet<Timestamp> = first
            .excluded
            .iter()
            .chain(changes.keys())
            .copied()
            .collect();
        self.add_listed(first, &versions, &mut excluded);
        self.add_repeats(first, &versions, Arc::new(excluded), steps)
    }

    /// Adds the occurrences that RDATE and DTSTART list, and excludes them so that no rule gives them again.
    fn add_listed(
        &mut self,
        first: &Event,
        versions: &[Version],
        excluded: &mut HashSet<Timestamp>,
    ) {
        let extra = first.extra.iter().map(|(start, length)| (start, *length));
        for (start, length) in extra.chain([(&first.start, None)]) {
            let instant = start.instant();
            let is_new = excluded.insert(instant);
            if !is_new {
                continue;
            }
            let versions_begun = versions.partition_point(|version| version.from <= instant);
            let version = &versions[versions_begun - 1];
            if version.event.is_cancelled {
                continue;
            }
            let length = length.unwrap_or(version.event.length);
            let local = start.local + version.moved_by;
            let booking = length.booking(local, &start.zone, &version.event.details);
            self.singles.push(booking);
        }
    }

    /// Adds a series for each RRULE in each version.
    fn add_repeats(
        &mut self,
        first: &Event,
        versions: &[Version],
        excluded: Arc<HashSet<Timestamp>>,
        steps: &mut f64,
    ) -> Result<(), Problem> {
        for (index, version) in versions.iter().enumerate() {
            if version.event.is_cancelled {
                continue;
            }
            let end = versions
                .get(index + 1)
                .map_or(Timestamp::MAX_UTC, |next| next.from);
            let days_expanded = BLOCK_DAYS + version.event.length.roughly().num_days();
            for (repeat, until) in &first.repeats {
                *steps += 1.0 + repeat.steps_within(days_expanded as f64);
                if *steps > MOST_STEPS_IN_BLOCK {
                    return Err(too_many_steps());
                }
                let after_until = until
                    .checked_add_signed(TimeDelta::seconds(1))
                    .unwrap_or(end);
                self.series.push(Series {
                    details: Arc::clone(&version.event.details),
                    repeat: repeat.clone(),
                    zone: first.start.zone.clone(),
                    length: version.event.length,
                    originals: version.from..end.min(after_until),
                    excluded: Arc::clone(&excluded),
                    moved_by: version.moved_by,
                });
            }
        }
        Ok(())
    }
}

/// The changes to the series of `first`, by the start that each replaces.
fn by_original_start(
    events: Vec<Event>,
    first: &Event,
    site: &Zone,
) -> BTreeMap<Timestamp, Change> {
    let mut changes = BTreeMap::new();
    for mut event in events {
        let Some(replaced) = &event.replaces else {
            continue;
        };
        let original = first.start.align(replaced, site);
        if event.details.title.is_empty() && event.details.location.is_empty() {
            event.details = Arc::clone(&first.details);
        }
        let moved_by = original.distance_to(&event.start).roughly();
        changes.insert(original.instant(), Change { event, moved_by });
    }
    changes
}

/// The versions of a series, in order. The first has no beginning, so every instant is in one.
fn versions<'a>(first: &'a Event, changes: &'a BTreeMap<Timestamp, Change>) -> Vec<Version<'a>> {
    let mut versions = vec![Version {
        from: Timestamp::MIN_UTC,
        moved_by: TimeDelta::zero(),
        event: first,
    }];
    for (from, change) in changes {
        if change.event.replaces_later_ones {
            versions.push(Version {
                from: *from,
                moved_by: change.moved_by,
                event: &change.event,
            });
        }
    }
    versions
}

fn left_out(event: &Component, reason: &str) -> Problem {
    let heading = details(event).heading();
    Problem::new(format!("the event {heading:?} is left out, since {reason}"))
        .help("correct or delete it")
}

fn unknown_zone(name: &str) -> Problem {
    let name = text::shorten(name, LONGEST_ZONE_NAME_SHOWN);
    let message = format!("the time zone {name:?} is unknown, so the site's is used");
    Problem::new(message).help("give those events a time zone in the calendar's program")
}

fn too_many_steps() -> Problem {
    Problem::new("its events repeat too often in all")
        .help("export a calendar that has only this venue's events")
}

impl Series {
    /// The occurrences that touch the period, and perhaps a few more.
    pub fn around(&self, period: &Range<Timestamp>) -> impl Iterator<Item = Booking> {
        let first = period.start.naive_utc() - self.length.roughly() - self.moved_by - SLACK;
        let last = period.end.naive_utc() - self.moved_by + SLACK;
        let is_kept = |original: Timestamp| {
            self.originals.contains(&original) && !self.excluded.contains(&original)
        };
        self.repeat
            .between(first, last)
            .filter(move |local| is_kept(self.zone.instant(*local)))
            .map(|local| {
                self.length
                    .booking(local + self.moved_by, &self.zone, &self.details)
            })
    }
}

//! A whole calendar: its series, with their moved and cancelled occurrences applied.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use chrono::TimeDelta;
use indexmap::IndexMap;

use super::booking::{Booking, Details};
use super::event::{Event, Length, details};
use super::lines::Document;
use super::repeat::Repeat;
use super::zones::{EventZone, Zones};
use crate::diagnostic::Problem;
use crate::schedule::zone::Zone;
use crate::text;
use crate::time::Timestamp;

/// Series are expanded this many days at a time.
pub const BLOCK_DAYS: i64 = 16;
/// Of all rules together: in one such block, and to find the ends of their COUNTs.
const MOST_STEPS_IN_BLOCK: f64 = 2e6;
const MOST_STEPS_TO_LOAD: f64 = 3e7;
/// More than any zone's offset.
const SLACK: TimeDelta = TimeDelta::hours(25);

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
    /// Occurrences are picked by their original start, and then moved.
    originals: Range<Timestamp>,
    excluded: Arc<HashSet<Timestamp>>,
    moved_by: TimeDelta,
}

impl ICalendar {
    pub fn read(text: &str, site: &Zone) -> Result<Self, Problem> {
        let document = Document::read(text)?;
        let (mut calendar, mut zones) = (Self::default(), Zones::new(&document, site));
        let (mut by_uid, mut steps) = (IndexMap::<_, Vec<Event>>::new(), 0.0);
        for (index, component) in document.events.iter().enumerate() {
            match Event::read(component, &mut zones) {
                Ok(event) => {
                    steps += event
                        .repeats
                        .iter()
                        .map(|(repeat, _)| repeat.steps_taken)
                        .sum::<f64>();
                    let uid = event.details.uid.clone();
                    by_uid
                        .entry((uid.is_empty().then_some(index), uid))
                        .or_default()
                        .push(event);
                }
                Err(reason) => {
                    let message = format!(
                        "the event {:?} is left out, since {reason}",
                        details(component).heading()
                    );
                    calendar.warnings.push((
                        Some(component.line),
                        Problem::new(message).help("correct or delete it"),
                    ));
                }
            }
            if steps > MOST_STEPS_TO_LOAD {
                return Err(too_many_steps());
            }
        }
        let mut steps = 0.0;
        for events in by_uid.into_values() {
            calendar.add(events, site, &mut steps)?;
        }
        calendar.warnings.extend(zones.unknown.iter().map(|name| {
            let message = format!(
                "the time zone {:?} is unknown, so the site's is used",
                text::shorten(name, 80)
            );
            (
                None,
                Problem::new(message)
                    .help("give those events a time zone in the calendar's program"),
            )
        }));
        Ok(calendar)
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
            // An invitation to one meeting of a series comes without the series.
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
        // By the start that each replaces, with how far it moves that.
        let mut replaced = BTreeMap::new();
        for mut change in changes {
            let Some(original) = change
                .replaces
                .as_ref()
                .map(|id| first.start.align(id, site))
            else {
                continue;
            };
            if change.details.title.is_empty() && change.details.location.is_empty() {
                change.details = Arc::clone(&first.details);
            }
            replaced.insert(
                original.instant(),
                (original.distance_to(&change.start).roughly(), change),
            );
        }
        let mut excluded: HashSet<Timestamp> = first
            .excluded
            .iter()
            .chain(replaced.keys())
            .copied()
            .collect();
        for (_, change) in replaced.values().filter(|(_, change)| !change.is_cancelled) {
            self.singles.push(change.length.booking(
                change.start.local,
                &change.start.zone,
                &change.details,
            ));
        }

        // "This and following" starts a new version of the series.
        let later = replaced
            .iter()
            .filter(|(_, (_, change))| change.replaces_later_ones);
        let mut versions = vec![(Timestamp::MIN_UTC, TimeDelta::zero(), first)];
        versions.extend(later.map(|(from, (moved_by, change))| (*from, *moved_by, change)));
        let listed = first
            .extra
            .iter()
            .map(|(start, length)| (start, *length))
            .chain([(&first.start, None)]);
        for (start, length) in listed.filter(|(start, _)| excluded.insert(start.instant())) {
            let (_, moved_by, version) =
                versions[versions.partition_point(|(from, ..)| *from <= start.instant()) - 1];
            let booking = length.unwrap_or(version.length).booking(
                start.local + moved_by,
                &start.zone,
                &version.details,
            );
            self.singles
                .extend((!version.is_cancelled).then_some(booking));
        }

        let excluded = Arc::new(excluded);
        let ends = versions
            .iter()
            .skip(1)
            .map(|(from, ..)| *from)
            .chain([Timestamp::MAX_UTC]);
        for (&(from, moved_by, version), end) in versions
            .iter()
            .zip(ends)
            .filter(|((.., it), _)| !it.is_cancelled)
        {
            for (repeat, until) in &first.repeats {
                *steps += 1.0
                    + repeat
                        .steps_within((BLOCK_DAYS + version.length.roughly().num_days()) as f64);
                if *steps > MOST_STEPS_IN_BLOCK {
                    return Err(too_many_steps());
                }
                self.series.push(Series {
                    details: Arc::clone(&version.details),
                    repeat: repeat.clone(),
                    zone: first.start.zone.clone(),
                    length: version.length,
                    originals: from..end.min(
                        until
                            .checked_add_signed(TimeDelta::seconds(1))
                            .unwrap_or(end),
                    ),
                    excluded: Arc::clone(&excluded),
                    moved_by,
                });
            }
        }
        Ok(())
    }
}

fn too_many_steps() -> Problem {
    Problem::new("its events repeat too often in all")
        .help("export a calendar that has only this venue's events")
}

impl Series {
    /// Those that touch the period, and perhaps a few more.
    pub fn around(&self, period: &Range<Timestamp>) -> impl Iterator<Item = Booking> {
        let first = period.start.naive_utc() - self.length.roughly() - self.moved_by - SLACK;
        let is_kept = |original: Timestamp| {
            self.originals.contains(&original) && !self.excluded.contains(&original)
        };
        self.repeat
            .between(first, period.end.naive_utc() - self.moved_by + SLACK)
            .filter(move |local| is_kept(self.zone.instant(*local)))
            .map(|local| {
                self.length
                    .booking(local + self.moved_by, &self.zone, &self.details)
            })
    }
}

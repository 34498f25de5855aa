//! What an event's TZID means.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{NaiveDateTime, TimeDelta};
use ical::value::utc_offset::IcalUtcOffset;
use windows_timezones::WindowsTimezone;

use super::lines::{CALENDAR_ZONE, Component, Document, ZoneComponent};
use super::repeat::{END_OF_TIME, Repeat, local_time, until_of};
use crate::schedule::zone::Zone;
use crate::text;
use crate::time::Timestamp;

/// Looking a zone up is slow, so there are limits: on the zones that a calendar defines, on the unknown names that are
/// looked up, and on the rules in each zone.
const MOST_ZONES: usize = 100;
const MOST_RULES: usize = 100;
/// The limit on the clock changes that one rule gives: one for each year from 1970 to [`END_OF_TIME`].
const MOST_ONSETS: usize = 2200 - 1970;
const LONGEST_LIST_OF_CITIES: usize = 100;

/// The zone that an event's times are read in.
#[derive(Clone, PartialEq)]
pub enum EventZone {
    Known(Zone),
    /// A zone that a VTIMEZONE defines. Its transitions are in order, and there is at least one.
    Defined(Arc<[Transition]>),
}

/// A change of the clocks, from one offset to another.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Transition {
    /// The first local time that is read with the new offset.
    from: NaiveDateTime,
    before: TimeDelta,
    after: TimeDelta,
}

impl EventZone {
    pub fn instant(&self, local: NaiveDateTime) -> Timestamp {
        match self {
            Self::Known(zone) => zone.resolve_as_icalendar(local),
            Self::Defined(transitions) => {
                let passed = transitions.partition_point(|transition| transition.from <= local);
                let offset = match transitions[..passed].last() {
                    Some(latest) => latest.after,
                    None => transitions[0].before,
                };
                local.and_utc() - offset
            }
        }
    }
}

/// Finds the zones that one calendar names, and remembers them.
pub struct Zones<'a> {
    pub site: &'a Zone,
    /// The zone for times that name none.
    pub floating: EventZone,
    defined: HashMap<String, &'a ZoneComponent>,
    found: HashMap<String, EventZone>,
    /// Names that led nowhere, and were read as the site's zone.
    pub unknown: Vec<String>,
}

impl<'a> Zones<'a> {
    pub fn new(document: &'a Document, site: &'a Zone) -> Self {
        let named = document
            .zones
            .iter()
            .filter_map(|each| Some((key(&each.zone.text("TZID")?), each)));
        let mut zones = Self {
            site,
            floating: EventZone::Known(site.clone()),
            defined: named.take(MOST_ZONES).collect(),
            found: HashMap::new(),
            unknown: Vec::new(),
        };
        if let Some(name) = document.calendar.text(CALENDAR_ZONE) {
            zones.floating = zones.named(&name);
        }
        zones
    }

    pub fn named(&mut self, name: &str) -> EventZone {
        if let Some(zone) = self.found.get(name) {
            return zone.clone();
        }
        if self.unknown.len() >= MOST_ZONES {
            return EventZone::Known(self.site.clone());
        }
        let zone = match self.look_up(name) {
            Some(zone) => zone,
            None => {
                self.unknown.push(name.to_owned());
                EventZone::Known(self.site.clone())
            }
        };
        self.found.insert(name.to_owned(), zone.clone());
        zone
    }

    fn look_up(&mut self, name: &str) -> Option<EventZone> {
        let plain = name.trim().trim_end_matches(':');
        if let Some(zone) = Zone::find(plain) {
            return Some(EventZone::Known(zone));
        }
        if let Some(definition) = self.defined.remove(&key(name))
            && let Some(zone) = defined_zone(definition)
        {
            return Some(zone);
        }
        by_other_name(plain).map(EventZone::Known)
    }
}

/// The name without its quoting. Programs differ in how they quote one name in its definition and in its uses.
fn key(name: &str) -> String {
    name.replace(['"', '\\', ':'], "").trim().to_owned()
}

/// Finds a zone by a name such as "W. Europe Standard Time", "/mozilla.org/20050126_1/Europe/Berlin" or
/// "(UTC+01:00) Amsterdam, Berlin, Bern".
fn by_other_name(name: &str) -> Option<Zone> {
    if let Ok(windows) = name.parse::<WindowsTimezone>()
        && let Some(zone) = Zone::find(windows.tzdb_id())
    {
        return Some(zone);
    }
    let cities = name.rsplit(['/', ')']).next().unwrap_or(name);
    text::shorten(cities, LONGEST_LIST_OF_CITIES)
        .split(',')
        .find_map(|city| Zone::find(Zone::of_city(city)?))
}

fn defined_zone(zone: &ZoneComponent) -> Option<EventZone> {
    let rules = zone
        .observances
        .iter()
        .filter(|observance| observance.get("RRULE").is_some());
    if rules.count() > MOST_RULES {
        return None;
    }
    let mut transitions = Vec::new();
    for observance in &zone.observances {
        let before = offset(observance, "TZOFFSETFROM")?;
        let after = offset(observance, "TZOFFSETTO")?;
        // A time that the clocks skip keeps the old offset.
        let gap = (after - before).max(TimeDelta::zero());
        for onset in onsets(observance)? {
            transitions.push(Transition {
                from: onset + gap,
                before,
                after,
            });
        }
    }
    transitions.sort_unstable();
    (!transitions.is_empty()).then(|| EventZone::Defined(transitions.into()))
}

fn offset(observance: &Component, name: &'static str) -> Option<TimeDelta> {
    let text = observance.get(name)?.value.trim();
    let seconds = IcalUtcOffset(text.into()).seconds()?;
    Some(TimeDelta::seconds(seconds.into()))
}

/// The local times at which a STANDARD or DAYLIGHT part comes into force.
fn onsets(observance: &Component) -> Option<Vec<NaiveDateTime>> {
    let start = local_time(observance.get("DTSTART")?.value.trim())?;
    let dates = observance
        .all("RDATE")
        .flat_map(|dates| dates.value.split(','))
        .filter_map(local_time);
    let mut onsets: Vec<NaiveDateTime> = dates.chain([start]).collect();
    if let Some(rule) = observance.get("RRULE") {
        // UNTIL is in UTC and the start is local, so a day is added, which is more than any offset.
        let length = until_of(&rule.value)
            .and_then(local_time)
            .map(|until| until - start + TimeDelta::days(1));
        let repeat = Repeat::new(&rule.value, start, length).ok()?;
        let is_more_than_daily = repeat.steps_within(1.0) > 1.0;
        if is_more_than_daily {
            return None;
        }
        let repeated = repeat.between(Timestamp::UNIX_EPOCH.naive_utc(), END_OF_TIME);
        onsets.extend(repeated.take(MOST_ONSETS));
    }
    Some(onsets)
}

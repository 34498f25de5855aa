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

/// Looking a zone up is slow, so this many are defined or missed at most, with this many rules in each.
const MOST_ZONES: usize = 100;
const MOST_RULES: usize = 100;

#[derive(Clone, PartialEq)]
pub enum EventZone {
    Known(Zone),
    /// By a VTIMEZONE. In order, and never empty.
    Defined(Arc<[Transition]>),
}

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
                local.and_utc()
                    - passed
                        .checked_sub(1)
                        .map_or(transitions[0].before, |last| transitions[last].after)
            }
        }
    }
}

pub struct Zones<'a> {
    pub site: &'a Zone,
    /// For times that name no zone.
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
        let plain = name.trim().trim_end_matches(':');
        let zone = Zone::find(plain)
            .map(EventZone::Known)
            .or_else(|| defined_zone(self.defined.remove(&key(name))?))
            .or_else(|| by_other_name(plain).map(EventZone::Known))
            .unwrap_or_else(|| {
                self.unknown.push(name.to_owned());
                EventZone::Known(self.site.clone())
            });
        self.found.insert(name.to_owned(), zone.clone());
        zone
    }
}

/// Programs differ in how they quote one name in its definition and in its uses.
fn key(name: &str) -> String {
    name.replace(['"', '\\', ':'], "").trim().to_owned()
}

/// "W. Europe Standard Time", "/mozilla.org/20050126_1/Europe/Berlin" or "(UTC+01:00) Amsterdam, Berlin, Bern".
fn by_other_name(name: &str) -> Option<Zone> {
    let windows = name
        .parse::<WindowsTimezone>()
        .ok()
        .and_then(|zone| Zone::find(zone.tzdb_id()));
    let cities = name.rsplit(['/', ')']).next().unwrap_or(name);
    windows.or_else(|| {
        text::shorten(cities, 100)
            .split(',')
            .find_map(|city| Zone::find(Zone::of_city(city)?))
    })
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
        let offset = |name| {
            let seconds = IcalUtcOffset(observance.get(name)?.value.trim().into()).seconds()?;
            Some(TimeDelta::seconds(seconds.into()))
        };
        let (before, after) = (offset("TZOFFSETFROM")?, offset("TZOFFSETTO")?);
        // A time that the clocks skip keeps the old offset.
        let gap = (after - before).max(TimeDelta::zero());
        transitions.extend(onsets(observance)?.into_iter().map(|onset| Transition {
            from: onset + gap,
            before,
            after,
        }));
    }
    transitions.sort_unstable();
    (!transitions.is_empty()).then(|| EventZone::Defined(transitions.into()))
}

fn onsets(observance: &Component) -> Option<Vec<NaiveDateTime>> {
    let start = local_time(observance.get("DTSTART")?.value.trim())?;
    let dates = observance
        .all("RDATE")
        .flat_map(|dates| dates.value.split(','))
        .filter_map(local_time);
    let mut onsets: Vec<NaiveDateTime> = dates.chain([start]).collect();
    if let Some(rule) = observance.get("RRULE") {
        // UNTIL is in UTC, and no offset is as much as a day.
        let length = until_of(&rule.value)
            .and_then(local_time)
            .map(|until| until - start + TimeDelta::days(1));
        let repeat = Repeat::new(&rule.value, start, length)
            .ok()
            .filter(|repeat| repeat.steps_within(1.0) <= 1.0)?;
        let years = 2200 - 1970;
        onsets.extend(
            repeat
                .between(Timestamp::UNIX_EPOCH.naive_utc(), END_OF_TIME)
                .take(years),
        );
    }
    Some(onsets)
}

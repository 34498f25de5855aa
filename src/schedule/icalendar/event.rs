//! One VEVENT, with its times read.

use std::sync::Arc;

use chrono::{NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use ical::value::duration::IcalDuration;

use super::booking::{Booking, Details};
use super::lines::{ALL_DAY, Component, Property};
use super::repeat::{Repeat, local_time, until_of};
use super::zones::{EventZone, Zones};
use crate::schedule::zone::Zone;
use crate::text;
use crate::time::Timestamp;

const DAY: TimeDelta = TimeDelta::days(1);
const LONGEST_EVENT: TimeDelta = TimeDelta::days(200 * 366);
const LONGEST_TEXT: usize = 1000;
const LAST_SECOND_OF_DAY: u32 = 86_399;

pub struct Event {
    pub details: Arc<Details>,
    pub sequence: i64,
    pub is_cancelled: bool,
    pub start: LocalTime,
    pub length: Length,
    /// Each RRULE, with the last instant that its UNTIL allows.
    pub repeats: Vec<(Repeat, Timestamp)>,
    /// The further occurrences that RDATE lists, each with its own length if it gives one.
    pub extra: Vec<(LocalTime, Option<Length>)>,
    pub excluded: Vec<Timestamp>,
    /// The occurrence of a series that this one stands in for.
    pub replaces: Option<Written>,
    pub replaces_later_ones: bool,
}

/// A time as the text has it.
#[derive(Clone)]
pub enum Written {
    Date(NaiveDateTime),
    Floating(NaiveDateTime),
    Utc(NaiveDateTime),
    Zoned(NaiveDateTime, EventZone),
}

/// A time with the zone that it is read in.
#[derive(Clone)]
pub struct LocalTime {
    pub local: NaiveDateTime,
    pub zone: EventZone,
    pub is_all_day: bool,
}

/// How long an event lasts.
#[derive(Clone, Copy)]
pub enum Length {
    /// The event ends at its usual time of day, even if the clocks change during it.
    OnTheClock(TimeDelta),
    Exact(TimeDelta),
}

impl Event {
    /// Reads a VEVENT. An error completes "the event is left out, since ...".
    pub fn read(component: &Component, zones: &mut Zones) -> Result<Self, String> {
        let start = Written::of_property(component, "DTSTART", zones)?;
        let end = Written::of_property(component, "DTEND", zones)?;
        let replaces = Written::of_property(component, "RECURRENCE-ID", zones)?;
        let is_cancelled = has_value(component, "STATUS", "CANCELLED");
        let start = match (start, &replaces) {
            (Some(start), _) => start,
            (None, Some(replaced)) if is_cancelled => replaced.clone(),
            (None, _) => return Err("it has no DTSTART".to_owned()),
        };
        let is_marked_all_day = has_value(component, ALL_DAY, "TRUE");
        let start = LocalTime::of_start(start, is_marked_all_day, zones);
        let length = length_of(component, &start, end, zones.site)?;
        if component.get("EXRULE").is_some() {
            return Err("it has an EXRULE, which the standard has dropped".to_owned());
        }
        let mut event = Self {
            details: Arc::new(details(component)),
            sequence: component
                .text("SEQUENCE")
                .and_then(|number| number.parse().ok())
                .unwrap_or(0),
            is_cancelled,
            length,
            start,
            repeats: Vec::new(),
            extra: Vec::new(),
            excluded: Vec::new(),
            replaces,
            replaces_later_ones: component
                .get("RECURRENCE-ID")
                .is_some_and(|id| id.is_this_and_future),
        };
        event.read_recurrence(component, zones)?;
        Ok(event)
    }

    /// Reads RRULE, EXDATE and RDATE.
    fn read_recurrence(&mut self, component: &Component, zones: &mut Zones) -> Result<(), String> {
        for rule in component.all("RRULE") {
            let until = self.read_until(rule, zones)?;
            let length = until.map(|until| until - self.start.instant());
            let repeat = Repeat::new(rule.value.trim(), self.start.local, length)?;
            self.repeats
                .push((repeat, until.unwrap_or(Timestamp::MAX_UTC)));
        }
        for (item, list) in list_items(component, "EXDATE") {
            let excluded = self.read_time(item, list, zones)?;
            self.excluded.push(excluded.instant());
        }
        for (item, list) in list_items(component, "RDATE") {
            let extra = self.read_extra(item, list, zones)?;
            self.extra.push(extra);
        }
        Ok(())
    }

    /// The last instant that an RRULE allows, if it has an UNTIL.
    fn read_until(&self, rule: &Property, zones: &mut Zones) -> Result<Option<Timestamp>, String> {
        let Some(text) = until_of(&rule.value) else {
            return Ok(None);
        };
        let until = match Written::read(text, rule, zones)? {
            Written::Date(date) => self.start.zone.instant(date + DAY) - TimeDelta::seconds(1),
            other => self.start.align(&other, zones.site).instant(),
        };
        Ok(Some(until))
    }

    /// One item of an RDATE: a start, and perhaps a slash and then an end or a duration.
    fn read_extra(
        &self,
        item: &str,
        list: &Property,
        zones: &mut Zones,
    ) -> Result<(LocalTime, Option<Length>), String> {
        let Some((start, rest)) = item.split_once('/') else {
            return Ok((self.read_time(item, list, zones)?, None));
        };
        let start = self.read_time(start, list, zones)?;
        let length = match self.read_time(rest, list, zones) {
            Ok(end) => start.length_until(&end)?,
            Err(_) => Length::read(rest)?,
        };
        Ok((start, Some(length)))
    }

    fn read_time(
        &self,
        text: &str,
        property: &Property,
        zones: &mut Zones,
    ) -> Result<LocalTime, String> {
        let written = Written::read(text, property, zones)?;
        Ok(self.start.align(&written, zones.site))
    }

    /// The steps that it took to find where the COUNTs of the event's rules end.
    pub fn steps_taken(&self) -> f64 {
        self.repeats
            .iter()
            .map(|(repeat, _)| repeat.steps_taken)
            .sum()
    }
}

fn has_value(component: &Component, name: &'static str, value: &str) -> bool {
    component
        .text(name)
        .is_some_and(|text| text.eq_ignore_ascii_case(value))
}

/// Each item of the comma-separated lists of that name, with the property that it is in.
fn list_items<'a>(
    component: &'a Component,
    name: &'static str,
) -> impl Iterator<Item = (&'a str, &'a Property)> {
    component
        .all(name)
        .flat_map(|list| list.value.split(',').map(move |item| (item, list)))
        .filter(|(item, _)| !item.trim().is_empty())
}

fn length_of(
    component: &Component,
    start: &LocalTime,
    end: Option<Written>,
    site: &Zone,
) -> Result<Length, String> {
    let length = if let Some(end) = end {
        start.length_until(&start.align(&end, site))?
    } else if let Some(duration) = component.get("DURATION") {
        Length::read(&duration.value)?
    } else {
        Length::Exact(TimeDelta::zero())
    };
    // Some publishers give an all-day event the same first and last date.
    if start.is_all_day && length.roughly().is_zero() {
        return Ok(Length::OnTheClock(DAY));
    }
    Ok(length)
}

pub fn details(component: &Component) -> Details {
    let text_of = |name| text::shorten(&component.text(name).unwrap_or_default(), LONGEST_TEXT);
    Details {
        title: text_of("SUMMARY"),
        location: text_of("LOCATION"),
        uid: text_of("UID"),
    }
}

impl Written {
    fn of_property(
        component: &Component,
        name: &'static str,
        zones: &mut Zones,
    ) -> Result<Option<Self>, String> {
        let Some(property) = component.get(name) else {
            return Ok(None);
        };
        Self::read(&property.value, property, zones).map(Some)
    }

    fn read(text: &str, property: &Property, zones: &mut Zones) -> Result<Self, String> {
        let text = text.trim();
        let local = local_time(text)
            .ok_or_else(|| format!("its {} is not a date or a time", property.name))?;
        Ok(if text.len() == "YYYYMMDD".len() {
            Self::Date(local)
        } else if text.ends_with(['Z', 'z']) {
            Self::Utc(local)
        } else if let Some(zone) = &property.zone {
            Self::Zoned(local, zones.named(zone))
        } else {
            Self::Floating(local)
        })
    }

    /// The midnight that this time stands for in an all-day series. Microsoft Exchange writes such midnights in UTC.
    fn midnight(&self, site: &Zone) -> NaiveDateTime {
        let local = match *self {
            Self::Utc(utc)
                if !matches!(utc.num_seconds_from_midnight(), 0 | LAST_SECOND_OF_DAY) =>
            {
                // A time such as 22:59:59 is the end of its day. Any other is rounded to the nearest midnight.
                let to_nearest = TimeDelta::hours(if utc.second() == 59 { 0 } else { 12 });
                site.local(utc.and_utc()).naive_local() + to_nearest
            }
            Self::Date(local)
            | Self::Floating(local)
            | Self::Utc(local)
            | Self::Zoned(local, _) => local,
        };
        local.date().and_time(NaiveTime::MIN)
    }
}

impl LocalTime {
    /// Reads DTSTART. An all-day event is read in the site's zone, whatever zone the calendar is in.
    fn of_start(start: Written, is_marked_all_day: bool, zones: &Zones) -> Self {
        if is_marked_all_day || matches!(start, Written::Date(_)) {
            let zone = EventZone::Known(zones.site.clone());
            return Self {
                local: start.midnight(zones.site),
                zone,
                is_all_day: true,
            };
        }
        let floating = Self {
            local: NaiveDateTime::default(),
            zone: zones.floating.clone(),
            is_all_day: false,
        };
        floating.align(&start, zones.site)
    }

    /// Reads another time of the same event. If `written` has no zone or no time of day, it takes those of `self`.
    pub fn align(&self, written: &Written, site: &Zone) -> Self {
        let (local, zone) = match written {
            _ if self.is_all_day => (written.midnight(site), self.zone.clone()),
            Written::Date(date) => (date.date().and_time(self.local.time()), self.zone.clone()),
            Written::Floating(local) => (*local, self.zone.clone()),
            Written::Utc(utc) => (*utc, EventZone::Known(Zone::default())),
            Written::Zoned(local, zone) => (*local, zone.clone()),
        };
        Self {
            local,
            zone,
            is_all_day: self.is_all_day,
        }
    }

    pub fn instant(&self) -> Timestamp {
        self.zone.instant(self.local)
    }

    /// The time until `other`. It is counted on the clock if both are in one zone.
    pub fn distance_to(&self, other: &Self) -> Length {
        if self.zone == other.zone {
            Length::OnTheClock(other.local - self.local)
        } else {
            Length::Exact(other.instant() - self.instant())
        }
    }

    fn length_until(&self, end: &Self) -> Result<Length, String> {
        self.distance_to(end).checked()
    }
}

impl Length {
    fn read(text: &str) -> Result<Self, String> {
        let seconds = IcalDuration(text.trim().into()).seconds();
        let length = seconds
            .and_then(TimeDelta::try_seconds)
            .ok_or("its DURATION is not a length of time")?;
        let has_time_part = text.contains(['T', 't']);
        if has_time_part {
            Self::Exact(length).checked()
        } else {
            Self::OnTheClock(length).checked()
        }
    }

    fn checked(self) -> Result<Self, String> {
        match self.roughly() {
            length if length < TimeDelta::zero() => Err("it ends before it begins".to_owned()),
            length if length > LONGEST_EVENT => Err("it lasts for centuries".to_owned()),
            _ => Ok(self),
        }
    }

    /// The length, leaving aside any change of the clocks.
    pub fn roughly(self) -> TimeDelta {
        match self {
            Self::OnTheClock(length) | Self::Exact(length) => length,
        }
    }

    pub fn booking(
        self,
        local: NaiveDateTime,
        zone: &EventZone,
        details: &Arc<Details>,
    ) -> Booking {
        let start = zone.instant(local);
        let end = match self {
            Self::OnTheClock(length) => zone.instant(local + length).max(start),
            Self::Exact(length) => start + length,
        };
        Booking {
            start,
            end,
            details: Arc::clone(details),
        }
    }
}

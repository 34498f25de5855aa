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

pub struct Event {
    pub details: Arc<Details>,
    pub sequence: i64,
    pub is_cancelled: bool,
    pub start: LocalTime,
    pub length: Length,
    /// Each with its UNTIL.
    pub repeats: Vec<(Repeat, Timestamp)>,
    /// From RDATE, which may give a length.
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

#[derive(Clone)]
pub struct LocalTime {
    pub local: NaiveDateTime,
    pub zone: EventZone,
    pub is_all_day: bool,
}

#[derive(Clone, Copy)]
pub enum Length {
    /// The event ends at its usual time of day, even if the clocks change during it.
    OnTheClock(TimeDelta),
    Exact(TimeDelta),
}

impl Event {
    /// An error completes "the event is left out, since ...".
    pub fn read(component: &Component, zones: &mut Zones) -> Result<Self, String> {
        let site = zones.site;
        let is_set = |name, value: &str| {
            component
                .text(name)
                .is_some_and(|text| text.eq_ignore_ascii_case(value))
        };
        let mut written = |name| {
            component
                .get(name)
                .map(|time| Written::read(&time.value, time, zones))
                .transpose()
        };
        let (start, end, replaces) = (
            written("DTSTART")?,
            written("DTEND")?,
            written("RECURRENCE-ID")?,
        );
        let is_cancelled = is_set("STATUS", "CANCELLED");
        let start = start
            .or_else(|| replaces.clone().filter(|_| is_cancelled))
            .ok_or("it has no DTSTART")?;
        let start = LocalTime::of_start(start, is_set(ALL_DAY, "TRUE"), zones);
        let length = match (end, component.get("DURATION")) {
            (Some(end), _) => start.length_until(&start.align(&end, site))?,
            (None, Some(duration)) => Length::read(&duration.value)?,
            (None, None) => Length::Exact(TimeDelta::zero()),
        };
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
            // Some publishers give an all-day event the same first and last date.
            length: if start.is_all_day && length.roughly().is_zero() {
                Length::OnTheClock(DAY)
            } else {
                length
            },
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

    fn read_recurrence(&mut self, component: &Component, zones: &mut Zones) -> Result<(), String> {
        let (start, site) = (&self.start, zones.site);
        for rule in component.all("RRULE") {
            let until = until_of(&rule.value)
                .map(|until| Written::read(until, rule, zones))
                .transpose()?;
            let until = until.map(|until| match until {
                Written::Date(date) => start.zone.instant(date + DAY) - TimeDelta::seconds(1),
                other => start.align(&other, site).instant(),
            });
            let repeat = Repeat::new(
                rule.value.trim(),
                start.local,
                until.map(|until| until - start.instant()),
            )?;
            self.repeats
                .push((repeat, until.unwrap_or(Timestamp::MAX_UTC)));
        }
        let items = |name| {
            let lists = component
                .all(name)
                .flat_map(|list| list.value.split(',').map(move |item| (item, list)));
            lists.filter(|(item, _)| !item.trim().is_empty())
        };
        for (item, list) in items("EXDATE") {
            self.excluded.push(
                start
                    .align(&Written::read(item, list, zones)?, site)
                    .instant(),
            );
        }
        for (item, list) in items("RDATE") {
            let (first, rest) = item
                .split_once('/')
                .map_or((item, None), |(first, rest)| (first, Some(rest)));
            let first = start.align(&Written::read(first, list, zones)?, site);
            let length = rest.map(|rest| match Written::read(rest, list, zones) {
                Ok(end) => first.length_until(&start.align(&end, site)),
                Err(_) => Length::read(rest),
            });
            self.extra.push((first, length.transpose()?));
        }
        Ok(())
    }
}

pub fn details(component: &Component) -> Details {
    let [title, location, uid] = ["SUMMARY", "LOCATION", "UID"]
        .map(|name| text::shorten(&component.text(name).unwrap_or_default(), LONGEST_TEXT));
    Details {
        title,
        location,
        uid,
    }
}

impl Written {
    fn read(text: &str, property: &Property, zones: &mut Zones) -> Result<Self, String> {
        let text = text.trim();
        let local = local_time(text)
            .ok_or_else(|| format!("its {} is not a date or a time", property.name))?;
        Ok(match &property.zone {
            _ if text.len() == "YYYYMMDD".len() => Self::Date(local),
            _ if text.ends_with(['Z', 'z']) => Self::Utc(local),
            Some(zone) => Self::Zoned(local, zones.named(zone)),
            None => Self::Floating(local),
        })
    }

    /// The midnight that this stands for in an all-day series. Exchange writes it in UTC.
    fn midnight(&self, site: &Zone) -> NaiveDateTime {
        let local = match *self {
            Self::Utc(utc) if !matches!(utc.num_seconds_from_midnight(), 0 | 86_399) => {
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
    /// A whole day is the site's, whatever zone the calendar is in.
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

    /// Reads another time of the same event. What it leaves unsaid is taken from this one.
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

    /// By the clock, if both are in one zone.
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
        if text.contains(['T', 't']) {
            Self::Exact(length)
        } else {
            Self::OnTheClock(length)
        }
        .checked()
    }

    fn checked(self) -> Result<Self, String> {
        match self.roughly() {
            length if length < TimeDelta::zero() => Err("it ends before it begins".to_owned()),
            length if length > LONGEST_EVENT => Err("it lasts for centuries".to_owned()),
            _ => Ok(self),
        }
    }

    pub fn roughly(self) -> TimeDelta {
        let (Self::OnTheClock(length) | Self::Exact(length)) = self;
        length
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

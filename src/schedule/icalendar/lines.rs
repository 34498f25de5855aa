//! Splits iCalendar text into events and time zones, keeping only the properties that wallscript uses.

use std::fmt::Write;

use ical::tree::line::IcalLine;

use crate::diagnostic::Problem;
use crate::text;

pub const LARGEST_ICALENDAR: u64 = 32 << 20;

pub const ALL_DAY: &str = "X-MICROSOFT-CDO-ALLDAYEVENT";
pub const CALENDAR_ZONE: &str = "X-WR-TIMEZONE";
const USED: [&str; 18] = [
    "UID",
    "SUMMARY",
    "LOCATION",
    "STATUS",
    "SEQUENCE",
    "DTSTART",
    "DTEND",
    "DURATION",
    "RRULE",
    "RDATE",
    "EXRULE",
    "EXDATE",
    "RECURRENCE-ID",
    "TZID",
    "TZOFFSETFROM",
    "TZOFFSETTO",
    ALL_DAY,
    CALENDAR_ZONE,
];

#[derive(Default)]
pub struct Document {
    pub calendar: Component,
    pub events: Vec<Component>,
    pub zones: Vec<ZoneComponent>,
}

#[derive(Default)]
pub struct ZoneComponent {
    pub zone: Component,
    /// Its STANDARD and DAYLIGHT parts.
    pub observances: Vec<Component>,
}

#[derive(Default)]
pub struct Component {
    pub line: usize,
    properties: Vec<Property>,
}

pub struct Property {
    pub name: &'static str,
    pub zone: Option<String>,
    pub is_this_and_future: bool,
    /// Still escaped.
    pub value: String,
}

/// Whose properties are being read.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Nobody,
    Calendar,
    Event,
    Zone,
    Observance,
}

impl Document {
    /// Refuses all but a whole calendar, since a web page or half a download would read as one with few events.
    pub fn read(text: &str) -> Result<Self, Problem> {
        let first_line = text.trim_start().lines().next().unwrap_or_default();
        if !first_line.trim().eq_ignore_ascii_case("BEGIN:VCALENDAR") {
            let what = match first_line.chars().next() {
                None => "it is empty",
                Some('<') => "it is a web page",
                Some(_) => "it does not start with BEGIN:VCALENDAR",
            };
            return Err(Problem::new(format!("{what}, and not a calendar"))
                .help("use the calendar's iCal or ICS export, which must need no sign-in"));
        }
        let mut document = Self::default();
        // The components that are open, outermost first.
        let mut open: Vec<(String, Owner)> = Vec::new();
        for (number, line) in logical_lines(text) {
            let name = line.split([':', ';', ' ']).next().unwrap_or_default();
            let component = || {
                line.get(name.len() + 1..)
                    .unwrap_or_default()
                    .trim()
                    .to_ascii_uppercase()
            };
            if name.eq_ignore_ascii_case("BEGIN") {
                let component = component();
                let (depth, owner) = document.begin(&component, number, &open);
                open.truncate(depth);
                open.push((component, owner));
            } else if name.eq_ignore_ascii_case("END") {
                let component = component();
                open.truncate(
                    open.iter()
                        .rposition(|(name, _)| *name == component)
                        .unwrap_or(open.len()),
                );
            } else if let Some(name) = USED
                .into_iter()
                .find(|used| used.eq_ignore_ascii_case(name))
                && let Some(component) = open.last().and_then(|(_, owner)| document.latest(*owner))
            {
                component.properties.push(Property::read(name, line));
            }
        }
        if !open.is_empty() {
            return Err(Problem::new("it is cut off before END:VCALENDAR")
                .help("download or export it again"));
        }
        Ok(document)
    }

    /// Also says how deep the component belongs, so that one missing END loses nothing after it.
    fn begin(&mut self, name: &str, line: usize, open: &[(String, Owner)]) -> (usize, Owner) {
        let component = Component {
            line,
            properties: Vec::new(),
        };
        let is_in_zone = open.get(1).is_some_and(|(_, owner)| *owner == Owner::Zone);
        match (name, self.zones.last_mut()) {
            ("VCALENDAR", _) => (0, Owner::Calendar),
            ("VEVENT", _) => {
                self.events.push(component);
                (1, Owner::Event)
            }
            ("VTIMEZONE", _) => {
                self.zones.push(ZoneComponent {
                    zone: component,
                    observances: Vec::new(),
                });
                (1, Owner::Zone)
            }
            ("STANDARD" | "DAYLIGHT", Some(zone)) if is_in_zone => {
                zone.observances.push(component);
                (2, Owner::Observance)
            }
            _ => (open.len().min(3), Owner::Nobody),
        }
    }

    fn latest(&mut self, owner: Owner) -> Option<&mut Component> {
        match owner {
            Owner::Nobody => None,
            Owner::Calendar => Some(&mut self.calendar),
            Owner::Event => self.events.last_mut(),
            Owner::Zone => Some(&mut self.zones.last_mut()?.zone),
            Owner::Observance => self.zones.last_mut()?.observances.last_mut(),
        }
    }
}

/// Each line with its continuation lines, and its number.
fn logical_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut lines = text.split_inclusive('\n').zip(1..).peekable();
    let mut end = 0;
    std::iter::from_fn(move || {
        let ((first, number), start) = (lines.next()?, end);
        end += first.len();
        while let Some((continuation, _)) = lines.next_if(|(line, _)| line.starts_with([' ', '\t']))
        {
            end += continuation.len();
        }
        Some((number, text[start..end].trim_start()))
    })
}

impl Component {
    /// An empty value counts as none: some publishers write `RRULE:` on every event.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Property> {
        self.properties
            .iter()
            .filter(move |property| property.name == name && !property.value.trim().is_empty())
    }

    pub fn get(&self, name: &'static str) -> Option<&Property> {
        self.all(name).next()
    }

    pub fn text(&self, name: &'static str) -> Option<String> {
        let value =
            ical::tree::value::node::IcalValueNode::parse(self.get(name)?.value.trim().as_bytes());
        Some(value.decode().into_owned())
    }

    fn written(&self) -> String {
        let mut text = String::new();
        for Property {
            name,
            zone,
            is_this_and_future,
            value,
        } in &self.properties
        {
            let zone = zone
                .as_ref()
                .map(|zone| format!(";TZID=\"{zone}\""))
                .unwrap_or_default();
            let range = if *is_this_and_future {
                ";RANGE=THISANDFUTURE"
            } else {
                ""
            };
            let _ = writeln!(text, "{name}{zone}{range}:{value}");
        }
        text
    }
}

impl Property {
    fn read(name: &'static str, text: &str) -> Self {
        let Ok((line, _)) = IcalLine::take(text.as_bytes()) else {
            // Its value will be found wrong later, where that can be blamed on its event.
            return Self {
                name,
                zone: None,
                is_this_and_future: false,
                value: text.replace('\n', ""),
            };
        };
        let parameter = |wanted: &str| {
            let found = line
                .params
                .iter()
                .find(|parameter| parameter.name.get().eq_ignore_ascii_case(wanted))?;
            // Outlook leaves the commas in a zone's name unquoted.
            Some(
                found
                    .values
                    .iter()
                    .map(|value| value.get())
                    .collect::<Vec<_>>()
                    .join(",")
                    .replace('"', ""),
            )
        };
        Self {
            name,
            zone: parameter("TZID"),
            is_this_and_future: parameter("RANGE")
                .is_some_and(|range| range.eq_ignore_ascii_case("THISANDFUTURE")),
            value: line.raw_value_str().into_owned(),
        }
    }
}

/// The calendar with only what wallscript uses, in a fixed order. Two downloads of an unchanged feed then compare
/// equal, and attendees and notes are never stored.
pub fn essentials(text: &str) -> Result<String, Problem> {
    let block = |name: &str, content: String| format!("BEGIN:{name}\n{content}END:{name}\n");
    let Document {
        calendar,
        events,
        zones,
    } = Document::read(text)?;
    let zones = zones.iter().map(|ZoneComponent { zone, observances }| {
        let observances: String = observances
            .iter()
            .map(|each| block("STANDARD", each.written()))
            .collect();
        block("VTIMEZONE", zone.written() + observances.as_str())
    });
    let mut blocks: Vec<String> = zones
        .chain(events.iter().map(|event| block("VEVENT", event.written())))
        .collect();
    blocks.sort_unstable();
    Ok(block(
        "VCALENDAR",
        calendar.written() + blocks.concat().as_str(),
    ))
}

/// As [`text::decode`], but for a line that is folded in the middle of a UTF-8 character.
pub fn decode_icalendar(mut bytes: Vec<u8>, name: &str) -> Result<String, Problem> {
    let is_continuation = |byte: &&u8| (0x80..0xc0).contains(*byte);
    for at in 1..bytes.len() {
        let fold = match bytes[at..] {
            _ if bytes[at - 1].is_ascii() => continue,
            [b'\r', b'\n', b' ' | b'\t', ..] => 3,
            [b'\n', b' ' | b'\t', ..] => 2,
            _ => continue,
        };
        let rest_of_character = bytes[at + fold..]
            .iter()
            .take(3)
            .take_while(is_continuation)
            .count();
        bytes[at..at + fold + rest_of_character].rotate_left(fold);
    }
    text::decode(&bytes, name)
}

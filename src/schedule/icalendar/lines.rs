//! Splits iCalendar text into events and time zones, keeping only the properties that wallscript uses.

use std::fmt::Write;

use ical::tree::line::IcalLine;
use ical::tree::value::node::IcalValueNode;

use crate::diagnostic::Problem;
use crate::text;

/// The size of the largest calendar that is read, in bytes.
pub const LARGEST_ICALENDAR: u64 = 32 << 20;

pub const ALL_DAY: &str = "X-MICROSOFT-CDO-ALLDAYEVENT";
pub const CALENDAR_ZONE: &str = "X-WR-TIMEZONE";
/// Components that are nested deeper than this replace one another.
const DEEPEST_NESTING: usize = 3;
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

/// The components of an iCalendar file, with their values still as text.
#[derive(Default)]
pub struct Document {
    pub calendar: Component,
    pub events: Vec<Component>,
    pub zones: Vec<ZoneComponent>,
}

/// A VTIMEZONE.
#[derive(Default)]
pub struct ZoneComponent {
    pub zone: Component,
    /// Its STANDARD and DAYLIGHT parts.
    pub observances: Vec<Component>,
}

/// The properties between a BEGIN and its END.
#[derive(Default)]
pub struct Component {
    /// The number of its BEGIN line.
    pub line: usize,
    properties: Vec<Property>,
}

pub struct Property {
    pub name: &'static str,
    pub zone: Option<String>,
    pub is_this_and_future: bool,
    /// The value as it is written, with its escapes.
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

/// A component whose END has not been read yet.
struct OpenComponent {
    name: String,
    owner: Owner,
}

impl Document {
    /// Reads the text, which must be a whole calendar. Otherwise a web page or half a download would pass for a
    /// calendar with few events.
    pub fn read(text: &str) -> Result<Self, Problem> {
        check_first_line(text)?;
        let mut document = Self::default();
        // The outermost comes first.
        let mut open: Vec<OpenComponent> = Vec::new();
        for (number, line) in logical_lines(text) {
            let name = line.split([':', ';', ' ']).next().unwrap_or_default();
            let value = line.get(name.len() + 1..).unwrap_or_default();
            if name.eq_ignore_ascii_case("BEGIN") {
                let name = value.trim().to_ascii_uppercase();
                let (depth, owner) = document.begin(&name, number, &open);
                open.truncate(depth);
                open.push(OpenComponent { name, owner });
            } else if name.eq_ignore_ascii_case("END") {
                let name = value.trim().to_ascii_uppercase();
                if let Some(depth) = open.iter().rposition(|component| component.name == name) {
                    open.truncate(depth);
                }
            } else if let Some(name) = used_name(name)
                && let Some(innermost) = open.last()
                && let Some(component) = document.latest(innermost.owner)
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

    /// Starts a component, and gives its depth and the owner of its properties. A known component's depth depends only
    /// on its name, so a missing END does not lose the components after it.
    fn begin(&mut self, name: &str, line: usize, open: &[OpenComponent]) -> (usize, Owner) {
        let component = Component {
            line,
            properties: Vec::new(),
        };
        let is_in_zone = open.get(1).is_some_and(|outer| outer.owner == Owner::Zone);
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
            _ => (open.len().min(DEEPEST_NESTING), Owner::Nobody),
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

fn check_first_line(text: &str) -> Result<(), Problem> {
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
    Ok(())
}

/// The property's name in its usual spelling, if wallscript uses it.
fn used_name(name: &str) -> Option<&'static str> {
    USED.into_iter()
        .find(|used| used.eq_ignore_ascii_case(name))
}

/// Each line with its continuation lines, and its number.
fn logical_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut lines = text.split_inclusive('\n').zip(1..).peekable();
    let mut end = 0;
    std::iter::from_fn(move || {
        let (first, number) = lines.next()?;
        let start = end;
        end += first.len();
        while let Some((continuation, _)) = lines.next_if(|(line, _)| line.starts_with([' ', '\t']))
        {
            end += continuation.len();
        }
        Some((number, text[start..end].trim_start()))
    })
}

impl Component {
    /// The properties of that name. An empty value counts as none: some publishers write `RRULE:` on every event.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Property> {
        self.properties
            .iter()
            .filter(move |property| property.name == name && !property.value.trim().is_empty())
    }

    pub fn get(&self, name: &'static str) -> Option<&Property> {
        self.all(name).next()
    }

    /// The property's value, unescaped.
    pub fn text(&self, name: &'static str) -> Option<String> {
        let value = IcalValueNode::parse(self.get(name)?.value.trim().as_bytes());
        Some(value.decode().into_owned())
    }

    /// Its properties as iCalendar text.
    fn written(&self) -> String {
        let mut text = String::new();
        for property in &self.properties {
            text += property.name;
            if let Some(zone) = &property.zone {
                let _ = write!(text, ";TZID=\"{zone}\"");
            }
            if property.is_this_and_future {
                text += ";RANGE=THISANDFUTURE";
            }
            let _ = writeln!(text, ":{}", property.value);
        }
        text
    }
}

impl Property {
    fn read(name: &'static str, text: &str) -> Self {
        let Ok((line, _)) = IcalLine::take(text.as_bytes()) else {
            // The whole line is kept as the value. Reading that value fails later, where the error can name the event.
            return Self {
                name,
                zone: None,
                is_this_and_future: false,
                value: text.replace('\n', ""),
            };
        };
        Self {
            name,
            zone: parameter(&line, "TZID"),
            is_this_and_future: parameter(&line, "RANGE")
                .is_some_and(|range| range.eq_ignore_ascii_case("THISANDFUTURE")),
            value: line.raw_value_str().into_owned(),
        }
    }
}

fn parameter(line: &IcalLine, name: &str) -> Option<String> {
    let found = line
        .params
        .iter()
        .find(|parameter| parameter.name.get().eq_ignore_ascii_case(name))?;
    // Outlook leaves the commas in a zone's name unquoted, so the parts are joined again.
    let values: Vec<_> = found.values.iter().map(|value| value.get()).collect();
    Some(values.join(",").replace('"', ""))
}

/// The calendar with only what wallscript uses, in a fixed order. Two downloads of an unchanged feed then compare
/// equal, and attendees and notes are never stored.
pub fn essentials(text: &str) -> Result<String, Problem> {
    let document = Document::read(text)?;
    let mut blocks = Vec::new();
    for zone in &document.zones {
        let mut content = zone.zone.written();
        for observance in &zone.observances {
            content += &block("STANDARD", &observance.written());
        }
        blocks.push(block("VTIMEZONE", &content));
    }
    for event in &document.events {
        blocks.push(block("VEVENT", &event.written()));
    }
    blocks.sort_unstable();
    let mut content = document.calendar.written();
    content += &blocks.concat();
    Ok(block("VCALENDAR", &content))
}

fn block(name: &str, content: &str) -> String {
    format!("BEGIN:{name}\n{content}END:{name}\n")
}

/// As [`text::decode`], except that a fold in the middle of a UTF-8 character is first moved to after it.
pub fn decode_icalendar(mut bytes: Vec<u8>, name: &str) -> Result<String, Problem> {
    let is_continuation = |byte: &&u8| (0x80..0xc0).contains(*byte);
    for at in 1..bytes.len() {
        if bytes[at - 1].is_ascii() {
            continue;
        }
        let fold_length = match bytes[at..] {
            [b'\r', b'\n', b' ' | b'\t', ..] => 3,
            [b'\n', b' ' | b'\t', ..] => 2,
            _ => continue,
        };
        let rest_of_character = bytes[at + fold_length..]
            .iter()
            .take(3)
            .take_while(is_continuation)
            .count();
        bytes[at..at + fold_length + rest_of_character].rotate_left(fold_length);
    }
    text::decode(&bytes, name)
}

//! Reads the site file's time zone, `[calendars]` and `[hours]`.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::feed::{self, Feed};
use super::file::{Entries, Entry, ICalendarEntry, SiteFile, Text};
use super::values::ValueReader;
use crate::diagnostic::Problem;
use crate::protocol::ReadFile;
use crate::schedule::{
    Days, Events, Hours, ICalendar, ScheduleContext, Zone, overridden_line_warning,
};
use crate::text;

const USUAL_REFRESH: Duration = Duration::from_mins(5);
const REFRESH_RANGE: RangeInclusive<Duration> =
    Duration::from_secs(1)..=Duration::from_hours(7 * 24);
const MOST_EVENT_WARNINGS: usize = 10;
/// Hours with more lines than this get no warnings about overlaps, since comparing every pair would be too slow.
const MOST_LINES_COMPARED: usize = 200;

/// Gives the stored copy of the feed at an address.
pub type ReadFeed<'a> = dyn Fn(&str) -> Option<String> + 'a;

pub fn read_schedules(
    file: &SiteFile,
    values: &mut ValueReader,
    read_file: &mut ReadFile,
    read_feed: &ReadFeed,
) -> (ScheduleContext, Vec<Feed>) {
    let zone = values
        .parse(file.timezone.as_ref(), Zone::named)
        .unwrap_or_else(Zone::of_this_computer);
    let time = ScheduleContext::new(zone);
    let mut reader = ScheduleReader {
        values,
        read_file,
        read_feed,
        time,
        feeds: Vec::new(),
        loaded: HashMap::new(),
    };
    reader.set_location(file);
    reader.values.check_distinct(file.calendars.keys());
    for (name, entries) in &file.calendars {
        reader.add_calendar(name, entries);
    }
    reader.values.check_distinct(file.hours.keys());
    for (name, entries) in &file.hours {
        reader.add_hours(name, entries);
    }
    (reader.time, reader.feeds)
}

struct ScheduleReader<'a, 'source, 'read> {
    values: &'a mut ValueReader<'source>,
    read_file: &'a mut ReadFile<'read>,
    read_feed: &'a ReadFeed<'a>,
    time: ScheduleContext,
    feeds: Vec<Feed>,
    /// The iCalendars loaded so far, by file or address, since several rooms often share one. `None` is a calendar that
    /// could not be read, or a feed with no stored copy.
    loaded: HashMap<String, Option<ICalendar>>,
}

impl ScheduleReader<'_, '_, '_> {
    fn set_location(&mut self, file: &SiteFile) {
        let Some(location) = &file.location else {
            return;
        };
        let place = location.get_ref();
        self.time.location = sunrise::Coordinates::new(place.latitude, place.longitude);
        if self.time.location.is_none() {
            let problem = Problem::new("this is not a place on Earth")
                .help("latitude runs from -90 to 90, and longitude from -180 to 180");
            self.values.report(location.span(), problem);
        }
    }

    fn add_calendar(&mut self, name: &Text, entries: &Entries) {
        if name.get_ref().contains([' ', ',']) {
            let problem =
                Problem::new("a calendar's name must be one word, for schedules to use it")
                    .hint("join the words with -");
            self.values.report(name.span(), problem);
        }
        let (texts, event_sets) = self.load_entries(name, entries);
        let mut sets: Vec<Days> = texts
            .iter()
            .filter_map(|text| self.read_line(text, ScheduleContext::calendar_entry))
            .collect();
        for events in event_sets {
            sets.push(Days::Events(events, self.time.zone.clone()));
        }
        self.time
            .calendars
            .insert(name.get_ref().clone(), Arc::new(Days::Any(sets)));
    }

    fn add_hours(&mut self, name: &Text, entries: &Entries) {
        let (texts, events) = self.load_entries(name, entries);
        let mut spans = Vec::new();
        let mut lines = Vec::new();
        for text in &texts {
            if let Some(line) = self.read_line(text, ScheduleContext::hours_line) {
                spans.push(text.span());
                lines.push(line);
            }
        }
        if lines.len() <= MOST_LINES_COMPARED {
            for (index, span) in spans.into_iter().enumerate() {
                self.values
                    .warn(span, overridden_line_warning(&lines, index));
            }
        }
        let hours = Hours::new(lines, events, self.time.zone.clone());
        self.time.named_hours.insert(name.get_ref().clone(), hours);
    }

    /// Reads one line with `parse`, and warns of anything doubtful in it.
    fn read_line<T>(
        &mut self,
        text: &Text,
        parse: fn(&ScheduleContext, &str) -> Result<T, Problem>,
    ) -> Option<T> {
        let written = text.get_ref();
        let is_icalendar =
            written.contains("://") || written.trim_end().to_lowercase().ends_with(".ics");
        if is_icalendar {
            let problem = Problem::new("an iCalendar file or address needs the key ical")
                .help(r#"write it in braces: { ical = "bookings.ics" }"#);
            self.values.report(text.span(), problem);
            return None;
        }
        let line = self
            .values
            .parse(Some(text), |text| parse(&self.time, text))?;
        self.values.warn(text.span(), self.time.doubts(written));
        Some(line)
    }

    /// Gives the entries that are lines of text, and loads the events of those that name an iCalendar file or feed.
    fn load_entries(&mut self, name: &Text, entries: &Entries) -> (Vec<Text>, Vec<Events>) {
        let mut texts = Vec::new();
        let mut events = Vec::new();
        for entry in entries.list() {
            match entry.get_ref() {
                Entry::Text(text) => texts.push(Text::new(entry.span(), text.clone())),
                Entry::ICalendar(entry) => events.push(self.events(name.get_ref(), entry)),
                Entry::List(_) => {
                    let problem = Problem::new("a list cannot hold another list")
                        .help("remove the inner brackets");
                    self.values.report(entry.span(), problem);
                }
            }
        }
        (texts, events)
    }

    fn events(&mut self, name: &str, entry: &ICalendarEntry) -> Events {
        let refresh = self.values.duration(entry.refresh.as_ref(), REFRESH_RANGE);
        let key = if feed::looks_like_address(entry.ical.get_ref()) {
            self.load_feed(name, &entry.ical, refresh.unwrap_or(USUAL_REFRESH))
        } else {
            Some(self.load_file(&entry.ical))
        };
        let Some(calendar) = key.and_then(|key| self.loaded.get(&key)?.as_ref()) else {
            return Events::unavailable();
        };
        if let Some(near) = Events::near_miss(calendar, &entry.matching) {
            let problem = Problem::new(format!("no event matches {:?}", entry.matching))
                .help(format!("did you mean {near:?}?"));
            self.values.warn(entry.ical.span(), [problem]);
        }
        Events::matching(calendar, &entry.matching)
    }

    /// Loads an iCalendar file once, and gives its key in `loaded`.
    fn load_file(&mut self, path: &Text) -> String {
        let name = path.get_ref();
        if self.loaded.contains_key(name) {
            return name.clone();
        }
        let calendar = self.values.parse(Some(path), |name| {
            let source = (self.read_file)(name)?;
            ICalendar::read(&source.text, &self.time.zone)
                .map_err(|problem| problem.prefixed(format_args!("{name} cannot be used: ")))
        });
        if let Some(calendar) = &calendar {
            self.warn_of_events(path, calendar, |line| match line {
                Some(line) => format!("{name} line {line}"),
                None => name.clone(),
            });
        }
        self.loaded.insert(name.clone(), calendar);
        name.clone()
    }

    /// Loads the stored copy of a feed once, and gives its key in `loaded`.
    ///
    /// A feed that has no copy yet is no error: the site must run while its server is down.
    fn load_feed(&mut self, name: &str, written: &Text, refresh: Duration) -> Option<String> {
        let address = self.values.parse(Some(written), feed::parse_address)?;
        if let Some(known) = self.feeds.iter_mut().find(|known| known.address == address) {
            known.refresh = known.refresh.min(refresh);
            return Some(address);
        }
        let mut calendar = None;
        let mut copy_fingerprint = None;
        if let Some(stored) = (self.read_feed)(&address)
            && let Ok(parsed) = ICalendar::read(&stored, &self.time.zone)
        {
            self.warn_of_events(written, &parsed, |_| format!("the feed {name}"));
            calendar = Some(parsed);
            copy_fingerprint = Some(text::fingerprint(stored.as_bytes()));
        }
        self.feeds.push(Feed {
            name: name.to_owned(),
            address: address.clone(),
            refresh,
            copy_fingerprint,
        });
        self.loaded.insert(address.clone(), calendar);
        Some(address)
    }

    /// Passes on the calendar's first warnings. `place` names the calendar, or one of its lines.
    fn warn_of_events(
        &mut self,
        at: &Text,
        calendar: &ICalendar,
        place: impl Fn(Option<usize>) -> String,
    ) {
        for (line, problem) in calendar.warnings.iter().take(MOST_EVENT_WARNINGS) {
            let placed = problem
                .clone()
                .prefixed(format_args!("in {}, ", place(*line)));
            self.values.warn(at.span(), [placed]);
        }
        let others = calendar.warnings.len().saturating_sub(MOST_EVENT_WARNINGS);
        if others > 0 {
            let count = text::count(others, "more fault");
            let problem = Problem::new(format!("{} has {count} like these", place(None)));
            self.values.warn(at.span(), [problem]);
        }
    }
}

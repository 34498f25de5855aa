//! Reads the site file's time zone, `[calendars]` and `[hours]`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::feed::{self, Feed};
use super::file::{Entries, Entry, ICalendarEntry, SiteFile, Text};
use super::values::ValueReader;
use crate::diagnostic::Problem;
use crate::protocol::ReadFile;
use crate::schedule::{Days, Events, Hours, ICalendar, ScheduleContext, Zone, hidden_line};
use crate::text;

const USUAL_REFRESH: Duration = Duration::from_mins(5);
const MOST_EVENT_WARNINGS: usize = 10;
/// Comparing every line with every other is too slow beyond this.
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
    reader.location(file);
    reader.values.distinct(file.calendars.keys());
    file.calendars
        .iter()
        .for_each(|(name, entries)| reader.calendar(name, entries));
    reader.values.distinct(file.hours.keys());
    file.hours
        .iter()
        .for_each(|(name, entries)| reader.hours(name, entries));
    (reader.time, reader.feeds)
}

struct ScheduleReader<'a, 'source, 'read> {
    values: &'a mut ValueReader<'source>,
    read_file: &'a mut ReadFile<'read>,
    read_feed: &'a ReadFeed<'a>,
    time: ScheduleContext,
    feeds: Vec<Feed>,
    /// By file or address, since several rooms often share one calendar.
    loaded: HashMap<String, Option<ICalendar>>,
}

impl ScheduleReader<'_, '_, '_> {
    fn location(&mut self, file: &SiteFile) {
        let Some(location) = &file.location else {
            return;
        };
        self.time.location =
            sunrise::Coordinates::new(location.get_ref().latitude, location.get_ref().longitude);
        if self.time.location.is_none() {
            let problem = Problem::new("this is not a place on Earth");
            self.values.report(
                location.span(),
                problem.help("latitude runs from -90 to 90, and longitude from -180 to 180"),
            );
        }
    }

    fn calendar(&mut self, name: &Text, entries: &Entries) {
        if name.get_ref().contains([' ', ',']) {
            let problem =
                Problem::new("a calendar's name must be one word, for schedules to use it");
            self.values
                .report(name.span(), problem.hint("join the words with -"));
        }
        let (texts, events) = self.split(name, entries);
        let mut sets: Vec<Days> = texts
            .iter()
            .filter_map(|text| self.read(text, ScheduleContext::calendar_entry))
            .collect();
        sets.extend(
            events
                .into_iter()
                .map(|events| Days::Events(events, self.time.zone.clone())),
        );
        self.time
            .calendars
            .insert(name.get_ref().clone(), Arc::new(Days::Any(sets)));
    }

    fn hours(&mut self, name: &Text, entries: &Entries) {
        let (texts, events) = self.split(name, entries);
        let (spans, lines): (Vec<_>, Vec<_>) = texts
            .iter()
            .filter_map(|text| Some((text.span(), self.read(text, ScheduleContext::line)?)))
            .unzip();
        for (index, span) in spans
            .into_iter()
            .enumerate()
            .filter(|_| lines.len() <= MOST_LINES_COMPARED)
        {
            self.values.warn(span, hidden_line(&lines, index));
        }
        self.time.named_hours.insert(
            name.get_ref().clone(),
            Hours::new(lines, events, self.time.zone.clone()),
        );
    }

    fn read<T>(
        &mut self,
        text: &Text,
        read: fn(&ScheduleContext, &str) -> Result<T, Problem>,
    ) -> Option<T> {
        let result = self.values.parse(Some(text), |text| {
            if text.contains("://") || text.trim_end().to_lowercase().ends_with(".ics") {
                return Err(
                    Problem::new("an iCalendar file or address needs the key ical")
                        .help(r#"write it in braces: { ical = "bookings.ics" }"#),
                );
            }
            read(&self.time, text)
        })?;
        self.values
            .warn(text.span(), self.time.doubts(text.get_ref()));
        Some(result)
    }

    fn split(&mut self, name: &Text, entries: &Entries) -> (Vec<Text>, Vec<Events>) {
        let (mut texts, mut events) = (Vec::new(), Vec::new());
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
        let refresh = self.values.duration(
            entry.refresh.as_ref(),
            Duration::from_secs(1)..=Duration::from_hours(7 * 24),
        );
        let key = if feed::looks_like_address(entry.ical.get_ref()) {
            self.load_feed(name, &entry.ical, refresh.unwrap_or(USUAL_REFRESH))
        } else {
            self.load_file(&entry.ical)
        };
        let calendar = key.and_then(|key| self.loaded.get(&key)?.as_ref());
        let slip = calendar
            .and_then(|calendar| Events::near_miss(calendar, &entry.matching))
            .map(|near| {
                Problem::new(format!("no event matches {:?}", entry.matching))
                    .help(format!("did you mean {near:?}?"))
            });
        self.values.warn(entry.ical.span(), slip);
        calendar.map_or_else(Events::not_downloaded, |calendar| {
            Events::matching(calendar, &entry.matching)
        })
    }

    fn load_file(&mut self, path: &Text) -> Option<String> {
        let name = path.get_ref();
        if !self.loaded.contains_key(name) {
            let calendar = self.values.parse(Some(path), |name| {
                ICalendar::read(&(self.read_file)(name)?.text, &self.time.zone)
                    .map_err(|problem| problem.prefixed(format_args!("{name} cannot be used: ")))
            });
            let place = |line: Option<usize>| {
                line.map_or(name.clone(), |line| format!("{name} line {line}"))
            };
            calendar
                .iter()
                .for_each(|calendar| self.warn_of_events(path, calendar, place));
            self.loaded.insert(name.clone(), calendar);
        }
        Some(name.clone())
    }

    /// A feed that has no copy yet is no error: the site must run while its server is down.
    fn load_feed(&mut self, name: &str, written: &Text, refresh: Duration) -> Option<String> {
        let address = self.values.parse(Some(written), feed::address)?;
        if let Some(known) = self.feeds.iter_mut().find(|known| known.address == address) {
            known.refresh = known.refresh.min(refresh);
            return Some(address);
        }
        let text = (self.read_feed)(&address);
        let calendar = text
            .as_ref()
            .and_then(|text| ICalendar::read(text, &self.time.zone).ok());
        calendar.iter().for_each(|calendar| {
            self.warn_of_events(written, calendar, |_| format!("the feed {name}"))
        });
        let copy = text
            .filter(|_| calendar.is_some())
            .map(|text| text::fingerprint(text.as_bytes()));
        self.feeds.push(Feed {
            name: name.to_owned(),
            address: address.clone(),
            refresh,
            copy,
        });
        self.loaded.insert(address.clone(), calendar);
        Some(address)
    }

    fn warn_of_events(
        &mut self,
        at: &Text,
        calendar: &ICalendar,
        place: impl Fn(Option<usize>) -> String,
    ) {
        let placed = |(line, problem): &(Option<usize>, Problem)| {
            problem
                .clone()
                .prefixed(format_args!("in {}, ", place(*line)))
        };
        let others = calendar.warnings.len().saturating_sub(MOST_EVENT_WARNINGS);
        let more = Problem::new(format!(
            "{} has {} like these",
            place(None),
            text::count(others, "more fault")
        ));
        let shown = calendar
            .warnings
            .iter()
            .take(MOST_EVENT_WARNINGS)
            .map(placed);
        self.values
            .warn(at.span(), shown.chain((others > 0).then_some(more)));
    }
}

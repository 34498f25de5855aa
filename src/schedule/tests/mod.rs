//! Tests of schedules and opening hours, and the helpers that they share.

mod hours;
mod model;
mod phrasings;
mod schedules;

use chrono::TimeDelta;
use proptest::prelude::*;

use super::*;
use crate::time::{Timestamp, at};

const ZONES: [&str; 4] = [
    "Europe/London",
    "America/New_York",
    "Australia/Lord_Howe",
    "America/Vancouver",
];

/// A site with London's location, in that zone, with the calendars "bank-holidays" and "summer".
fn context(zone: &str) -> ScheduleContext {
    let mut context = ScheduleContext::new(Zone::named(zone).unwrap());
    for (name, entries) in [
        ("bank-holidays", &["12-25", "2027-01-05..2027-01-06"][..]),
        ("summer", &["07-01..08-31"]),
    ] {
        let days = entries
            .iter()
            .map(|entry| context.calendar_entry(entry).unwrap())
            .collect();
        context
            .calendars
            .insert(name.into(), Days::Any(days).into());
    }
    context.location = sunrise::Coordinates::new(51.5, -0.12);
    context
}

fn times_after(recurrence: &Recurrence, after: Timestamp) -> impl Iterator<Item = Timestamp> {
    std::iter::successors(recurrence.next_after(after), |last| {
        recurrence.next_after(*last)
    })
}

/// The first `count` local times after `after`, with commas between them.
fn first_times(recurrence: &Recurrence, count: usize, after: &str, format: &str) -> String {
    let times: Vec<String> = times_after(recurrence, at(after))
        .take(count)
        .map(|at| recurrence.zone.local(at).format(format).to_string())
        .collect();
    times.join(", ")
}

fn hours(zone: &str, lines: &[&str]) -> Hours {
    let context = context(zone);
    let line = |text: &&str| {
        context
            .hours_line(text)
            .unwrap_or_else(|problem| panic!("{text}: {problem}"))
    };
    let lines = lines.iter().map(line).collect();
    Hours::new(lines, Vec::new(), context.zone.clone())
}

/// The last second before the date begins in that zone.
fn just_before(date: &str, zone: &Zone) -> Timestamp {
    let midnight = format!("{date}T00:00:00").parse().unwrap();
    zone.resolve(midnight) - TimeDelta::seconds(1)
}

/// The first `count` openings from the start of that date, each as "Mon 04 Jan 09:00-17:00".
fn openings(hours: &Hours, count: usize, from: &str) -> String {
    let starts = Recurrence::edges(hours, Edge::Opening);
    let ends = Recurrence::edges(hours, Edge::Closing);
    let mut openings = Vec::new();
    for start in times_after(&starts, just_before(from, &hours.zone)).take(count) {
        let end = ends.next_after(start).unwrap();
        let start = hours.zone.local(start).format("%a %d %b %H:%M");
        let end = hours.zone.local(end).format("%H:%M");
        openings.push(format!("{start}-{end}"));
    }
    openings.join(", ")
}

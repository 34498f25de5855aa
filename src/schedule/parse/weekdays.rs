//! Weekdays, ranges of them, and days that are counted within a month, such as "first mon".

use chrono::{Weekday, WeekdaySet};

use super::unknown_day::not_a_day;
use super::words::{Joiner, TO, Words};
use crate::diagnostic::Problem;
use crate::schedule::days::Days;

const ORDINALS: [(&str, i8); 6] = [
    ("first", 1),
    ("second", 2),
    ("third", 3),
    ("fourth", 4),
    ("fifth", 5),
    ("last", -1),
];

/// Whether a weekday, or an ordinal such as "first", comes at that distance.
pub fn has_weekly_at(words: &Words, distance: usize) -> bool {
    words.keyword(distance).and_then(weekdays).is_some() || has_nth_at(words, distance)
}

/// Reads "mon", "weekends" or "mon-fri". "fri-mon" runs over the weekend.
pub fn weekday_range(words: &mut Words) -> Result<WeekdaySet, Problem> {
    let word = words.take();
    let days = weekdays(&word).ok_or_else(|| not_a_day(words, &word))?;
    let Some(first) = days.single_day() else {
        return Ok(days);
    };
    if !has_end_of_range(words) {
        return Ok(days);
    }

    words.advance(1);
    let word = words.take();
    let last = weekdays(&word)
        .and_then(WeekdaySet::single_day)
        .ok_or_else(|| not_a_day(words, &word))?;
    let count = last.days_since(first) as usize + 1;
    Ok(WeekdaySet::ALL.iter(first).take(count).collect())
}

/// In "mon - 9am to 5pm" and "mon - closed", the dash is only punctuation and makes no range.
fn has_end_of_range(words: &Words) -> bool {
    let may_be_day =
        |next: &str| next.starts_with(char::is_alphabetic) && !matches!(next, "closed" | "noon");
    words.is_at(0, &TO) && words.keyword(1).is_none_or(may_be_day)
}

fn weekdays(word: &str) -> Option<WeekdaySet> {
    let weekend = WeekdaySet::from_array([Weekday::Sat, Weekday::Sun]);
    let name = match word {
        "daily" | "day" | "everyday" | "nightly" => return Some(WeekdaySet::ALL),
        "weekdays" | "weekday" | "weeknights" => return Some(WeekdaySet::ALL.difference(weekend)),
        "weekends" | "weekend" => return Some(weekend),
        "tues" | "weds" | "thur" | "thurs" => &word[..3],
        _ => word.strip_suffix('s').unwrap_or(word),
    };
    name.parse().ok().map(WeekdaySet::single)
}

/// The number for a word such as "first" or "15th". "last" is -1.
pub fn ordinal(word: &str) -> Option<i8> {
    if let Some((_, nth)) = ORDINALS.iter().find(|(name, _)| *name == word) {
        return Some(*nth);
    }
    ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|ending| word.strip_suffix(ending)?.parse().ok())
        .filter(|nth| *nth > 0)
}

fn ordinal_at(words: &Words, distance: usize) -> Option<i8> {
    ordinal(words.keyword(distance)?)
}

pub fn has_nth_at(words: &Words, distance: usize) -> bool {
    ordinal_at(words, distance).is_some()
}

/// Reads "first and third mon", "last weekday" or "15th", as those days of every month.
pub fn nth_days(words: &mut Words) -> Result<Days, Problem> {
    let ordinals = ordinals(words)?;
    if words.is_at(0, &["weekend", "week"]) {
        let unit = words.take();
        let message = format!("a {unit} can lie in two months, so it cannot be counted");
        return Err(Problem::new(message).help("name its days: first sat, first sun"));
    }
    let mut among = WeekdaySet::ALL;
    if let Some(named) = words.keyword(0).and_then(weekdays) {
        words.advance(1);
        among = named;
    }

    let most_in_month = (5 * among.len() as i8).min(31);
    if let Some(nth) = ordinals.iter().find(|nth| **nth > most_in_month) {
        return Err(Problem::new(format!("no month has {nth} of those days"))
            .help("for a date, write 25 december"));
    }
    let sets = ordinals.into_iter().map(|nth| Days::Nth(nth, among));
    Ok(Days::Any(sets.collect()))
}

fn ordinals(words: &mut Words) -> Result<Vec<i8>, Problem> {
    let mut ordinals = Vec::new();
    while let Some(nth) = ordinal_at(words, 0) {
        ordinals.push(nth);
        words.advance(1);
        // Two ordinals with only a space between them are a phrase such as "second last".
        if words.continues(has_nth_at) == Some(Joiner::Space) {
            return Err(Problem::new(
                "days are counted only from the start of the month, or as its last",
            )
            .help("write first mon, fourth mon or last mon, with `and` between two of them"));
        }
    }
    Ok(ordinals)
}

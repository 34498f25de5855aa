//! Lengths of time within a sentence: intervals, and offsets from the sun or from opening hours.

use chrono::TimeDelta;
use sunrise::SolarEvent;

use super::times::{DAY, has_time_at};
use super::words::Words;
use crate::diagnostic::Problem;
use crate::schedule::days::Calendars;
use crate::text;

const BEFORE: [&str; 3] = ["before", "early", "earlier"];
const AFTER: [&str; 3] = ["after", "late", "later"];
const LONGEST_OFFSET: TimeDelta = TimeDelta::days(7);

/// From "every" or "hourly" on.
pub fn interval(words: &mut Words) -> Result<TimeDelta, Problem> {
    let interval = if words.take() == "hourly" {
        TimeDelta::hours(1)
    } else {
        length(words)?
    };
    if interval.subsec_nanos() != 0 || !(TimeDelta::seconds(1)..=DAY).contains(&interval) {
        return Err(
            Problem::new("an interval must be whole seconds, from 1 second to 24 hours").help(
                r#"for longer gaps, name the days: "mon, thu at 08:00" or "first mon at 08:00""#,
            ),
        );
    }
    Ok(interval)
}

/// The longest run of words that is a duration. A unit alone, as in "every hour", is one of it.
fn length(words: &mut Words) -> Result<TimeDelta, Problem> {
    if words.skip(&["half an hour", "half hour", "half - hour"]) {
        return Ok(TimeDelta::minutes(30));
    }
    words.skip(&["an", "a", "one"]);
    let phrase = |count: usize| {
        let phrase = (0..count)
            .map(|index| words.ahead(index))
            .collect::<Option<Vec<_>>>()?
            .join(" ");
        Some(if phrase.starts_with(char::is_alphabetic) {
            format!("1 {phrase}")
        } else {
            phrase
        })
    };
    let longest = (1..=6)
        .rev()
        .find_map(|count| Some((count, text::parse_duration(&phrase(count)?).ok()?)));
    let Some((count, duration)) = longest else {
        let written = (0..2)
            .filter_map(|index| words.ahead(index))
            .collect::<Vec<_>>()
            .join(" ");
        return Err(Problem::new(format!("{written:?} is not a length of time"))
            .help(r#"write "30 seconds", "15 minutes" or "2 hours""#));
    };
    words.advance(count);
    Ok(TimeDelta::from_std(duration).unwrap_or(TimeDelta::MAX))
}

pub fn is_sun_clause(words: &Words) -> bool {
    let has_length = has_time_at(words, 0) || words.is_at(0, &["an", "a", "one", "half"]);
    let has_offset = || (1..5).any(|index| matches!(words.ahead(index), Some("before" | "after")));
    matches!(words.peek(), Some("sunrise" | "sunset")) || has_length && has_offset()
}

pub fn sun(words: &mut Words) -> Result<(SolarEvent, TimeDelta), Problem> {
    let mut offset = TimeDelta::zero();
    if !matches!(words.peek(), Some("sunrise" | "sunset")) {
        offset = length(words)?;
        if words.take() == "before" {
            offset = -offset;
        }
    }
    let event = match words.take().as_str() {
        "sunrise" => SolarEvent::Sunrise,
        "sunset" => SolarEvent::Sunset,
        other => {
            return Err(Problem::new(format!(
                "a schedule counts only from sunrise or sunset, not from {other:?}"
            ))
            .help(
                r#"write "30 minutes before sunset", or the time itself, as in "daily at 08:45""#,
            ));
        }
    };
    if offset.abs() > TimeDelta::hours(12) {
        return Err(
            Problem::new("that is more than 12 hours from sunrise or sunset")
                .help("count from the other one"),
        );
    }
    Ok((event, offset))
}

/// "15 minutes before", which may go on to name what it counts from as one of `names`.
pub fn offset(text: &str, names: &[&str]) -> Result<TimeDelta, Problem> {
    let no_calendars = Calendars::new();
    let mut words = Words::new(text, &no_calendars);
    let not_an_offset = || {
        Problem::new(format!("{text:?} does not say how long before or after"))
            .help(r#"write "15 minutes before" or "1 hour after""#)
    };
    let length = length(&mut words).map_err(|_| not_an_offset())?;
    let offset = if words.skip(&BEFORE) {
        -length
    } else {
        words
            .skip(&AFTER)
            .then_some(length)
            .ok_or_else(not_an_offset)?
    };
    words.skip(names);
    match words.peek() {
        Some(word) => Err(Problem::new(format!("{word:?} has no meaning here"))
            .help(r#"end with "before" or "after": on_open counts from opening, and on_close from closing"#)),
        None if length > LONGEST_OFFSET || length.subsec_nanos() != 0 => {
            Err(Problem::new("an offset must be whole seconds, up to 7 days").help(r#"write "15 minutes before""#))
        }
        None => Ok(offset),
    }
}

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
const MOST_WORDS_IN_LENGTH: usize = 6;

/// Reads an interval, starting at its "every" or "hourly".
pub fn interval(words: &mut Words) -> Result<TimeDelta, Problem> {
    let interval = if words.take() == "hourly" {
        TimeDelta::hours(1)
    } else {
        length(words)?
    };
    let is_in_range = (TimeDelta::seconds(1)..=DAY).contains(&interval);
    if interval.subsec_nanos() != 0 || !is_in_range {
        return Err(
            Problem::new("an interval must be whole seconds, from 1 second to 24 hours").help(
                r#"for longer gaps, name the days: "mon, thu at 08:00" or "first mon at 08:00""#,
            ),
        );
    }
    Ok(interval)
}

/// Reads the longest run of words that is a duration.
fn length(words: &mut Words) -> Result<TimeDelta, Problem> {
    if words.skip(&["half an hour", "half hour", "half - hour"]) {
        return Ok(TimeDelta::minutes(30));
    }
    words.skip(&["an", "a", "one"]);
    for count in (1..=MOST_WORDS_IN_LENGTH).rev() {
        if let Some(length) = length_of_next(words, count) {
            words.advance(count);
            return Ok(length);
        }
    }
    let written: Vec<&str> = (0..2).filter_map(|index| words.ahead(index)).collect();
    let written = written.join(" ");
    Err(Problem::new(format!("{written:?} is not a length of time"))
        .help(r#"write "30 seconds", "15 minutes" or "2 hours""#))
}

/// The next `count` words as a duration, if they are one.
fn length_of_next(words: &Words, count: usize) -> Option<TimeDelta> {
    let next: Option<Vec<&str>> = (0..count).map(|index| words.ahead(index)).collect();
    let mut phrase = next?.join(" ");
    // A unit alone, as in "every hour", means one of that unit.
    if phrase.starts_with(char::is_alphabetic) {
        phrase.insert_str(0, "1 ");
    }
    let duration = text::parse_duration(&phrase).ok()?;
    Some(TimeDelta::from_std(duration).unwrap_or(TimeDelta::MAX))
}

pub fn is_sun_clause(words: &Words) -> bool {
    if is_at_sun_event(words) {
        return true;
    }
    let has_length = has_time_at(words, 0) || words.is_at(0, &["an", "a", "one", "half"]);
    has_length && (1..5).any(|index| matches!(words.ahead(index), Some("before" | "after")))
}

fn is_at_sun_event(words: &Words) -> bool {
    matches!(words.peek(), Some("sunrise" | "sunset"))
}

/// Reads "sunrise" or "30 minutes before sunset", as the event and the offset from it.
pub fn sun(words: &mut Words) -> Result<(SolarEvent, TimeDelta), Problem> {
    let mut offset = TimeDelta::zero();
    if !is_at_sun_event(words) {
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

/// Reads an offset such as "15 minutes before". One of `names` may follow, to say what the offset counts from.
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
    } else if words.skip(&AFTER) {
        length
    } else {
        return Err(not_an_offset());
    };

    words.skip(names);
    if let Some(word) = words.peek() {
        let help = "end with \"before\" or \"after\": \
            on_open counts from opening, and on_close from closing";
        return Err(Problem::new(format!("{word:?} has no meaning here")).help(help));
    }
    if length > LONGEST_OFFSET || length.subsec_nanos() != 0 {
        return Err(
            Problem::new("an offset must be whole seconds, up to 7 days")
                .help(r#"write "15 minutes before""#),
        );
    }
    Ok(offset)
}

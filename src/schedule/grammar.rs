//! Sentences: schedule text and opening hours. Their clauses may come in any order.

use chrono::TimeDelta;
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use sunrise::SolarEvent;

use super::days::{Calendars, DayList, Days};
use super::hours::{Span, Window};
use super::rule::Rule;
use super::words::Words;
use crate::diagnostic::Problem;
use crate::text;

const EXAMPLES: &str =
    r#"for example "daily at 08:00", "mon-fri 8:30 pm", "every 15 minutes" or "30 minutes before sunset""#;
const DAY: TimeDelta = TimeDelta::days(1);

#[derive(Default)]
struct Clauses {
    on: Option<DayList>,
    except: Option<DayList>,
    times: Option<Vec<TimeDelta>>,
    interval: Option<TimeDelta>,
    windows: Option<Vec<Window>>,
    sun: Option<(SolarEvent, TimeDelta)>,
}

pub fn schedule(text: &str, calendars: &Calendars, location: Option<sunrise::Coordinates>) -> Result<Rule, Problem> {
    if looks_like_cron(text) {
        return cron(text);
    }
    let (days, clauses) = clauses(text, calendars)?;
    match (clauses.times, clauses.interval, clauses.windows.as_deref(), clauses.sun) {
        (Some(mut times), None, None, None) => {
            times.sort();
            Ok(Rule::At { days, times })
        }
        (None, Some(interval), None, None) => {
            Ok(Rule::Every { days, interval, window: TimeDelta::zero()..DAY - TimeDelta::seconds(1) })
        }
        (None, Some(interval), Some([window]), None) => Ok(Rule::Every { days, interval, window: window.clone() }),
        (None, None, None, Some((event, offset))) => {
            let location = location.ok_or_else(|| {
                Problem::new("sunrise and sunset depend on where the site is")
                    .help("add location = { latitude = 51.5, longitude = -0.12 } to the top of the site file, with your own numbers")
            })?;
            Ok(Rule::Sun { days, event, offset, location })
        }
        (None, None, Some(_), None) => Err(Problem::new(format!("{text:?} is a period, and a schedule needs a time"))
            .help("use on_open and on_close for opening hours, or add \"every 15 minutes\"")),
        (None, None, None, None) => Err(Problem::new(format!("{text:?} does not say at what time")).help(EXAMPLES)),
        _ => Err(Problem::new(format!("{text:?} mixes two kinds of schedule"))
            .help("write each in a schedule(...) line of its own")),
    }
}

pub fn span(text: &str, calendars: &Calendars) -> Result<Span, Problem> {
    match clauses(text, calendars)? {
        (days, Clauses { windows: Some(windows), times: None, interval: None, sun: None, .. }) => {
            Ok(Span { days, windows })
        }
        _ => Err(Problem::new(format!("{text:?} is not opening hours"))
            .help(r#"write days, a start and an end: "mon-fri 08:00-18:00""#)),
    }
}

fn looks_like_cron(text: &str) -> bool {
    let fields: Vec<&str> = text.split_whitespace().collect();
    let is_numeric = |field: &&str| field.chars().all(|c| c.is_ascii_digit() || "*/,-".contains(c));
    text.trim_start().starts_with('@') || text.contains('*') || fields.len() >= 5 && fields[..3].iter().all(is_numeric)
}

fn cron(text: &str) -> Result<Rule, Problem> {
    let builder = CronParser::builder().seconds(Seconds::Optional).year(Year::Disallowed);
    let parsed = builder.fixed_time_rule(FixedTimeRule::NoWildcard).build().parse(text.trim());
    parsed.map(|cron| Rule::Cron(Box::new(cron))).map_err(|error| {
        Problem::new(format!("{text:?} is not a cron schedule: {}", error.to_string().trim_end_matches('.')))
            .help("cron has five fields (minute, hour, day, month, weekday), or six with seconds first")
    })
}

fn clauses(text: &str, calendars: &Calendars) -> Result<(Days, Clauses), Problem> {
    let mut words = Words::new(text, calendars);
    let mut found = Clauses::default();
    while let Some(word) = words.peek().map(str::to_owned) {
        let repeated = match word.as_str() {
            "at" | "on" | "," => !words.skip(&[&word]),
            "every" | "each" if words.has_day_at(1) => !words.skip(&[&word]),
            "except" => {
                words.skip(&[&word]) && {
                    words.skip(&["on"]);
                    found.except.replace(words.days()?).is_some()
                }
            }
            "every" | "each" | "hourly" => found.interval.replace(interval(&mut words)?).is_some(),
            "between" | "from" => words.skip(&[&word]) && found.windows.replace(vec![words.window()?]).is_some(),
            _ if is_sun_clause(&words) => found.sun.replace(sun(&mut words)?).is_some(),
            _ if words.has_day_at(0) => found.on.replace(words.days()?).is_some(),
            _ if words.has_time_at(0) && is_window(&words) => {
                found.windows.replace(list(&mut words, Words::window)?).is_some()
            }
            _ if words.has_time_at(0) => found.times.replace(list(&mut words, Words::time)?).is_some(),
            "and" if words.ahead(1).is_some() => return Err(words.not_a_day(words.ahead(1).unwrap_or_default())),
            _ => return Err(unknown_word(&word, &words)),
        };
        if repeated {
            return Err(Problem::new(format!("{text:?} says two things at once, from {word:?} on"))
                .help("write each in a line of its own"));
        }
    }
    let days = Days {
        on: found.on.take().unwrap_or_else(DayList::every_day),
        except: found.except.take().unwrap_or_default(),
    };
    Ok((days, found))
}

fn unknown_word(word: &str, words: &Words) -> Problem {
    match text::nearest(word, ["every", "except", "between", "sunrise", "sunset"]) {
        Some(near) => {
            Problem::new(format!("{word:?} has no meaning in a schedule")).hint(format!("did you mean {near:?}?"))
        }
        None => words.not_a_day(word),
    }
}

fn list<'a, T>(words: &mut Words<'a>, item: fn(&mut Words<'a>) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
    let mut items = vec![item(words)?];
    while words.continues(Words::has_time_at) {
        items.push(item(words)?);
    }
    Ok(items)
}

fn is_window(words: &Words) -> bool {
    let after_time = if matches!(words.ahead(1), Some("am" | "pm")) { 2 } else { 1 };
    matches!(words.ahead(after_time), Some("-" | "to" | "until"))
}

fn interval(words: &mut Words) -> Result<TimeDelta, Problem> {
    let interval = match words.take().as_deref() {
        Some("hourly") => TimeDelta::hours(1),
        _ => length(words)?,
    };
    if interval.subsec_nanos() != 0 || !(TimeDelta::seconds(1)..=DAY).contains(&interval) {
        return Err(Problem::new("an interval must be whole seconds, from 1 second to 24 hours")
            .help(r#"for longer gaps, name the days: "mon, thu at 08:00""#));
    }
    Ok(interval)
}

/// The longest run of words that is a duration. A unit alone, as in "every hour", is one of it.
fn length(words: &mut Words) -> Result<TimeDelta, Problem> {
    let phrase = |count: usize| {
        let phrase = (0..count).map(|index| words.ahead(index)).collect::<Option<Vec<_>>>()?.join(" ");
        Some(if phrase.starts_with(char::is_alphabetic) { format!("1 {phrase}") } else { phrase })
    };
    let longest = (1..=6).rev().find_map(|count| Some((count, text::parse_duration(&phrase(count)?).ok()?)));
    let Some((count, duration)) = longest else {
        let written = (0..2).filter_map(|index| words.ahead(index)).collect::<Vec<_>>().join(" ");
        return Err(Problem::new(format!("{written:?} is not a length of time"))
            .help(r#"write "30 seconds", "15 minutes" or "2 hours""#));
    };
    (0..count).for_each(|_| drop(words.take()));
    Ok(TimeDelta::from_std(duration).unwrap_or(TimeDelta::MAX))
}

fn is_sun_clause(words: &Words) -> bool {
    let has_offset = || (1..5).any(|index| matches!(words.ahead(index), Some("before" | "after")));
    matches!(words.peek(), Some("sunrise" | "sunset")) || words.has_time_at(0) && has_offset()
}

fn sun(words: &mut Words) -> Result<(SolarEvent, TimeDelta), Problem> {
    let mut offset = TimeDelta::zero();
    if words.has_time_at(0) {
        offset = length(words)?;
        if words.take().as_deref() == Some("before") {
            offset = -offset;
        }
    }
    let event = match words.take().unwrap_or_default().as_str() {
        "sunrise" => SolarEvent::Sunrise,
        "sunset" => SolarEvent::Sunset,
        other => {
            return Err(text::unknown_name(
                format!("{other:?} is not a time of the sun's"),
                other,
                "choices",
                ["sunrise", "sunset"],
            ));
        }
    };
    if offset.abs() > TimeDelta::hours(12) {
        return Err(Problem::new("that is more than 12 hours from sunrise or sunset").help("count from the other one"));
    }
    Ok((event, offset))
}

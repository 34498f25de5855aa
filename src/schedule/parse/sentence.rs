//! Whole sentences: a schedule, a line of opening hours, or an entry of a calendar.

use chrono::{NaiveDate, TimeDelta};
use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};

use super::clauses::{Clauses, When};
use super::times::DAY;
use super::words::{is_date, plain_text};
use crate::diagnostic::Problem;
use crate::schedule::days::{Calendars, Days};
use crate::schedule::line::Line;
use crate::schedule::rule::Rule;

const EXAMPLES: &str = r#"for example "daily at 08:00", "mon-fri 8:30 pm", "every 15 minutes" or "30 minutes before sunset""#;
const DEEPEST_CALENDARS: usize = 3;

pub fn schedule(
    text: &str,
    calendars: &Calendars,
    location: Option<sunrise::Coordinates>,
) -> Result<Rule, Problem> {
    if looks_like_cron(&plain_text(text)) {
        return cron(text);
    }
    let mut clauses = Clauses::read(text, calendars)?;
    if clauses.is_closed || clauses.is_instead {
        return Err(
            Problem::new("`closed` and `instead` belong under [hours] in the site file").help(
                r#"a schedule leaves days out with `except`: "daily at 08:00 except 2027-12-29""#,
            ),
        );
    }
    let days = all_of(clauses.take_days());
    let When {
        times,
        interval,
        windows,
        sun,
    } = clauses.when;
    match (times, interval, windows.as_deref(), sun) {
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
        (Some(_), Some(interval), None, None) if interval == TimeDelta::seconds(1) => {
            Err(Problem::new(format!("{text:?} could be read two ways"))
                .help(r#"write "second mon of the month at 08:00" or "first and third mon at 08:00""#))
        }
        (Some(_), Some(_), None, None) => Err(Problem::new(format!("{text:?} has both an interval and a time"))
            .help(r#"write "every 2 hours between 09:00 and 17:00", or list the times: "daily at 09:00 and 11:00""#)),
        _ => Err(Problem::new(format!("{text:?} mixes two kinds of schedule"))
            .help("write each in a schedule(...) line of its own")),
    }
}

pub fn line(text: &str, calendars: &Calendars) -> Result<Line, Problem> {
    let not_hours = |help: &str| Problem::new(format!("{text:?} is not opening hours")).help(help);
    let in_whole_hours = text
        .split_whitespace()
        .next_back()
        .filter(|word| is_date(word) && word.len() <= 5);
    let with_minutes =
        || not_hours("give each time its minutes, or am or pm: 09:00-17:00 or 9am-5pm");
    let mut clauses = Clauses::read(text, calendars)
        .map_err(|problem| in_whole_hours.map_or(problem, |_| with_minutes()))?;
    let [on, within, except] = clauses.take_days();
    let windows = match (clauses.when, clauses.is_closed) {
        (
            When {
                windows: Some(windows),
                times: None,
                interval: None,
                sun: None,
            },
            false,
        ) => windows,
        (
            When {
                windows: None,
                times: None,
                interval: None,
                sun: None,
            },
            true,
        ) => Vec::new(),
        (_, true) => {
            return Err(Problem::new("`closed` is for whole days, so it takes no times")
                .help(r#"say when it is open: "12-24 10:00-13:00 instead" or "mon 09:00-12:00, 13:00-17:00""#));
        }
        (When { times: Some(_), .. }, _) => {
            return Err(not_hours(
                r#"give a start and an end, "mon-fri 08:00-18:00"; for one time, use schedule(...)"#,
            ));
        }
        _ if in_whole_hours.is_some() && text.contains(' ') => return Err(with_minutes()),
        _ => {
            return Err(not_hours(
                r#"write days, a start and an end, "mon-fri 08:00-18:00", or days and `closed`"#,
            ));
        }
    };
    let is_exception = clauses.is_closed || clauses.is_instead;
    Ok(Line {
        text: text.trim().to_owned(),
        on,
        within,
        except,
        windows,
        is_exception,
    })
}

/// The line that gives one date these times, or `closed`, in place of its usual hours.
pub fn line_for_date(date: NaiveDate, times: &str) -> Result<String, Problem> {
    let (no_calendars, times) = (
        Calendars::new(),
        plain_text(times)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" "),
    );
    let clauses = Clauses::read(&times, &no_calendars)?;
    if let Some(doubt) = clauses.doubts.first() {
        return Err(doubt.clone());
    }
    if times.is_empty() || clauses.mentions_days() || clauses.is_instead {
        return Err(Problem::new(format!("{times:?} is not one day's hours"))
            .help("write 10:00-23:30, or closed"));
    }
    let text = if clauses.is_closed {
        format!("{date} {times}")
    } else {
        format!("{date} {times} instead")
    };
    line(&text, &no_calendars).map(|_| text)
}

/// For a line that replaces the hours of one date alone.
pub fn date_of_line(text: &str) -> Option<NaiveDate> {
    line(text, &Calendars::new()).ok()?.own_date()
}

pub fn calendar_entry(text: &str, calendars: &Calendars) -> Result<Days, Problem> {
    let mut clauses = Clauses::read(text, calendars)?;
    let has_time = !matches!(
        clauses.when,
        When {
            windows: None,
            times: None,
            interval: None,
            sun: None
        }
    );
    if has_time || clauses.is_closed || clauses.is_instead || !clauses.names_days() {
        return Err(Problem::new(format!("{text:?} is not a date or a range of dates")).help(
            r#"write "12-25", "easter-2" or "2027-08-02..2027-08-13"; times and `closed` belong under [hours]"#,
        ));
    }
    let days = all_of(clauses.take_days());
    if days.depth() > DEEPEST_CALENDARS {
        return Err(
            Problem::new("too many calendars are named within one another")
                .help("write the dates out here"),
        );
    }
    Ok(days)
}

/// Warnings for text that has a meaning, where people often mean another.
pub fn doubts(text: &str, calendars: &Calendars) -> Vec<Problem> {
    Clauses::read(text, calendars)
        .map(|clauses| clauses.doubts)
        .unwrap_or_default()
}

fn all_of([on, within, except]: [Days; 3]) -> Days {
    Days::All(vec![on, within, Days::Not(Box::new(except))])
}

fn looks_like_cron(text: &str) -> bool {
    let fields: Vec<&str> = text.split_whitespace().collect();
    let is_numeric = |field: &&str| {
        field
            .chars()
            .all(|c| c.is_ascii_digit() || "*/,-".contains(c))
    };
    // Not "24 - 26 december at 10:00", nor "1, 2, 3 may at 10am".
    let has_time = text.contains(':')
        || fields
            .iter()
            .any(|field| *field == "at" || field.ends_with(['m', 'M']));
    let is_in_figures = fields.len() >= 5 && fields[..3].iter().all(is_numeric) && !has_time;
    text.trim_start().starts_with('@') || text.contains('*') || is_in_figures
}

fn cron(text: &str) -> Result<Rule, Problem> {
    let builder = CronParser::builder()
        .seconds(Seconds::Optional)
        .year(Year::Disallowed);
    let parsed = builder
        .fixed_time_rule(FixedTimeRule::NoWildcard)
        .build()
        .parse(plain_text(text).trim());
    parsed.map(|cron| Rule::Cron(Box::new(cron))).map_err(|error| {
        Problem::new(format!("{text:?} is not a cron schedule: {}", error.to_string().trim_end_matches('.')))
            .help("cron has five fields (minute, hour, day, month, weekday), or six with seconds first")
    })
}

//! Whole sentences: a schedule, a line of opening hours, or an entry of a calendar.

use chrono::{NaiveDate, TimeDelta};

use super::clauses::{Clauses, When};
use super::cron::{cron, looks_like_cron};
use super::times::DAY;
use super::words::{is_date, plain_text};
use crate::diagnostic::Problem;
use crate::schedule::days::{Calendars, Days};
use crate::schedule::line::{Line, Window};
use crate::schedule::rule::Rule;

const EXAMPLES: &str = "for example \"daily at 08:00\", \"mon-fri 8:30 pm\", \
    \"every 15 minutes\" or \"30 minutes before sunset\"";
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
    if clauses.is_exception() {
        return Err(
            Problem::new("`closed` and `instead` belong under [hours] in the site file").help(
                r#"a schedule leaves days out with `except`: "daily at 08:00 except 2027-12-29""#,
            ),
        );
    }
    let days = clauses.take_days().combined();
    rule(text, days, clauses.when, location)
}

/// Makes the schedule's rule. A schedule must give exactly one of these: times of day, an interval, or sunrise or
/// sunset.
fn rule(
    text: &str,
    days: Days,
    when: When,
    location: Option<sunrise::Coordinates>,
) -> Result<Rule, Problem> {
    let refuse =
        |reason: &str, help: &str| Err(Problem::new(format!("{text:?} {reason}")).help(help));
    match (when.times, when.interval, when.windows.as_deref(), when.sun) {
        (Some(mut times), None, None, None) => {
            times.sort();
            Ok(Rule::At { days, times })
        }
        (None, Some(interval), None, None) => {
            let window = TimeDelta::zero()..DAY - TimeDelta::seconds(1);
            Ok(Rule::Every {
                days,
                interval,
                window,
            })
        }
        (None, Some(interval), Some([window]), None) => {
            let window = window.clone();
            Ok(Rule::Every {
                days,
                interval,
                window,
            })
        }
        (None, None, None, Some((event, offset))) => {
            let location = location.ok_or_else(no_location)?;
            Ok(Rule::Sun {
                days,
                event,
                offset,
                location,
            })
        }
        (None, None, Some(_), None) => refuse(
            "is a period, and a schedule needs a time",
            r#"use on_open and on_close for opening hours, or add "every 15 minutes""#,
        ),
        (None, None, None, None) => refuse("does not say at what time", EXAMPLES),
        (Some(_), Some(interval), None, None) => Err(interval_and_time(text, interval)),
        _ => refuse(
            "mixes two kinds of schedule",
            "write each in a schedule(...) line of its own",
        ),
    }
}

fn no_location() -> Problem {
    Problem::new("sunrise and sunset depend on where the site is").help(
        "add location = { latitude = 51.5, longitude = -0.12 } to the top of the site file, \
         with your own numbers",
    )
}

fn interval_and_time(text: &str, interval: TimeDelta) -> Problem {
    // In "every second mon at 08:00", "second" has been read as an interval.
    if interval == TimeDelta::seconds(1) {
        return Problem::new(format!("{text:?} could be read two ways"))
            .help(r#"write "second mon of the month at 08:00" or "first and third mon at 08:00""#);
    }
    Problem::new(format!("{text:?} has both an interval and a time")).help(
        "write \"every 2 hours between 09:00 and 17:00\", \
         or list the times: \"daily at 09:00 and 11:00\"",
    )
}

pub fn line(text: &str, calendars: &Calendars) -> Result<Line, Problem> {
    let mut clauses = match Clauses::read(text, calendars) {
        Ok(clauses) => clauses,
        Err(_) if ends_in_whole_hours(text) => return Err(needs_minutes(text)),
        Err(problem) => return Err(problem),
    };
    let days = clauses.take_days();
    let is_exception = clauses.is_exception();
    let windows = if clauses.is_closed {
        check_no_times(&clauses.when)?;
        Vec::new()
    } else {
        open_windows(text, clauses.when)?
    };
    Ok(Line {
        text: text.trim().to_owned(),
        on: days.on,
        within: days.within,
        except: days.except,
        windows,
        is_exception,
    })
}

fn check_no_times(when: &When) -> Result<(), Problem> {
    if when.is_empty() {
        return Ok(());
    }
    let help = "say when it is open: \
        \"12-24 10:00-13:00 instead\" or \"mon 09:00-12:00, 13:00-17:00\"";
    Err(Problem::new("`closed` is for whole days, so it takes no times").help(help))
}

/// The windows of a line that does not say `closed`. It may give no other kind of time.
fn open_windows(text: &str, when: When) -> Result<Vec<Window>, Problem> {
    if when.times.is_some() {
        let help =
            r#"give a start and an end, "mon-fri 08:00-18:00"; for one time, use schedule(...)"#;
        return Err(not_hours(text, help));
    }
    if let Some(windows) = when.windows
        && when.interval.is_none()
        && when.sun.is_none()
    {
        return Ok(windows);
    }
    if ends_in_whole_hours(text) && text.contains(' ') {
        return Err(needs_minutes(text));
    }
    let help = r#"write days, a start and an end, "mon-fri 08:00-18:00", or days and `closed`"#;
    Err(not_hours(text, help))
}

/// Whether the last word is like the "9-5" of "mon-fri 9-5", which is read as a date.
fn ends_in_whole_hours(text: &str) -> bool {
    text.split_whitespace()
        .next_back()
        .is_some_and(|word| is_date(word) && word.len() <= "09-17".len())
}

fn needs_minutes(text: &str) -> Problem {
    not_hours(
        text,
        "give each time its minutes, or am or pm: 09:00-17:00 or 9am-5pm",
    )
}

fn not_hours(text: &str, help: &str) -> Problem {
    Problem::new(format!("{text:?} is not opening hours")).help(help)
}

/// The line that gives one date these times, or `closed`, in place of its usual hours.
pub fn line_for_date(date: NaiveDate, times: &str) -> Result<String, Problem> {
    let no_calendars = Calendars::new();
    let times = plain_text(times)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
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
    line(&text, &no_calendars)?;
    Ok(text)
}

/// The line's date, if it is a `closed` or `instead` line for one date alone.
pub fn date_of_line(text: &str) -> Option<NaiveDate> {
    line(text, &Calendars::new()).ok()?.own_date()
}

pub fn calendar_entry(text: &str, calendars: &Calendars) -> Result<Days, Problem> {
    let mut clauses = Clauses::read(text, calendars)?;
    if !clauses.when.is_empty() || clauses.is_exception() || !clauses.names_days() {
        let help = "write \"12-25\", \"easter-2\" or \"2027-08-02..2027-08-13\"; \
            times and `closed` belong under [hours]";
        return Err(Problem::new(format!("{text:?} is not a date or a range of dates")).help(help));
    }
    let days = clauses.take_days().combined();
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

//! Makes the lines for `[hours]` that close a place now, or keep it open until a given time.
//!
//! A line belongs to the day on which the opening began, so after midnight it may be for yesterday.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::{DurationRound, NaiveDate, NaiveTime, TimeDelta};

use super::hours::{Hours, join};
use crate::diagnostic::Problem;
use crate::time::Timestamp;

/// A closing time that next comes later than this is taken to have just passed, and is refused.
const LONGEST_STAY: TimeDelta = TimeDelta::hours(20);

/// A date and its new line, which replaces any existing line for that date alone. `None` would only remove those.
type DayLine = (NaiveDate, Option<String>);

/// The lines that close the hours now, for the rest of that day.
pub fn lines_to_close(hours: &Hours, now: Timestamp) -> Vec<DayLine> {
    let now = whole_minute(now);
    let mut lines = Vec::new();
    for date in dates_under_way(hours, now) {
        let mut periods = hours.openings_on(date);
        for period in &mut periods {
            period.end = period.end.min(now);
        }
        lines.push(replacing_line(hours, date, periods));
    }
    lines
}

/// The lines that keep the hours open until the clock next shows `until`. If the hours are closed, the lines open them
/// now.
pub fn lines_to_stay_open(
    hours: &Hours,
    now: Timestamp,
    until: NaiveTime,
) -> Result<Vec<DayLine>, Problem> {
    let today = hours.date(now);
    let now = whole_minute(now);
    let end = end_of_stay(hours, today, now, until)?;
    let dates = dates_under_way(hours, now);
    let under_way: Vec<Range<Timestamp>> = dates
        .iter()
        .flat_map(|date| hours.openings_on(*date))
        .filter(|opening| opening.contains(&now))
        .collect();

    let is_too_long = under_way
        .iter()
        .any(|opening| end - opening.start > TimeDelta::days(1));
    if is_too_long {
        let problem = Problem::new("this would make one day's opening longer than 24 hours");
        return Err(problem
            .help("choose an earlier time, or give the next day other times in the calendar"));
    }
    let is_cut_short = under_way.iter().any(|opening| opening.end > end);
    if hours.has_bookings() && hours.exception_on(today).is_none() && !is_cut_short {
        // This line only adds time, since a line with `instead` would cancel the day's bookings.
        let line = format!("{today} {}", window_text(hours, &(now..end)));
        return Ok(vec![(today, Some(line))]);
    }
    if dates.is_empty() {
        let mut periods = hours.openings_on(today);
        periods.push(now..end);
        return Ok(vec![replacing_line(hours, today, periods)]);
    }
    let mut lines = Vec::new();
    for date in dates {
        let mut periods = hours.openings_on(date);
        for period in periods.iter_mut().filter(|period| period.contains(&now)) {
            period.end = end;
        }
        lines.push(replacing_line(hours, date, periods));
    }
    Ok(lines)
}

/// When the clock next shows `until`, which is today or tomorrow.
fn end_of_stay(
    hours: &Hours,
    today: NaiveDate,
    now: Timestamp,
    until: NaiveTime,
) -> Result<Timestamp, Problem> {
    let end = today
        .iter_days()
        .take(2)
        .map(|date| hours.zone.resolve(date.and_time(until)))
        .find(|end| *end > now)
        .unwrap_or(now);
    if end - now > LONGEST_STAY {
        let evening = (until + TimeDelta::hours(12)).format("%R");
        let problem = Problem::new(format!("{} has already passed", until.format("%R")));
        return Err(problem.help(format!("choose a later time, such as {evening}")));
    }
    Ok(end)
}

fn whole_minute(at: Timestamp) -> Timestamp {
    at.duration_trunc(TimeDelta::minutes(1)).unwrap_or(at)
}

/// The days on which the periods that are under way began.
fn dates_under_way(hours: &Hours, now: Timestamp) -> BTreeSet<NaiveDate> {
    hours
        .periods(now, now)
        .filter(|period| period.contains(&now))
        .map(|period| hours.date(period.start))
        .collect()
}

/// The line that gives the date these periods in place of its usual hours.
fn replacing_line(hours: &Hours, date: NaiveDate, mut periods: Vec<Range<Timestamp>>) -> DayLine {
    periods.sort_by_key(|period| period.start);
    let windows: Vec<_> = join(periods.into_iter(), TimeDelta::zero())
        .map(|period| window_text(hours, &period))
        .collect();
    let times = if windows.is_empty() {
        "closed".to_owned()
    } else {
        format!("{} instead", windows.join(", "))
    };
    (date, Some(format!("{date} {times}")))
}

/// The period as "09:00-17:00". A period of a day or more is cut off at "24:00", since a window cannot be longer than a
/// day.
fn window_text(hours: &Hours, period: &Range<Timestamp>) -> String {
    let start = hours.zone.local(period.start).naive_local();
    let end = hours.zone.local(period.end).naive_local();
    let end = if end - start >= TimeDelta::days(1) {
        "24:00".to_owned()
    } else {
        end.format("%R").to_string()
    };
    format!("{}-{end}", start.format("%R"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::{Events, ScheduleContext};
    use crate::time::at;

    /// The lines, without their year and month. An `until` of "now" closes the hours.
    fn lines(hours: &Hours, now: &str, until: &str) -> String {
        let now = at(&format!("2027-01-05T{now}:20Z"));
        let lines = match until.parse() {
            Ok(until) => lines_to_stay_open(hours, now, until),
            Err(_) => Ok(lines_to_close(hours, now)),
        };
        let Ok(lines) = lines else {
            return "refused".to_owned();
        };
        let lines: Vec<String> = lines.into_iter().filter_map(|(_, line)| line).collect();
        let context = ScheduleContext::default();
        for line in &lines {
            assert!(context.hours_line(line).is_ok(), "{line}");
            assert!(context.doubts(line).is_empty(), "{line}");
        }
        lines.join("; ").replace("2027-01-", "")
    }

    #[test]
    fn the_line_is_for_the_day_on_which_the_opening_began() {
        let cases = [
            ("09:00-22:00", "15:03", "now", "05 09:00-15:03 instead"),
            ("09:00-22:00", "09:00", "now", "05 closed"),
            ("09:00-22:00", "23:00", "now", ""),
            ("09:00-01:00", "00:15", "now", "04 09:00-00:15 instead"),
            (
                "09:00-12:00, 13:00-17:00",
                "11:00",
                "now",
                "05 09:00-11:00 instead",
            ),
            ("00:00-24:00", "15:03", "now", "05 00:00-15:03 instead"),
            ("09:00-22:00", "21:00", "23:30", "05 09:00-23:30 instead"),
            ("09:00-22:00", "21:00", "01:00", "05 09:00-01:00 instead"),
            ("09:00-22:00", "15:00", "20:00", "05 09:00-20:00 instead"),
            (
                "09:00-22:00",
                "22:10",
                "23:00",
                "05 09:00-22:00, 22:10-23:00 instead",
            ),
            ("09:00-22:00", "07:00", "10:00", "05 07:00-22:00 instead"),
            ("09:00-01:00", "00:15", "02:00", "04 09:00-02:00 instead"),
            (
                "09:00-12:00, 13:00-17:00",
                "11:00",
                "12:30",
                "05 09:00-12:30, 13:00-17:00 instead",
            ),
            ("00:00-24:00", "15:00", "01:00", "refused"),
            ("18:00-02:00", "00:47", "19:00", "refused"),
            ("09:00-22:00", "11:51", "11:30", "refused"),
        ];
        for (usual, now, until, expected) in cases {
            let hours = ScheduleContext::default()
                .hours(&format!("daily {usual}"))
                .unwrap();
            assert_eq!(
                lines(&hours, now, until),
                expected,
                "{usual} at {now} until {until}"
            );
        }
    }

    #[test]
    fn staying_open_leaves_the_days_bookings_alone() {
        let hours = Hours::new(Vec::new(), vec![Events::unavailable()], Default::default());
        assert_eq!(lines(&hours, "15:03", "18:00"), "05 15:03-18:00");
    }
}

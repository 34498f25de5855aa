//! The lines that make hours close now, or stay open until a time. After midnight, that is a line for yesterday.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::{DurationRound, NaiveDate, NaiveTime, TimeDelta};

use super::hours::{Hours, join};
use crate::diagnostic::Problem;
use crate::time::Timestamp;

/// A time further off than this is one that has just passed.
const LONGEST_STAY: TimeDelta = TimeDelta::hours(20);

/// Each date's line, to stand in place of any that it has to itself.
type DayLines = Vec<(NaiveDate, Option<String>)>;

/// They stay closed for the rest of that day's hours.
pub fn lines_to_close(hours: &Hours, now: Timestamp) -> DayLines {
    let now = whole_minute(now);
    let cut = |date| {
        let periods = hours
            .openings_on(date)
            .into_iter()
            .map(|period| period.start..period.end.min(now));
        replacing(hours, date, periods.collect())
    };
    dates_under_way(hours, now).into_iter().map(cut).collect()
}

/// `until` is the next time that the clock shows it. Hours that are closed open now.
pub fn lines_to_stay_open(
    hours: &Hours,
    now: Timestamp,
    until: NaiveTime,
) -> Result<DayLines, Problem> {
    let (now, today) = (whole_minute(now), hours.date(now));
    let mut ends = today
        .iter_days()
        .take(2)
        .map(|date| hours.zone.resolve(date.and_time(until)));
    let end = ends.find(|end| *end > now).unwrap_or(now);
    let dates = dates_under_way(hours, now);
    if end - now > LONGEST_STAY {
        let evening = (until + TimeDelta::hours(12)).format("%R");
        let problem = Problem::new(format!("{} has already passed", until.format("%R")));
        return Err(problem.help(format!("choose a later time, such as {evening}")));
    }
    let is_too_long =
        |it: Range<Timestamp>| it.contains(&now) && end - it.start > TimeDelta::days(1);
    if dates
        .iter()
        .flat_map(|date| hours.openings_on(*date))
        .any(is_too_long)
    {
        let problem = Problem::new("this would make one day's opening longer than 24 hours");
        return Err(problem
            .help("choose an earlier time, or give the next day other times in the calendar"));
    }
    let is_cut_short = |date: &NaiveDate| {
        hours
            .openings_on(*date)
            .iter()
            .any(|it| it.contains(&now) && it.end > end)
    };
    if hours.has_bookings()
        && hours.exception_on(today).is_none()
        && !dates.iter().any(is_cut_short)
    {
        // `instead` would cancel the day's bookings.
        return Ok(vec![(
            today,
            Some(format!("{today} {}", window(hours, &(now..end)))),
        )]);
    }
    if dates.is_empty() {
        return Ok(vec![replacing(
            hours,
            today,
            [hours.openings_on(today), Vec::from([now..end; 1])].concat(),
        )]);
    }
    let moved = |period: Range<Timestamp>| {
        if period.contains(&now) {
            period.start..end
        } else {
            period
        }
    };
    let line = |date| {
        replacing(
            hours,
            date,
            hours.openings_on(date).into_iter().map(moved).collect(),
        )
    };
    Ok(dates.into_iter().map(line).collect())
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

fn replacing(
    hours: &Hours,
    date: NaiveDate,
    mut periods: Vec<Range<Timestamp>>,
) -> (NaiveDate, Option<String>) {
    periods.sort_by_key(|period| period.start);
    let windows: Vec<_> = join(periods.into_iter(), TimeDelta::zero())
        .map(|period| window(hours, &period))
        .collect();
    let times = if windows.is_empty() {
        "closed".to_owned()
    } else {
        format!("{} instead", windows.join(", "))
    };
    (date, Some(format!("{date} {times}")))
}

/// A window cannot be longer than a day, so such a period ends at midnight.
fn window(hours: &Hours, period: &Range<Timestamp>) -> String {
    let [start, end] = [period.start, period.end].map(|at| hours.zone.local(at).naive_local());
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

    fn lines(hours: &Hours, now: &str, until: &str) -> String {
        let now = at(&format!("2027-01-05T{now}:20Z"));
        let lines = until.parse().map_or_else(
            |_| Ok(lines_to_close(hours, now)),
            |until| lines_to_stay_open(hours, now, until),
        );
        let Ok(lines) = lines else {
            return "refused".to_owned();
        };
        let lines: Vec<String> = lines.into_iter().filter_map(|(_, line)| line).collect();
        let context = ScheduleContext::default();
        assert!(
            lines
                .iter()
                .all(|line| context.line(line).is_ok() && context.doubts(line).is_empty()),
            "{lines:?}"
        );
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
        let hours = Hours::new(
            Vec::new(),
            vec![Events::not_downloaded()],
            Default::default(),
        );
        assert_eq!(lines(&hours, "15:03", "18:00"), "05 15:03-18:00");
    }
}

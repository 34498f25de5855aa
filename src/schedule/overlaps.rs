//! Finds lines of hours that combine with the others in a way that was probably not meant.

use std::collections::HashSet;

use chrono::{Datelike, NaiveDate};

use super::days::{Days, Precision};
use super::line::{Line, Window};
use crate::diagnostic::Problem;

/// Where a line that names no full date is tried from. Any date would do.
const SOME_DATE: NaiveDate = NaiveDate::from_ymd_opt(2027, 1, 1).unwrap();
const MOST_DAYS_SEARCHED: usize = 4 * 366;
const MOST_DAYS_TRIED: usize = 366;

/// A warning for `lines[index]`.
pub fn hidden_line(lines: &[Line], index: usize) -> Option<Problem> {
    let line = lines.get(index).filter(|line| !line.windows.is_empty())?;
    let first = [&line.on, &line.within]
        .into_iter()
        .flat_map(Days::named_dates)
        .min()
        .unwrap_or(SOME_DATE);
    let days = first
        .iter_days()
        .take(MOST_DAYS_SEARCHED)
        .filter(|date| line.applies_on(*date));
    let days: Vec<NaiveDate> = days.take(MOST_DAYS_TRIED).collect();
    if line.is_exception {
        always_closed(lines, line, &days).or_else(|| opens_a_closed_day(lines, line, &days))
    } else {
        only_adds(lines, line, &days)
    }
}

/// On most of its days, the usual hours run on past its end, or begin a little before it.
fn only_adds<'a>(lines: &'a [Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    let is_seasonal = days
        .iter()
        .map(Datelike::month)
        .collect::<HashSet<_>>()
        .len()
        < 12;
    let hidden_by = |date: NaiveDate| {
        let precision = line.on.precision(date, true);
        let hides = |other: &Window, own: &Window| {
            let is_inside = other.start <= own.start && own.end <= other.end && own != other;
            let ends_earlier = other.start < own.end && own.end < other.end;
            let starts_later = other.start < own.start && own.start < (other.start + other.end) / 2;
            is_inside
                || (is_seasonal || precision > Precision::Broad) && (ends_earlier || starts_later)
        };
        let is_usual = |other: &&Line| {
            !other.is_exception
                && other.applies_on(date)
                && other.on.precision(date, true) <= precision
        };
        let covers = |other: &&'a Line| {
            line.windows
                .iter()
                .all(|own| other.windows.iter().any(|other| hides(other, own)))
        };
        lines.iter().filter(is_usual).find(covers)
    };
    let other = on_most(days, hidden_by)?;
    let problem = Problem::new(format!(
        "{:?} does not shorten the day, since {:?} applies too",
        line.text, other.text
    ));
    Some(
        problem
            .hint(format!("to replace the usual hours, write \"{} instead\"", line.text))
            .help("lines add up; to add to the usual hours, give only the extra time, and otherwise remove this line"),
    )
}

/// As with "holidays 10:00-16:00 instead" beside "mon closed".
fn always_closed(lines: &[Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    let closed = on_most(days, |date| {
        closing_line(lines, date).filter(|closed| closed.rank(date) > line.rank(date))
    })?;
    let problem = Problem::new(format!(
        "{:?} seldom or never counts, since {:?} wins",
        line.text, closed.text
    ));
    Some(
        problem
            .hint("to open on these days, add them to that line after `except`")
            .help("to stay closed, add that line's days to this one after `except`"),
    )
}

/// As with "2027-12-20..2027-12-31 10:00-15:00 instead" beside "holidays closed".
fn opens_a_closed_day(lines: &[Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    days.iter()
        .copied()
        .filter(|date| line.on.precision(*date, false) == Precision::DateRange)
        .find_map(|date| {
            let wins = lines
                .iter()
                .all(|other| !other.applies_on(date) || other.rank(date) <= line.rank(date));
            let closed = closing_line(lines, date)
                .filter(|closed| wins && closed.on.precision(date, true) > Precision::Broad)?;
            let problem = Problem::new(format!(
                "this opens on {date}, since dates with a year win over {:?}",
                closed.text
            ));
            Some(
                problem
                    .hint(format!("to stay closed, add: except {date}"))
                    .help("to open then, give that date a line of its own too"),
            )
        })
}

fn closing_line(lines: &[Line], date: NaiveDate) -> Option<&Line> {
    lines
        .iter()
        .find(|line| line.windows.is_empty() && line.applies_on(date))
}

/// The first line that is found, if one is on three days in five.
fn on_most<'a>(
    days: &[NaiveDate],
    find: impl Fn(NaiveDate) -> Option<&'a Line>,
) -> Option<&'a Line> {
    let found: Vec<&Line> = days.iter().copied().filter_map(find).collect();
    found
        .first()
        .copied()
        .filter(|_| found.len() * 5 >= days.len() * 3)
}

//! Finds lines of hours that combine with the others in a way that was probably not meant.

use std::collections::HashSet;

use chrono::{Datelike, NaiveDate};

use super::days::{Days, Precision};
use super::line::{Line, Window};
use crate::diagnostic::Problem;

/// The first day to try for a line that has no date with a year. Any date would do.
const SOME_DATE: NaiveDate = NaiveDate::from_ymd_opt(2027, 1, 1).unwrap();
const MOST_DAYS_SEARCHED: usize = 4 * 366;
const MOST_DAYS_TRIED: usize = 366;

/// A warning, if `lines[index]` hides another line or is hidden by one.
pub fn overridden_line_warning(lines: &[Line], index: usize) -> Option<Problem> {
    let line = lines.get(index)?;
    if line.is_closed() {
        return None;
    }
    let days = days_to_try(line);
    if line.is_exception {
        always_closed(lines, line, &days).or_else(|| opens_a_closed_day(lines, line, &days))
    } else {
        only_adds(lines, line, &days)
    }
}

/// The first days on which the line applies.
fn days_to_try(line: &Line) -> Vec<NaiveDate> {
    let first = [&line.on, &line.within]
        .into_iter()
        .flat_map(Days::named_dates)
        .min()
        .unwrap_or(SOME_DATE);
    first
        .iter_days()
        .take(MOST_DAYS_SEARCHED)
        .filter(|date| line.applies_on(*date))
        .take(MOST_DAYS_TRIED)
        .collect()
}

/// Warns of a line that looks meant to shorten the usual hours, but lacks `instead`.
fn only_adds(lines: &[Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    let months: HashSet<u32> = days.iter().map(Datelike::month).collect();
    let is_seasonal = months.len() < 12;
    let other = found_on_most(days, |date| hiding_line(lines, line, date, is_seasonal))?;
    let message = format!(
        "{:?} does not shorten the day, since {:?} applies too",
        line.text, other.text
    );
    let hint = format!(
        "to replace the usual hours, write \"{} instead\"",
        line.text
    );
    let help = "lines add up; to add to the usual hours, give only the extra time, \
        and otherwise remove this line";
    Some(Problem::new(message).hint(hint).help(help))
}

/// A line of usual hours that hides every window of `line` on that date.
fn hiding_line<'a>(
    lines: &'a [Line],
    line: &Line,
    date: NaiveDate,
    is_seasonal: bool,
) -> Option<&'a Line> {
    let precision = line.on.precision(date);
    let is_special_day = is_seasonal || precision > Precision::Broad;
    let hides = |usual: &Window, own: &Window| {
        let looks_meant_to_shorten = is_special_day && would_shorten(own, usual);
        is_inside(own, usual) || looks_meant_to_shorten
    };
    lines.iter().find(|other| {
        let is_usual =
            !other.is_exception && other.applies_on(date) && other.on.precision(date) <= precision;
        let is_hidden = |own| other.windows.iter().any(|usual| hides(usual, own));
        is_usual && line.windows.iter().all(is_hidden)
    })
}

fn is_inside(own: &Window, usual: &Window) -> bool {
    usual.start <= own.start && own.end <= usual.end && own != usual
}

/// Whether `own` ends during the usual hours, or starts in their first half.
fn would_shorten(own: &Window, usual: &Window) -> bool {
    let middle = (usual.start + usual.end) / 2;
    let ends_earlier = usual.start < own.end && own.end < usual.end;
    let starts_later = usual.start < own.start && own.start < middle;
    ends_earlier || starts_later
}

/// Warns of a line that loses to a `closed` one, as "holidays 10:00-16:00 instead" does to "mon closed".
fn always_closed(lines: &[Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    let closed = found_on_most(days, |date| {
        closing_line(lines, date).filter(|closed| closed.rank(date) > line.rank(date))
    })?;
    let message = format!(
        "{:?} seldom or never counts, since {:?} wins",
        line.text, closed.text
    );
    let problem = Problem::new(message)
        .hint("to open on these days, add them to that line after `except`")
        .help("to stay closed, add that line's days to this one after `except`");
    Some(problem)
}

/// Warns of a range that wins over a `closed` line, as "2027-12-20..2027-12-31 10:00-15:00 instead" does over
/// "holidays closed".
fn opens_a_closed_day(lines: &[Line], line: &Line, days: &[NaiveDate]) -> Option<Problem> {
    for &date in days {
        if line.on.written_precision(date) != Precision::DateRange {
            continue;
        }
        let Some(closed) = closing_line(lines, date) else {
            continue;
        };
        let wins = lines
            .iter()
            .all(|other| !other.applies_on(date) || other.rank(date) <= line.rank(date));
        if wins && closed.on.precision(date) > Precision::Broad {
            let message = format!(
                "this opens on {date}, since dates with a year win over {:?}",
                closed.text
            );
            let problem = Problem::new(message)
                .hint(format!("to stay closed, add: except {date}"))
                .help("to open then, give that date a line of its own too");
            return Some(problem);
        }
    }
    None
}

fn closing_line(lines: &[Line], date: NaiveDate) -> Option<&Line> {
    lines
        .iter()
        .find(|line| line.is_closed() && line.applies_on(date))
}

/// The first line that `find` gives, if it gives one on at least three days in five.
fn found_on_most<'a>(
    days: &[NaiveDate],
    find: impl Fn(NaiveDate) -> Option<&'a Line>,
) -> Option<&'a Line> {
    let found: Vec<&Line> = days.iter().copied().filter_map(find).collect();
    if found.len() * 5 < days.len() * 3 {
        return None;
    }
    found.first().copied()
}

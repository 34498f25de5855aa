//! Finds a line of hours that was probably meant to replace the others, but only adds to them.

use chrono::NaiveDate;

use super::days::{Days, Precision};
use super::line::{Line, Window};
use crate::diagnostic::Problem;

/// Where a line that names no full date is tried from. Any date would do.
const SOME_DATE: NaiveDate = NaiveDate::from_ymd_opt(2027, 1, 1).unwrap();
const MOST_DAYS_SEARCHED: usize = 8 * 366;
const MOST_DAYS_TRIED: usize = 7;

/// A warning for `lines[index]`, if on most of its days the usual hours run on past its end.
pub fn hidden_line(lines: &[Line], index: usize) -> Option<Problem> {
    let line = lines.get(index).filter(|line| !line.is_exception)?;
    let first = [&line.on, &line.within].into_iter().flat_map(Days::named_dates).min().unwrap_or(SOME_DATE);
    let days = first.iter_days().take(MOST_DAYS_SEARCHED).filter(|date| line.applies_on(*date));
    let hidden_by = |date: NaiveDate| {
        let is_dated = line.on.precision(date, true) > Precision::Broad;
        let hides = |other: &Window, own: &Window| {
            let is_inside = other.start <= own.start && own.end <= other.end && own != other;
            is_inside || is_dated && other.start < own.end && own.end < other.end
        };
        lines.iter().filter(|other| !other.is_exception && other.applies_on(date)).find(|other| {
            let is_broader = other.on.precision(date, true) <= line.on.precision(date, true);
            is_broader && line.windows.iter().all(|own| other.windows.iter().any(|other| hides(other, own)))
        })
    };
    let tried: Vec<Option<&Line>> = days.take(MOST_DAYS_TRIED).map(hidden_by).collect();
    let other = tried.iter().flatten().next().filter(|_| tried.iter().flatten().count() * 2 > tried.len())?;
    // Usual hours beside longer ones in summer are hidden only then, so those are tried all the year round.
    let all_year = first.iter_days().take(366).filter(|date| line.applies_on(*date));
    let (hidden, shown): (Vec<_>, Vec<_>) = all_year.partition(|date| hidden_by(*date).is_some());
    let is_narrower = line.on.precision(first, true) > Precision::Broad || shown.len() * 3 <= hidden.len();
    let problem = Problem::new(format!("{:?} does not shorten the day, since {:?} applies too", line.text, other.text));
    is_narrower.then(|| {
        problem
            .hint(format!("to replace the usual hours, write \"{} instead\"", line.text))
            .help("lines add up; to add to the usual hours, give only the extra time, and otherwise remove this line")
    })
}

//! The items of a list of days, and how two neighbours combine. They either add up, giving the days in either, or
//! narrow each other, giving the days in both.

use chrono::Datelike;

use super::words::Joiner;
use crate::diagnostic::Problem;
use crate::schedule::days::Days;

const WITH_AND: &str = "`and` between them";
const WITH_COMMA: &str = "a comma between them";

/// What a list is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Include,
    /// The list comes after `except`, or with `closed`.
    Exclude,
    /// The list comes after `in` or `of`, and stops at a weekday.
    Narrow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Weekly,
    /// Months, or a range of dates in words.
    Season,
    /// One date in words.
    Date,
    /// A calendar, or dates in figures. It never narrows a weekday, since that would change the
    /// meaning of existing site files.
    Listed,
}

pub struct Item {
    pub days: Days,
    pub kind: Kind,
    /// What stands between it and the item before.
    pub joiner: Joiner,
    /// Its first word.
    pub word: String,
}

impl Item {
    pub fn is_one_weekday(&self) -> bool {
        matches!(self.days, Days::Weekdays(days) if days.len() == 1)
    }
}

/// Merges each pair of neighbours that narrow each other. A space binds more tightly than a comma.
pub fn merge_narrowing(
    items: &mut Vec<Item>,
    role: Role,
    doubts: &mut Vec<Problem>,
) -> Result<(), Problem> {
    for joiner in [Joiner::Space, Joiner::Comma] {
        let mut index = 1;
        while let Some([before, after]) = items.get(index - 1..=index) {
            if after.joiner == joiner && narrows(before, after, role, doubts)? {
                let after = items.remove(index);
                let before = &mut items[index - 1];
                before.days = Days::All(vec![before.days.clone(), after.days]);
                before.kind = Kind::Listed;
                before.word = String::new();
            }
            index += 1;
        }
    }
    Ok(())
}

/// Whether two neighbours mean the days that are in both, and not those in either.
fn narrows(
    before: &Item,
    after: &Item,
    role: Role,
    doubts: &mut Vec<Problem>,
) -> Result<bool, Problem> {
    let is_adjacent = after.joiner == Joiner::Space;
    let other = if before.kind == Kind::Weekly {
        after
    } else if after.kind == Kind::Weekly {
        before
    } else {
        let only_one_is_season = (before.kind == Kind::Season) != (after.kind == Kind::Season);
        return Ok(is_adjacent && only_one_is_season);
    };

    match other.kind {
        Kind::Date if before.kind == Kind::Weekly && before.is_one_weekday() => {
            weekday_narrows_date(before, after, doubts)
        }
        Kind::Date => Ok(is_adjacent),
        Kind::Season if is_adjacent || role == Role::Include => Ok(true),
        Kind::Season => {
            let to_narrow = "the weekdays, then `in` and the months";
            doubts.push(read_as_both("those dates", to_narrow, WITH_AND));
            Ok(false)
        }
        Kind::Listed => {
            if is_adjacent && let Some(to_narrow) = how_to_narrow_to(other) {
                doubts.push(read_as_both(&other.word, &to_narrow, WITH_COMMA));
            }
            Ok(false)
        }
        Kind::Weekly => Ok(false),
    }
}

/// As [`narrows`], for one weekday before one date, as in "friday, 24 december 2027".
fn weekday_narrows_date(
    weekday: &Item,
    date: &Item,
    doubts: &mut Vec<Problem>,
) -> Result<bool, Problem> {
    let is_adjacent = date.joiner == Joiner::Space;
    match &date.days {
        Days::Dates(dates) if date.joiner != Joiner::And => {
            let date = *dates.start();
            if weekday.days.contains(date) {
                return Ok(true);
            }
            let true_weekday = date.format("%-d %B %Y is a %A").to_string();
            if is_adjacent {
                return Err(
                    Problem::new(true_weekday).help("correct the date, or leave the weekday out")
                );
            }
            let to_narrow = format!("the date alone ({true_weekday})");
            doubts.push(read_as_both("those dates", &to_narrow, WITH_AND));
            Ok(false)
        }
        Days::Yearly(..) if is_adjacent => {
            let problem =
                Problem::new("this counts only in years when that date falls on that weekday")
                    .hint("add the year, or leave the weekday out")
                    .help("if it is meant, write `in` before the date");
            doubts.push(problem);
            Ok(true)
        }
        _ if is_adjacent => Ok(true),
        _ => {
            // "friday" may be part of the date, but "fri" and "fridays" are unlikely to be.
            if weekday.word.ends_with("day") {
                doubts.push(read_as_both("those dates", "the date alone", WITH_AND));
            }
            Ok(false)
        }
    }
}

/// What to write so that weekdays count only during a calendar, or during dates in figures.
fn how_to_narrow_to(listed: &Item) -> Option<String> {
    match &listed.days {
        Days::Dates(dates) if dates.start() == dates.end() => {
            let date = dates.start();
            Some(format!("{date} alone (a {})", date.weekday()))
        }
        // An item that was merged from two has no word to quote.
        _ if listed.word.is_empty() => None,
        _ => Some(format!("`in {}` after the weekdays", listed.word)),
    }
}

/// A warning that weekdays and dates add up, with what to write for each of the two meanings.
fn read_as_both(dates: &str, to_narrow: &str, to_add: &str) -> Problem {
    let message = format!("this is read as every one of those weekdays, and also all of {dates}");
    Problem::new(message)
        .hint(format!("for those weekdays only then, write {to_narrow}"))
        .help(format!("for both, write {to_add}"))
}

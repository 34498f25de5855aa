//! Lists of days, and how their items combine.

use std::sync::Arc;

use chrono::{Datelike, Weekday, WeekdaySet};

use super::dates::{dates, has_date_at};
use super::words::{Joiner, TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::days::Days;
use crate::text;

const SUGGESTED: &str = "daily weekdays weekends mon tue wed thu fri sat sun monday tuesday wednesday thursday friday \
    saturday sunday january february march april june july august september october november december easter \
    first last every except between sunrise sunset closed instead during";
const ORDINALS: [(&str, i8); 6] = [
    ("first", 1),
    ("second", 2),
    ("third", 3),
    ("fourth", 4),
    ("fifth", 5),
    ("last", -1),
];
pub const IN: [&str; 3] = ["in", "during", "throughout"];

/// What a list is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Include,
    /// After `except`, or with `closed`.
    Exclude,
    /// After `in` or `of`. It stops at a weekday.
    Narrow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Weekly,
    /// Months, or a range of dates in words.
    Season,
    /// One date in words.
    Date,
    /// A calendar, or dates in figures. It never narrows its neighbour, since it did not when it was first released.
    Listed,
}

struct Item {
    days: Days,
    kind: Kind,
    /// To the item before.
    joiner: Joiner,
    /// Its first word.
    word: String,
}

pub fn has_day_at(words: &Words, distance: usize) -> bool {
    has_weekly_at(words, distance) || has_period_at(words, distance)
}

fn has_weekly_at(words: &Words, distance: usize) -> bool {
    words.keyword(distance).and_then(weekdays).is_some() || has_nth_at(words, distance)
}

pub fn has_period_at(words: &Words, distance: usize) -> bool {
    words
        .ahead(distance)
        .is_some_and(|word| words.calendar(word).is_some())
        || has_date_at(words, distance)
}

/// The days, and their kind if all are of one.
pub fn day_list(words: &mut Words, role: Role) -> Result<(Days, Option<Kind>), Problem> {
    let mut items: Vec<Item> = Vec::new();
    let mut next = Some(Joiner::And);
    while let Some(joiner) = next {
        let follows_nth = items.last().is_some_and(|last| {
            last.kind == Kind::Weekly
                && !matches!(last.days, Days::Weekdays(_))
                && ordinal(&last.word).is_some()
        });
        let item = item(words, joiner)?;
        if follows_nth && matches!(item.days, Days::Weekdays(days) if days.len() == 1) {
            let (word, nth) = (&item.word, items.last().map_or("first", |last| &last.word));
            let problem = Problem::new(format!(
                "this is read as every {word}, and not only the {nth}"
            ));
            let problem = problem.hint(format!("for only that one, write {nth} {word}"));
            if words.is_at(0, &["of"]) {
                return Err(problem);
            }
            words
                .doubts
                .push(problem.help(format!("for every one, put {word} before the rest")));
        }
        match items.last_mut() {
            Some(run)
                if run.kind == item.kind && matches!(item.kind, Kind::Weekly | Kind::Season) =>
            {
                run.days = Days::Any(vec![
                    std::mem::replace(&mut run.days, Days::NONE),
                    item.days,
                ]);
            }
            _ => items.push(item),
        }
        if let Some(run) = items
            .last_mut()
            .filter(|run| role == Role::Exclude && run.kind == Kind::Weekly)
            && words.is_at(0, &IN)
        {
            words.advance(1);
            run.days = Days::All(vec![run.days.clone(), day_list(words, Role::Narrow)?.0]);
            run.kind = Kind::Listed;
        }
        next = words.continues(if role == Role::Narrow {
            has_period_at
        } else {
            has_day_at
        });
    }
    let kind = items
        .first()
        .map(|first| first.kind)
        .filter(|kind| items.iter().all(|item| item.kind == *kind));
    for joiner in [Joiner::Space, Joiner::Comma] {
        let mut index = 1;
        while let Some([before, after]) = items.get(index - 1..=index) {
            if after.joiner == joiner && narrows(before, after, role, &mut words.doubts)? {
                let after = items.remove(index);
                let before = &mut items[index - 1];
                before.days = Days::All(vec![before.days.clone(), after.days]);
                (before.kind, before.word) = (Kind::Listed, String::new());
            }
            index += 1;
        }
    }
    Ok((
        Days::Any(items.into_iter().map(|item| item.days).collect()),
        kind,
    ))
}

/// Whether two neighbours mean the days that are in both, and not those in either.
fn narrows(
    before: &Item,
    after: &Item,
    role: Role,
    doubts: &mut Vec<Problem>,
) -> Result<bool, Problem> {
    let is_adjacent = after.joiner == Joiner::Space;
    let (weekly, other) = if before.kind == Kind::Weekly {
        (before, after)
    } else {
        (after, before)
    };
    if weekly.kind != Kind::Weekly {
        return Ok(is_adjacent && (before.kind == Kind::Season) != (after.kind == Kind::Season));
    }
    // As in "friday, 24 december 2027".
    let is_its_weekday = matches!((&weekly.days, before.kind), (Days::Weekdays(days), Kind::Weekly) if days.len() == 1);
    let mut doubt = |both: String, either: String| {
        let dates = if other.kind == Kind::Listed {
            &other.word
        } else {
            "those dates"
        };
        let message =
            format!("this is read as every one of those weekdays, and also all of {dates}");
        let hint = format!("for those weekdays only then, write {both}");
        doubts.push(
            Problem::new(message)
                .hint(hint)
                .help(format!("for both, write {either}")),
        );
    };
    match (other.kind, &other.days) {
        (Kind::Date, Days::Dates(dates)) if is_its_weekday && after.joiner != Joiner::And => {
            let date = dates.start();
            let wrong_weekday = date.format("%-d %B %Y is a %A").to_string();
            match weekly.days.contains(*date) {
                true => return Ok(true),
                false if is_adjacent => {
                    return Err(Problem::new(wrong_weekday)
                        .help("correct the date, or leave the weekday out"));
                }
                false => doubt(
                    format!("the date alone ({wrong_weekday})"),
                    "`and` between them".into(),
                ),
            }
        }
        (Kind::Date, Days::Yearly(..)) if is_its_weekday && is_adjacent => {
            let problem =
                Problem::new("this counts only in years when that date falls on that weekday");
            doubts.push(
                problem
                    .hint("add the year, or leave the weekday out")
                    .help("if it is meant, write `in` before the date"),
            );
            return Ok(true);
        }
        (Kind::Season | Kind::Date, _) if is_adjacent => return Ok(true),
        (Kind::Season, _) if role == Role::Include => return Ok(true),
        (Kind::Season, _) => doubt(
            "the weekdays, then `in` and the months".into(),
            "`and` between them".into(),
        ),
        (Kind::Date, _) if is_its_weekday && weekly.word.ends_with("day") => {
            doubt("the date alone".into(), "`and` between them".into());
        }
        (Kind::Listed, Days::Dates(dates)) if is_adjacent && dates.start() == dates.end() => {
            let date = dates.start();
            doubt(
                format!("{date} alone (a {})", date.weekday()),
                "a comma between them".into(),
            );
        }
        (Kind::Listed, _) if is_adjacent && !other.word.is_empty() => {
            doubt(
                format!("`in {}` after the weekdays", other.word),
                "a comma between them".into(),
            );
        }
        _ => {}
    }
    Ok(false)
}

fn item(words: &mut Words, joiner: Joiner) -> Result<Item, Problem> {
    let mut word = words.peek().unwrap_or_default().to_owned();
    let (days, kind) = if let Some(calendar) = words.calendar(&word) {
        words.advance(1);
        (Days::Calendar(Arc::clone(calendar)), Kind::Listed)
    } else if has_date_at(words, 0) {
        let in_figures = is_date(&word);
        if in_figures && words.is_at(1, &[".."]) {
            word = format!("{word}..{}", words.ahead(2).unwrap_or_default());
        }
        let days = dates(words)?;
        if words.is_at(0, &TO) && has_weekly_at(words, 1) && has_date_at(words, 2) {
            return Err(Problem::new("a range of dates takes no weekdays")
                .help("write 8 march to 10 march 2027"));
        }
        let kind = match &days {
            _ if in_figures => Kind::Listed,
            Days::Dates(dates) if dates.start() != dates.end() => Kind::Season,
            Days::Yearly(first, last) if first != last => Kind::Season,
            _ => Kind::Date,
        };
        (days, kind)
    } else if has_nth_at(words, 0) {
        let days = nth(words)?;
        if words.is_at(0, &TO) && has_day_at(words, 1) {
            return Err(Problem::new("a range runs between two dates")
                .help("write 28 march to 31 october, or 2027-03-28..2027-10-31"));
        }
        (days, Kind::Weekly)
    } else {
        (Days::Weekdays(weekday_range(words)?), Kind::Weekly)
    };
    Ok(Item {
        days,
        kind,
        joiner,
        word,
    })
}

/// "fri-mon" runs over the weekend.
fn weekday_range(words: &mut Words) -> Result<WeekdaySet, Problem> {
    let word = words.take();
    let days = weekdays(&word).ok_or_else(|| not_a_day(words, &word))?;
    // In "mon - 9am to 5pm", the dash is only punctuation.
    let is_range = words.is_at(0, &TO)
        && words
            .keyword(1)
            .is_none_or(|next| next.starts_with(char::is_alphabetic));
    let Some(first) = days
        .single_day()
        .filter(|_| is_range && !words.is_at(1, &["closed", "noon"]))
    else {
        return Ok(days);
    };
    words.advance(1);
    let word = words.take();
    let last = weekdays(&word)
        .and_then(WeekdaySet::single_day)
        .ok_or_else(|| not_a_day(words, &word))?;
    Ok(WeekdaySet::ALL
        .iter(first)
        .take(last.days_since(first) as usize + 1)
        .collect())
}

fn weekdays(word: &str) -> Option<WeekdaySet> {
    let weekend = WeekdaySet::from_array([Weekday::Sat, Weekday::Sun]);
    match word {
        "daily" | "day" | "everyday" | "nightly" => Some(WeekdaySet::ALL),
        "weekdays" | "weekday" | "weeknights" => Some(WeekdaySet::ALL.difference(weekend)),
        "weekends" | "weekend" => Some(weekend),
        "tues" | "weds" | "thur" | "thurs" => word[..3].parse().ok().map(WeekdaySet::single),
        _ => word
            .strip_suffix('s')
            .unwrap_or(word)
            .parse()
            .ok()
            .map(WeekdaySet::single),
    }
}

fn ordinal_at(words: &Words, distance: usize) -> Option<i8> {
    ordinal(words.keyword(distance)?)
}

fn ordinal(word: &str) -> Option<i8> {
    let in_figures = || {
        ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| word.strip_suffix(ending)?.parse().ok())
    };
    ORDINALS
        .iter()
        .find(|(name, _)| *name == word)
        .map(|(_, nth)| *nth)
        .or_else(|| in_figures().filter(|nth| *nth > 0))
}

fn has_nth_at(words: &Words, distance: usize) -> bool {
    ordinal_at(words, distance).is_some()
}

/// "first and third mon", "last friday of the month", "last mon of may", "15th of each month".
fn nth(words: &mut Words) -> Result<Days, Problem> {
    let mut ordinals = Vec::new();
    while let Some(nth) = ordinal_at(words, 0) {
        ordinals.push(nth);
        words.advance(1);
        if words.continues(has_nth_at) == Some(Joiner::Space) {
            return Err(Problem::new(
                "days are counted only from the start of the month, or as its last",
            )
            .help("write first mon, fourth mon or last mon, with `and` between two of them"));
        }
    }
    if words.is_at(0, &["weekend", "week"]) {
        return Err(Problem::new(format!(
            "a {} can lie in two months, so it cannot be counted",
            words.take()
        ))
        .help("name its days: first sat, first sun"));
    }
    let named = words.keyword(0).and_then(weekdays);
    words.advance(named.is_some().into());
    let among = named.unwrap_or(WeekdaySet::ALL);
    if let Some(nth) = ordinals
        .iter()
        .find(|nth| **nth > (5 * among.len() as i8).min(31))
    {
        return Err(Problem::new(format!("no month has {nth} of those days"))
            .help("for a date, write 25 december"));
    }
    let days = Days::Any(
        ordinals
            .into_iter()
            .map(|nth| Days::Nth(nth, among))
            .collect(),
    );
    if words.skip(&[
        "of month",
        "of each month",
        "of every month",
        "in month",
        "each month",
        "every month",
        "monthly",
    ]) {
        return Ok(days);
    }
    if words.skip(&["of"]) {
        return Ok(Days::All(vec![days, day_list(words, Role::Narrow)?.0]));
    }
    Ok(days)
}

pub fn not_a_day(words: &Words, word: &str) -> Problem {
    let problem = match word {
        "" => Problem::new("a day is missing at the end"),
        _ => Problem::new(format!("{word:?} is not a day, a date or a calendar")),
    };
    let known = words
        .calendars
        .keys()
        .map(String::as_str)
        .chain(SUGGESTED.split_whitespace());
    match word {
        "today" | "tonight" | "tomorrow" | "next" | "this" => {
            problem.help("write the date itself, as in 2027-12-31, so that the line means the same whenever it is read")
        }
        "other" | "alternate" | "fortnight" | "fortnightly" => {
            problem.help("write first and third mon; for a true fortnight, use an iCalendar file in [calendars]")
        }
        "half" | "quarter" | "past" => {
            problem.help("write the time in figures: daily at 08:30, or every hour between 00:30 and 23:30")
        }
        "christmas" | "xmas" => problem.help("write christmas day, christmas eve, or a range such as 24-26 december"),
        _ if let Some(near) = text::nearest(word, known).filter(|near| *near != word) => {
            problem.hint(format!("did you mean {near:?}?"))
        }
        "summer" | "winter" | "spring" | "autumn" | "holidays" | "holiday" | "term" => {
            problem.help(format!("list its dates under [calendars] in the site file: {word} = [\"12-24..01-02\"]"))
        }
        _ => problem.help("write daily, weekdays, mon-fri, 2027-12-31, or a name from [calendars] in the site file"),
    }
}

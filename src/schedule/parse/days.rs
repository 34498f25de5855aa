//! Reads a list of days, whose items may be weekdays, dates, seasons and calendars.

use std::sync::Arc;

use super::dates::{dates, has_date_at};
use super::day_items::{Item, Kind, Role, merge_narrowing};
use super::weekdays::{has_nth_at, has_weekly_at, nth_days, ordinal, weekday_range};
use super::words::{Joiner, TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::days::Days;

pub const IN: [&str; 3] = ["in", "during", "throughout"];
const OF_EVERY_MONTH: [&str; 7] = [
    "of month",
    "of each month",
    "of every month",
    "in month",
    "each month",
    "every month",
    "monthly",
];

pub struct DayList {
    pub days: Days,
    /// The kind of its items, if they are all of one kind.
    pub kind: Option<Kind>,
}

pub fn has_day_at(words: &Words, distance: usize) -> bool {
    has_weekly_at(words, distance) || has_period_at(words, distance)
}

/// Whether a calendar, a date or a month comes at that distance.
pub fn has_period_at(words: &Words, distance: usize) -> bool {
    let is_calendar = words
        .ahead(distance)
        .is_some_and(|word| words.calendar(word).is_some());
    is_calendar || has_date_at(words, distance)
}

pub fn day_list(words: &mut Words, role: Role) -> Result<DayList, Problem> {
    let has_item_at = match role {
        Role::Narrow => has_period_at,
        Role::Include | Role::Exclude => has_day_at,
    };
    let mut items: Vec<Item> = Vec::new();
    let mut next = Some(Joiner::And);
    while let Some(joiner) = next {
        let item = item(words, joiner)?;
        if let Some(previous) = items.last() {
            check_weekday_after_nth(previous, &item, words)?;
        }
        add_item(&mut items, item);

        // In "except mon in summer", the `in` narrows only the weekdays before it.
        if role == Role::Exclude
            && let Some(last) = items.last_mut()
            && last.kind == Kind::Weekly
            && words.skip(&IN)
        {
            let within = day_list(words, Role::Narrow)?.days;
            last.days = Days::All(vec![last.days.clone(), within]);
            last.kind = Kind::Listed;
        }
        next = words.continues(has_item_at);
    }

    let kind = common_kind(&items);
    merge_narrowing(&mut items, role, &mut words.doubts)?;
    let days = Days::Any(items.into_iter().map(|item| item.days).collect());
    Ok(DayList { days, kind })
}

/// Warns that "first sat and sun" means every Sunday. With "of" after it, that is an error.
fn check_weekday_after_nth(previous: &Item, item: &Item, words: &mut Words) -> Result<(), Problem> {
    let follows_nth = previous.kind == Kind::Weekly
        && !matches!(previous.days, Days::Weekdays(_))
        && ordinal(&previous.word).is_some();
    if !follows_nth || !item.is_one_weekday() {
        return Ok(());
    }
    let weekday = &item.word;
    let nth = &previous.word;
    let message = format!("this is read as every {weekday}, and not only the {nth}");
    let problem = Problem::new(message).hint(format!("for only that one, write {nth} {weekday}"));
    if words.is_at(0, &["of"]) {
        return Err(problem);
    }
    let help = format!("for every one, put {weekday} before the rest");
    words.doubts.push(problem.help(help));
    Ok(())
}

/// Adds an item to the list. Consecutive weekdays, or consecutive seasons, become one item, so that a neighbour narrows
/// all of them.
fn add_item(items: &mut Vec<Item>, item: Item) {
    let makes_runs = matches!(item.kind, Kind::Weekly | Kind::Season);
    match items.last_mut() {
        Some(run) if makes_runs && run.kind == item.kind => {
            let earlier = std::mem::replace(&mut run.days, Days::NONE);
            run.days = Days::Any(vec![earlier, item.days]);
        }
        _ => items.push(item),
    }
}

fn common_kind(items: &[Item]) -> Option<Kind> {
    let kind = items.first()?.kind;
    items.iter().all(|item| item.kind == kind).then_some(kind)
}

fn item(words: &mut Words, joiner: Joiner) -> Result<Item, Problem> {
    let word = words.peek().unwrap_or_default().to_owned();
    let (days, kind) = if let Some(calendar) = words.calendar(&word) {
        words.advance(1);
        (Days::Calendar(Arc::clone(calendar)), Kind::Listed)
    } else if has_date_at(words, 0) {
        return date_item(words, joiner, word);
    } else if has_nth_at(words, 0) {
        let days = nth_of_months(words)?;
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

fn date_item(words: &mut Words, joiner: Joiner, mut word: String) -> Result<Item, Problem> {
    let is_in_figures = is_date(&word);
    // Warnings quote `word`, so for a range such as "12-24..12-26" it is given both ends.
    if is_in_figures && words.is_at(1, &[".."]) {
        word = format!("{word}..{}", words.ahead(2).unwrap_or_default());
    }
    let days = dates(words)?;
    if words.is_at(0, &TO) && has_weekly_at(words, 1) && has_date_at(words, 2) {
        return Err(Problem::new("a range of dates takes no weekdays")
            .help("write 8 march to 10 march 2027"));
    }
    let kind = match &days {
        _ if is_in_figures => Kind::Listed,
        Days::Dates(dates) if dates.start() != dates.end() => Kind::Season,
        Days::Yearly(first, last) if first != last => Kind::Season,
        _ => Kind::Date,
    };
    Ok(Item {
        days,
        kind,
        joiner,
        word,
    })
}

/// Reads "first mon", "last friday of the month", "last mon of may" or "15th of each month".
fn nth_of_months(words: &mut Words) -> Result<Days, Problem> {
    let days = nth_days(words)?;
    if words.skip(&OF_EVERY_MONTH) {
        return Ok(days);
    }
    if words.skip(&["of"]) {
        let months = day_list(words, Role::Narrow)?.days;
        return Ok(Days::All(vec![days, months]));
    }
    Ok(days)
}

//! Dates, months and Easter, and ranges of them.

use std::ops::RangeInclusive;

use chrono::NaiveDate;

use super::words::{TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::days::{Days, YEARS, YearlyDay};

/// This year has a 29 February, so every yearly date exists in it.
const LEAP_YEAR: i32 = 2000;
const HOW_TO_WRITE: &str =
    "write year-month-day, as in 2027-03-26, or for every year 12-25 or 25 december";
/// These offsets keep a date in the same year as its Easter.
const DAYS_FROM_EASTER: RangeInclusive<i16> = -80..=250;

/// Longer names come first.
const NAMED_DAYS: [(&str, YearlyDay); 13] = [
    ("good friday", YearlyDay::Easter(-2)),
    ("easter saturday", YearlyDay::Easter(-1)),
    ("easter sunday", YearlyDay::Easter(0)),
    ("easter monday", YearlyDay::Easter(1)),
    ("easter mon", YearlyDay::Easter(1)),
    ("easter sun", YearlyDay::Easter(0)),
    ("christmas eve", YearlyDay::Date(12, 24)),
    ("christmas day", YearlyDay::Date(12, 25)),
    ("boxing day", YearlyDay::Date(12, 26)),
    ("new year's eve", YearlyDay::Date(12, 31)),
    ("new years eve", YearlyDay::Date(12, 31)),
    ("new year's day", YearlyDay::Date(1, 1)),
    ("new years day", YearlyDay::Date(1, 1)),
];

/// One day or several in a row.
#[derive(Clone, Copy)]
struct Stretch {
    first: End,
    last: End,
}

/// The first or the last day of a stretch.
#[derive(Clone, Copy)]
struct End {
    year: Option<i32>,
    day: YearlyDay,
}

pub fn has_date_at(words: &Words, distance: usize) -> bool {
    let is_date_word = |word: &str| is_date(word) || word == "easter";
    words.keyword(distance).is_some_and(is_date_word)
        || has_named_day_at(words, distance)
        || has_days_of_month_at(words, distance)
}

fn has_named_day_at(words: &Words, distance: usize) -> bool {
    NAMED_DAYS
        .iter()
        .any(|(name, _)| words.has_phrase_at(distance, name))
}

/// Whether a month comes at that distance, perhaps after numbers such as "24 - 26 of".
fn has_days_of_month_at(words: &Words, distance: usize) -> bool {
    let numbers = day_numbers_length(words, distance);
    let has_of = numbers > 0 && words.is_at(distance + numbers, &["of"]);
    words
        .month_at(distance + numbers + usize::from(has_of))
        .is_some()
}

/// Reads a date, a month, a few days of one month, or a range.
pub fn dates(words: &mut Words) -> Result<Days, Problem> {
    let mut stretches = read_stretches(words)?;
    if words.is_at(0, &TO) && has_date_at(words, 1) {
        words.advance(1);
        // The range joins the last stretch before it to the first one after it.
        let mut later = read_stretches(words)?.into_iter();
        if let Some(end) = later.next()
            && let Some(start) = stretches.last_mut()
        {
            start.last = end.last;
        }
        stretches.extend(later);
    }
    let mut sets = stretches
        .into_iter()
        .map(Stretch::days)
        .collect::<Result<Vec<_>, _>>()?;
    Ok(if sets.len() == 1 {
        sets.remove(0)
    } else {
        Days::Any(sets)
    })
}

fn read_stretches(words: &mut Words) -> Result<Vec<Stretch>, Problem> {
    if words.peek().is_some_and(is_date) {
        return Ok(vec![in_figures(&words.take())?]);
    }
    let mut stretches = in_words(words)?;
    if let Some(year) = year(words)? {
        for stretch in &mut stretches {
            stretch.first.year = Some(year);
            stretch.last.year = Some(year);
        }
    }
    Ok(stretches)
}

/// Reads a named day, Easter or days of a month. A year that follows is left for the caller.
fn in_words(words: &mut Words) -> Result<Vec<Stretch>, Problem> {
    for (name, day) in NAMED_DAYS {
        if words.skip(&[name]) {
            return Ok(vec![Stretch::yearly(day, day)]);
        }
    }
    if words.skip(&["easter weekend"]) {
        let weekend = Stretch::yearly(YearlyDay::Easter(-2), YearlyDay::Easter(1));
        return Ok(vec![weekend]);
    }
    if words.skip(&["easter"]) {
        let day = YearlyDay::Easter(days_from_easter(words)?);
        return Ok(vec![Stretch::yearly(day, day)]);
    }
    days_of_month(words)
}

/// Reads a year, if one comes next. A comma may come before it.
fn year(words: &mut Words) -> Result<Option<i32>, Problem> {
    let commas = usize::from(words.is_at(0, &[","]));
    let word = words.ahead(commas).filter(|word| word.len() == 4);
    let Some(year) = word.and_then(|word| word.parse().ok()) else {
        return Ok(None);
    };
    if !YEARS.contains(&year) {
        return Err(
            Problem::new(format!("{year:04} is neither a year nor a time"))
                .help("write a year in full, as in 2027, and a time with a colon, as in 09:00"),
        );
    }
    words.advance(commas + 1);
    Ok(Some(year))
}

/// Reads the "-2" of "easter-2". In "easter-31 october" the dash makes a range.
fn days_from_easter(words: &mut Words) -> Result<i16, Problem> {
    let has_offset = words.is_at(0, &["+", "-"]) && !has_date_at(words, 1) && is_number(words, 1);
    if !has_offset {
        return Ok(0);
    }
    let text = [words.take(), words.take()].concat();
    words.skip(&["days"]);
    text.parse()
        .ok()
        .filter(|days| DAYS_FROM_EASTER.contains(days))
        .ok_or_else(|| {
            Problem::new(format!("easter{text} is too far from Easter"))
                .help("use easter-80 to easter+250")
        })
}

/// Reads "25 december", "dec 24-26", "25th and 26th of december", or a month alone.
fn days_of_month(words: &mut Words) -> Result<Vec<Stretch>, Problem> {
    let mut ranges = day_numbers(words, day_numbers_length(words, 0));
    words.skip(&["of"]);
    let month = words.month_at(0).unwrap_or(1);
    let name = words.take();
    if ranges.is_empty() {
        ranges = day_numbers(words, length_after_month(words));
    }

    let stretch =
        |first, last| Stretch::yearly(YearlyDay::Date(month, first), YearlyDay::Date(month, last));
    if ranges.is_empty() {
        return Ok(vec![stretch(1, 31)]);
    }
    let mut stretches = Vec::new();
    for range in ranges {
        let (first, last) = range.into_inner();
        let is_impossible = |day: &u32| NaiveDate::from_ymd_opt(LEAP_YEAR, month, *day).is_none();
        if let Some(day) = [last, first].into_iter().find(is_impossible) {
            return Err(Problem::new(format!("the date {day} {name} never comes"))
                .help("check the day and the month"));
        }
        if first > last {
            return Err(
                Problem::new(format!("{first}-{last} {name} ends before it begins"))
                    .help("give each end its month, as in 24 december to 2 january"),
            );
        }
        stretches.push(stretch(first, last));
    }
    Ok(stretches)
}

/// How many of the words after a month are its own list of days.
fn length_after_month(words: &Words) -> usize {
    let length = day_numbers_length(words, 0);
    // In "dec 25, 1 jan", the "1" belongs to the next date.
    let last_starts_next_date =
        length > 1 && has_date_at(words, length - 1) && !is_number(words, length + 1);
    if !last_starts_next_date {
        return length;
    }
    let last_own_number = (0..length - 1).rfind(|index| is_number(words, *index));
    last_own_number.map_or(0, |index| index + 1)
}

/// The number of a day, such as "25" or "25th", but not the "8" of "8 pm".
fn number_at(words: &Words, distance: usize) -> Option<u32> {
    let word = words.keyword(distance)?;
    let digits = ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|ending| word.strip_suffix(ending))
        .unwrap_or(word);
    let is_time = words.is_at(distance + 1, &["am", "pm", "noon", "hours"]);
    if is_time || digits.len() > 3 {
        return None;
    }
    digits.parse().ok()
}

fn is_number(words: &Words, distance: usize) -> bool {
    number_at(words, distance).is_some()
}

/// How many words a list such as "24 - 26 and 31" takes.
fn day_numbers_length(words: &Words, distance: usize) -> usize {
    if !is_number(words, distance) {
        return 0;
    }
    let mut length = 1;
    loop {
        let separators = if words.is_at(distance + length, &TO) {
            1
        } else {
            words.joiners_at(distance + length)
        };
        if separators == 0 || !is_number(words, distance + length + separators) {
            return length;
        }
        length += separators + 1;
    }
}

/// Reads the next `length` words as a list of days, such as "24 - 26 and 31".
fn day_numbers(words: &mut Words, length: usize) -> Vec<RangeInclusive<u32>> {
    let mut ranges: Vec<RangeInclusive<u32>> = Vec::new();
    for index in 0..length {
        let Some(day) = number_at(words, index) else {
            continue;
        };
        match ranges.last_mut() {
            Some(range) if words.is_at(index - 1, &TO) => *range = *range.start()..=day,
            _ => ranges.push(day..=day),
        }
    }
    words.advance(length);
    ranges
}

/// Reads "2027-12-24" or "12-24", or two of either with a dash between.
fn in_figures(text: &str) -> Result<Stretch, Problem> {
    let numbers: Vec<u16> = text
        .split('-')
        .map(str::parse::<u16>)
        .collect::<Result<_, _>>()
        .map_err(|_| not_a_date(text))?;
    let (first, last) = if numbers.len() > 3 {
        numbers.split_at(numbers.len() / 2)
    } else {
        (&numbers[..], &numbers[..])
    };
    Ok(Stretch {
        first: End::from_numbers(first, text)?,
        last: End::from_numbers(last, text)?,
    })
}

fn not_a_date(text: &str) -> Problem {
    match text.split_once('-') {
        Some((first, last)) if first.len() == 4 && last.len() == 4 => {
            Problem::new(format!("{text:?} is not a date or a time"))
                .help("write times with a colon, as in 09:00-17:00")
        }
        _ => Problem::new(format!("{text:?} is not a date")).help(HOW_TO_WRITE),
    }
}

impl End {
    /// Takes a month and a day, perhaps after a year. `text` is what an error quotes.
    fn from_numbers(numbers: &[u16], text: &str) -> Result<Self, Problem> {
        let (year, month, day) = match *numbers {
            [year, month, day] if YEARS.contains(&year.into()) => {
                (Some(year.into()), month.into(), day.into())
            }
            [month, day] if month < 100 => (None, month.into(), day.into()),
            _ => return Err(not_a_date(text)),
        };
        if NaiveDate::from_ymd_opt(year.unwrap_or(LEAP_YEAR), month, day).is_none() {
            return Err(Problem::new(format!("the date {text} never comes")).help(HOW_TO_WRITE));
        }
        Ok(Self {
            year,
            day: YearlyDay::Date(month, day),
        })
    }
}

impl Stretch {
    fn yearly(first: YearlyDay, last: YearlyDay) -> Self {
        let end = |day| End { year: None, day };
        Self {
            first: end(first),
            last: end(last),
        }
    }

    fn days(self) -> Result<Days, Problem> {
        match (self.first.year, self.last.year) {
            (None, None) => Ok(Days::Yearly(self.first.day, self.last.day)),
            (Some(_), None) => Err(Problem::new("this range has a year only at its start")
                .help("give both ends a year, or neither")),
            (Some(first_year), Some(last_year)) => self.in_years(first_year, last_year),
            (None, Some(year)) => {
                let spans_new_year = self.first.day.of(year) > self.last.day.of(year);
                let first_year = if spans_new_year { year - 1 } else { year };
                self.in_years(first_year, year)
            }
        }
    }

    fn in_years(self, first_year: i32, last_year: i32) -> Result<Days, Problem> {
        let (month, day) = self.first.day.of(first_year);
        let Some(first) = NaiveDate::from_ymd_opt(first_year, month, day) else {
            return Err(
                Problem::new(format!("{first_year} has no 29 February")).help("correct the year")
            );
        };
        // A whole month is stored as running to its 31st, which it may not have.
        let (month, day) = self.last.day.of(last_year);
        let last = (1..=day)
            .rev()
            .find_map(|day| NaiveDate::from_ymd_opt(last_year, month, day))
            .unwrap_or(first);
        if first > last {
            return Err(
                Problem::new(format!("{first}..{last} ends before it begins"))
                    .help("put the earlier date first"),
            );
        }
        Ok(Days::Dates(first..=last))
    }
}

/// Reads the dates after "from": a range, or one full date and all the time after it.
pub fn dates_from(words: &mut Words) -> Result<Days, Problem> {
    match dates(words)? {
        Days::Dates(dates) if dates.start() == dates.end() => {
            Ok(Days::Dates(*dates.start()..=new_year(9999)))
        }
        Days::Yearly(first, last) if first == last => Err(needs_year()),
        range => Ok(range),
    }
}

/// Reads the full date after "until", as all the time up to it.
pub fn dates_until(words: &mut Words) -> Result<Days, Problem> {
    match dates(words)? {
        Days::Dates(dates) => Ok(Days::Dates(new_year(1)..=*dates.end())),
        _ => Err(needs_year()),
    }
}

fn new_year(year: i32) -> NaiveDate {
    NaiveDate::from_ymd_opt(year, 1, 1).unwrap_or_default()
}

fn needs_year() -> Problem {
    Problem::new("a date after \"from\" or \"until\" needs its year, or a second date")
        .help("write from 2027-06-01, until 2027-08-31, or from 1 june to 31 august")
}

//! Dates, months and Easter, and ranges of them.

use chrono::{Datelike, NaiveDate};

use super::words::{TO, Words, is_date};
use crate::diagnostic::Problem;
use crate::schedule::days::{Days, YEARS, YearlyDay};

/// Has a 29 February, so every yearly date exists in it.
const LEAP_YEAR: i32 = 2000;
const HOW_TO_WRITE: &str =
    "write year-month-day, as in 2027-03-26, or for every year 12-25 or 25 december";
/// These keep it within its year.
const DAYS_FROM_EASTER: std::ops::RangeInclusive<i16> = -80..=250;

/// Longer names first.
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

#[derive(Clone, Copy)]
struct End {
    year: Option<i32>,
    day: YearlyDay,
}

pub fn has_date_at(words: &Words, distance: usize) -> bool {
    let after_numbers = distance + day_numbers_length(words, distance);
    let of = usize::from(after_numbers > distance && words.is_at(after_numbers, &["of"]));
    words
        .keyword(distance)
        .is_some_and(|word| is_date(word) || word == "easter")
        || NAMED_DAYS
            .iter()
            .any(|(name, _)| words.has_phrase_at(distance, name))
        || words.month_at(after_numbers + of).is_some()
}

/// A date, a month, a few days of one month, or a range.
pub fn dates(words: &mut Words) -> Result<Days, Problem> {
    let mut stretches = stretches(words)?;
    if words.is_at(0, &TO) && has_date_at(words, 1) {
        words.advance(1);
        let mut ends = self::stretches(words)?.into_iter();
        if let (Some(start), Some(end)) = (stretches.last_mut(), ends.next()) {
            start.last = end.last;
        }
        stretches.extend(ends);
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

fn stretches(words: &mut Words) -> Result<Vec<Stretch>, Problem> {
    let yearly = |first, last| Stretch {
        first: End {
            year: None,
            day: first,
        },
        last: End {
            year: None,
            day: last,
        },
    };
    let mut stretches =
        if let Some((_, day)) = NAMED_DAYS.iter().find(|(name, _)| words.skip(&[name])) {
            vec![yearly(*day, *day)]
        } else if words.skip(&["easter weekend"]) {
            vec![yearly(YearlyDay::Easter(-2), YearlyDay::Easter(1))]
        } else if words.skip(&["easter"]) {
            let day = YearlyDay::Easter(days_from_easter(words)?);
            vec![yearly(day, day)]
        } else if words.peek().is_some_and(is_date) {
            return Ok(vec![numbered(&words.take())?]);
        } else {
            days_of_month(words)?
                .into_iter()
                .map(|(first, last)| yearly(first, last))
                .collect()
        };
    let comma = usize::from(words.is_at(0, &[","]));
    if let Some(year) = words
        .ahead(comma)
        .filter(|word| word.len() == 4)
        .and_then(|word| word.parse().ok())
    {
        if !YEARS.contains(&year) {
            return Err(
                Problem::new(format!("{year:04} is neither a year nor a time"))
                    .help("write a year in full, as in 2027, and a time with a colon, as in 09:00"),
            );
        }
        words.advance(comma + 1);
        stretches
            .iter_mut()
            .for_each(|it| (it.first.year, it.last.year) = (Some(year), Some(year)));
    }
    Ok(stretches)
}

/// The "-2" of "easter-2". In "easter-31 october" the dash makes a range.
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

/// "25 december", "dec 24-26", "25th and 26th of december", or a month alone.
fn days_of_month(words: &mut Words) -> Result<Vec<(YearlyDay, YearlyDay)>, Problem> {
    let mut days = day_numbers(words, day_numbers_length(words, 0));
    words.skip(&["of"]);
    let month = words.month_at(0).unwrap_or(1);
    let name = words.take();
    if days.is_empty() {
        let mut length = day_numbers_length(words, 0);
        // In "dec 25, 1 jan" the last number is the next date's.
        if length > 1 && has_date_at(words, length - 1) && !is_number(words, length + 1) {
            length = (0..length - 1)
                .rfind(|index| is_number(words, *index))
                .map_or(0, |index| index + 1);
        }
        days = day_numbers(words, length);
    }
    for &(first, last) in &days {
        if NaiveDate::from_ymd_opt(LEAP_YEAR, month, last).is_none() || first == 0 {
            return Err(Problem::new(format!("the date {last} {name} never comes"))
                .help("check the day and the month"));
        }
        if first > last {
            return Err(
                Problem::new(format!("{first}-{last} {name} ends before it begins"))
                    .help("give each end its month, as in 24 december to 2 january"),
            );
        }
    }
    if days.is_empty() {
        days.push((1, 31));
    }
    Ok(days
        .into_iter()
        .map(|(first, last)| (YearlyDay::Date(month, first), YearlyDay::Date(month, last)))
        .collect())
}

/// "25" or "25th", but not the "8" of "8 pm".
fn number_at(words: &Words, distance: usize) -> Option<u32> {
    let word = words
        .keyword(distance)
        .filter(|_| !words.is_at(distance + 1, &["am", "pm", "noon", "hours"]))?;
    let digits = ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|ending| word.strip_suffix(ending))
        .unwrap_or(word);
    digits.parse().ok().filter(|_| digits.len() <= 3)
}

fn is_number(words: &Words, distance: usize) -> bool {
    number_at(words, distance).is_some()
}

/// How many words a list such as "24 - 26 and 31" takes.
fn day_numbers_length(words: &Words, distance: usize) -> usize {
    let (mut length, mut gap) = (0, 0);
    while is_number(words, distance + length + gap) && (length == 0 || gap > 0) {
        length += gap + 1;
        gap = if words.is_at(distance + length, &TO) {
            1
        } else {
            words.joiners_at(distance + length)
        };
    }
    length
}

/// The first and last of each range in such a list.
fn day_numbers(words: &mut Words, length: usize) -> Vec<(u32, u32)> {
    let mut ranges: Vec<(u32, u32)> = Vec::new();
    for index in 0..length {
        match (number_at(words, index), ranges.last_mut()) {
            (Some(day), Some((_, last))) if words.is_at(index - 1, &TO) => *last = day,
            (Some(day), _) => ranges.push((day, day)),
            (None, _) => {}
        }
    }
    words.advance(length);
    ranges
}

/// "2027-12-24" or "12-24", or two of either with a dash between.
fn numbered(text: &str) -> Result<Stretch, Problem> {
    let not_a_date = || match text.split_once('-') {
        Some((first, last)) if first.len() == 4 && last.len() == 4 => {
            Problem::new(format!("{text:?} is not a date or a time"))
                .help("write times with a colon, as in 09:00-17:00")
        }
        _ => Problem::new(format!("{text:?} is not a date")).help(HOW_TO_WRITE),
    };
    let end = |numbers: &[u16]| {
        let (year, month, day) = match *numbers {
            [year, month, day] if YEARS.contains(&year.into()) => {
                (Some(year.into()), month.into(), day.into())
            }
            [month, day] if month < 100 => (None, month.into(), day.into()),
            _ => return Err(not_a_date()),
        };
        NaiveDate::from_ymd_opt(year.unwrap_or(LEAP_YEAR), month, day)
            .map(|_| End {
                year,
                day: YearlyDay::Date(month, day),
            })
            .ok_or_else(|| Problem::new(format!("the date {text} never comes")).help(HOW_TO_WRITE))
    };
    let numbers: Vec<u16> = text
        .split('-')
        .map(str::parse::<u16>)
        .collect::<Result<_, _>>()
        .map_err(|_| not_a_date())?;
    let (first, last) = if numbers.len() > 3 {
        numbers.split_at(numbers.len() / 2)
    } else {
        (&numbers[..], &numbers[..])
    };
    Ok(Stretch {
        first: end(first)?,
        last: end(last)?,
    })
}

impl Stretch {
    fn days(self) -> Result<Days, Problem> {
        let (first, last) = match (self.first.year, self.last.year) {
            (None, None) => return Ok(Days::Yearly(self.first.day, self.last.day)),
            (Some(_), None) => {
                return Err(Problem::new("this range has a year only at its start")
                    .help("give both ends a year, or neither"));
            }
            (Some(first), Some(last)) => (first, last),
            (None, Some(last)) => (
                last - i32::from(self.first.day.of(last) > self.last.day.of(last)),
                last,
            ),
        };
        let date = |year, (month, day)| NaiveDate::from_ymd_opt(year, month, day);
        let first = date(first, self.first.day.of(first)).ok_or_else(|| {
            Problem::new(format!("{first} has no 29 February")).help("correct the year")
        })?;
        // A whole month is written as running to its 31st.
        let (month, day) = self.last.day.of(last);
        let last = (1..=day)
            .rev()
            .find_map(|day| date(last, (month, day)))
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

/// All the time from, or until, a full date.
pub fn open_ended(days: &Days, is_from: bool) -> Result<Days, Problem> {
    let beyond = |year| NaiveDate::default().with_year(year).unwrap_or_default();
    match days {
        Days::Dates(dates) if is_from => Ok(Days::Dates(*dates.start()..=beyond(9999))),
        Days::Dates(dates) => Ok(Days::Dates(beyond(1)..=*dates.end())),
        _ => Err(Problem::new(
            "a date after \"from\" or \"until\" needs its year, or a second date",
        )
        .help("write from 2027-06-01, until 2027-08-31, or from 1 june to 31 august")),
    }
}

//! The small parts of schedule text: words, times of day and lists of days.

use chrono::{TimeDelta, Weekday, WeekdaySet};

use super::days::{Calendar, Calendars, DayList};
use super::hours::Window;
use crate::diagnostic::Problem;
use crate::text;

const DAY_WORDS: [&str; 17] = [
    "daily",
    "weekdays",
    "weekends",
    "mon",
    "tue",
    "wed",
    "thu",
    "fri",
    "sat",
    "sun",
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// A cursor over lower-case words. A comma, and a dash that makes a range, are words too.
pub struct Words<'a> {
    rest: std::collections::VecDeque<String>,
    calendars: &'a Calendars,
}

impl<'a> Words<'a> {
    pub fn new(text: &str, calendars: &'a Calendars) -> Self {
        let plain = text.to_lowercase().replace(['–', '—', '‑'], "-").replace(',', " , ");
        let plain = plain.replace("a.m.", "am").replace("p.m.", "pm");
        let split = |word: &str| -> Vec<String> {
            let keeps_dashes = is_date(word) || calendars.keys().any(|name| text::same_name(name, word));
            let spaced = if keeps_dashes { word.to_owned() } else { word.replace('-', " - ") };
            spaced.split_whitespace().map(str::to_owned).collect()
        };
        Self { rest: plain.split_whitespace().flat_map(split).collect(), calendars }
    }

    pub fn peek(&self) -> Option<&str> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Option<&str> {
        self.rest.get(distance).map(String::as_str)
    }

    pub fn take(&mut self) -> Option<String> {
        self.rest.pop_front()
    }

    pub fn skip(&mut self, any_of: &[&str]) -> bool {
        self.peek().is_some_and(|word| any_of.contains(&word)) && self.take().is_some()
    }

    /// Steps over "," or "and" or ", and", if `follows` accepts what comes after.
    pub fn continues(&mut self, follows: impl Fn(&Self, usize) -> bool) -> bool {
        let joiners = self.rest.iter().take_while(|word| matches!(word.as_str(), "," | "and" | "&")).count();
        follows(self, joiners) && self.rest.drain(..joiners).count() == joiners
    }

    pub fn has_time_at(&self, distance: usize) -> bool {
        self.ahead(distance).is_some_and(|word| {
            matches!(word, "noon" | "midday" | "midnight")
                || word.starts_with(|c: char| c.is_ascii_digit()) && !is_date(word)
        })
    }

    pub fn has_day_at(&self, distance: usize) -> bool {
        self.ahead(distance)
            .is_some_and(|word| is_date(word) || weekdays(word).is_some() || self.calendar(word).is_some())
    }

    fn calendar(&self, word: &str) -> Option<&Calendar> {
        self.calendars.iter().find(|(name, _)| text::same_name(name, word)).map(|(_, calendar)| calendar)
    }

    pub fn days(&mut self) -> Result<DayList, Problem> {
        let mut list = DayList::default();
        loop {
            let word = self.take().unwrap_or_default();
            if let Some(calendar) = self.calendar(&word) {
                list.dates.extend(calendar.iter());
            } else if is_date(&word) {
                list.dates.push(word.parse()?);
            } else {
                let days = weekdays(&word).ok_or_else(|| self.not_a_day(&word))?;
                list.weekdays = list.weekdays.union(self.range_from(days)?);
            }
            if !self.continues(Self::has_day_at) {
                return Ok(list);
            }
        }
    }

    /// "fri-mon" runs over the weekend.
    fn range_from(&mut self, days: WeekdaySet) -> Result<WeekdaySet, Problem> {
        let Some(first) = days.single_day().filter(|_| self.skip(&["-", "to"])) else { return Ok(days) };
        let word = self.take().unwrap_or_default();
        let last = weekdays(&word).and_then(WeekdaySet::single_day).ok_or_else(|| self.not_a_day(&word))?;
        Ok(WeekdaySet::ALL.iter(first).take(last.days_since(first) as usize + 1).collect())
    }

    pub fn not_a_day(&self, word: &str) -> Problem {
        let known = DAY_WORDS.into_iter().chain(self.calendars.keys().map(String::as_str));
        let problem = match word {
            "" => Problem::new("a day is missing at the end"),
            _ => Problem::new(format!("{word:?} is not a day, a date or a calendar")),
        };
        match text::nearest(word, known) {
            Some(near) => problem.hint(format!("did you mean {near:?}?")),
            None => {
                problem.help("write daily, weekdays, mon-fri, 2027-12-31, or a name from [calendars] in the site file")
            }
        }
    }

    /// The time since midnight, up to and including 24:00.
    pub fn time(&mut self) -> Result<TimeDelta, Problem> {
        let mut word = self.take().unwrap_or_default();
        if let Some("am" | "pm") = self.peek() {
            word += &self.take().unwrap_or_default();
        }
        time_of_day(&word).ok_or_else(|| {
            if word.contains('/') {
                return Problem::new(format!("{word:?} could be read two ways"))
                    .help("write a date as year, month and day: 2027-12-31");
            }
            let message = if word.is_empty() {
                "a time is missing at the end".into()
            } else {
                format!("{word:?} is not a time of day")
            };
            Problem::new(message).help("write hours and minutes, as in 08:00 or 20:30, or say am or pm, as in 8am")
        })
    }

    /// Two times. An end that is not after the start is on the next day.
    pub fn window(&mut self) -> Result<Window, Problem> {
        let start = self.time()?;
        if !self.skip(&["-", "to", "and", "until"]) || start.num_days() > 0 {
            return Err(Problem::new("these hours need a start and an end")
                .help("write them as 08:00-18:00, or 18:00-02:00 for a night"));
        }
        let end = self.time()?;
        Ok(start..if end <= start { end + TimeDelta::days(1) } else { end })
    }
}

fn is_date(word: &str) -> bool {
    let is_dashed = |part: &str| {
        part.contains('-') && part.split('-').all(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()))
    };
    word.split("..").all(is_dashed)
}

fn weekdays(word: &str) -> Option<WeekdaySet> {
    let weekend = WeekdaySet::from_array([Weekday::Sat, Weekday::Sun]);
    match word {
        "daily" | "day" | "everyday" => Some(WeekdaySet::ALL),
        "weekdays" | "weekday" => Some(WeekdaySet::ALL.difference(weekend)),
        "weekends" | "weekend" => Some(weekend),
        "tues" | "weds" | "thur" | "thurs" => word[..3].parse().ok().map(WeekdaySet::single),
        _ => word.strip_suffix('s').unwrap_or(word).parse().ok().map(WeekdaySet::single),
    }
}

/// A bare "8" is refused: it could be morning or evening.
fn time_of_day(word: &str) -> Option<TimeDelta> {
    let word = match word {
        "noon" | "midday" => "12:00",
        "midnight" => "00:00",
        other => other,
    };
    let afternoon =
        word.strip_suffix("am").map(|rest| (rest, 0)).or_else(|| word.strip_suffix("pm").map(|rest| (rest, 12)));
    let parts: Vec<&str> = afternoon.map_or(word, |(rest, _)| rest).split([':', '.']).collect();
    let sixtieths = |index: usize| match parts.get(index) {
        Some(part) => part.parse::<u8>().ok().filter(|number| part.len() == 2 && *number < 60),
        None => Some(0),
    };
    let hour = match (parts.first()?.parse::<u8>().ok()?, afternoon) {
        (hour @ 1..=12, Some((_, shift))) => hour % 12 + shift,
        (hour, None) if parts.len() > 1 => hour,
        _ => return None,
    };
    let seconds = (i64::from(hour) * 60 + i64::from(sixtieths(1)?)) * 60 + i64::from(sixtieths(2)?);
    (parts.len() <= 3 && seconds <= 24 * 3600).then(|| TimeDelta::seconds(seconds))
}

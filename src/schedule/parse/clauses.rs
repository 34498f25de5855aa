//! The clauses of a sentence, which may come in any order.

use chrono::TimeDelta;
use sunrise::SolarEvent;

use super::dates::{dates, has_date_at, open_ended};
use super::days::{IN, Kind, Role, day_list, has_day_at, has_period_at, not_a_day};
use super::lengths::{interval, is_sun_clause, sun};
use super::times::{DAY, has_time_at, is_window, times, windows};
use super::words::Words;
use crate::diagnostic::Problem;
use crate::schedule::days::{Calendars, Days};
use crate::schedule::line::Window;

const EXCEPT: [&str; 7] = [
    "excluding",
    "but not",
    "not",
    "apart from",
    "other than",
    "outside of",
    "outside",
];
const CLOSED: [&str; 2] = ["closed", "shut"];
const ALL_DAY: [&str; 6] = [
    "24/7",
    "24x7",
    "all day",
    "24 hours a day",
    "24 hours",
    "always",
];
/// Longer than any that a person writes. It bounds the work, and the depth of the result.
const LONGEST_TEXT: usize = 20_000;

#[derive(Default)]
pub struct Clauses {
    on: Option<(Days, Option<Kind>)>,
    within: Vec<Days>,
    except: Vec<Days>,
    pub when: When,
    pub is_closed: bool,
    pub is_instead: bool,
    pub doubts: Vec<Problem>,
}

#[derive(Default)]
pub struct When {
    pub times: Option<Vec<TimeDelta>>,
    pub interval: Option<TimeDelta>,
    pub windows: Option<Vec<Window>>,
    pub sun: Option<(SolarEvent, TimeDelta)>,
}

impl Clauses {
    pub fn read(text: &str, calendars: &Calendars) -> Result<Self, Problem> {
        if text.len() > LONGEST_TEXT {
            return Err(Problem::new("this text is too long")
                .help("list the dates under [calendars] in the site file"));
        }
        let (mut words, mut clauses) = (Words::new(text, calendars), Self::default());
        let role = if words.has(&CLOSED) {
            Role::Exclude
        } else {
            Role::Include
        };
        while let Some(word) = words.peek().map(str::to_owned) {
            if !clauses.read_one(&word, &mut words, role)? {
                let problem = Problem::new(format!(
                    "{text:?} says two things at once, from {word:?} on"
                ));
                return Err(match words.calendar(&word) {
                    Some(_) => problem.help(format!(
                        "write `in {word}` or `except {word}`, or give it a line of its own"
                    )),
                    None => problem.help("write each in a line of its own"),
                });
            }
        }
        Ok(Self {
            doubts: words.doubts,
            ..clauses
        })
    }

    /// False if the sentence already has a clause of that kind.
    fn read_one(&mut self, word: &str, words: &mut Words, role: Role) -> Result<bool, Problem> {
        let when = &mut self.when;
        match word {
            "at" | "on" | "," => words.advance(1),
            "every" | "each" if has_day_at(words, 1) && !is_every_second(words) => words.advance(1),
            "every" | "each"
                if words.is_at(1, &["morning", "evening", "night"]) && has_time_at(words, 3) =>
            {
                return Err(Problem::new(format!(
                    "{:?} is not a day",
                    words.ahead(1).unwrap_or_default()
                ))
                .help(r#"write "daily at 08:00" or "daily at 10pm""#));
            }
            "every" | "each" if words.is_at(1, &["other"]) => {
                return Err(not_a_day(words, "other"));
            }
            "every" | "each" | "hourly" => {
                if is_every_second(words) && has_day_at(words, 2) {
                    words.doubts.push(
                        Problem::new("this is read as once a second, all through that day")
                            .hint(r#"for once a month, write "second mon of the month at 08:00""#)
                            .help(r#"for once a second, write "every 1 second""#),
                    );
                }
                return Ok(when.interval.replace(interval(words)?).is_none());
            }
            "except" => {
                words.advance(1);
                self.read_except(words)?;
            }
            "from" | "until" | "till"
                if has_date_at(words, 1) && words.calendar(word).is_none() =>
            {
                let is_from = words.take() == "from";
                let is_range = |days: &Days| !matches!(days, Days::Dates(dates) if dates.start() == dates.end());
                let days = dates(words)?;
                let is_whole = is_from
                    && is_range(&days)
                    && !matches!(days, Days::Yearly(first, last) if first == last);
                self.within.push(if is_whole {
                    days
                } else {
                    open_ended(&days, is_from)?
                });
            }
            "between" if has_day_at(words, 1) => {
                return Err(
                    Problem::new("\"between\" goes with times, and not with days")
                        .help("write mon-fri, jun-aug, or from 1 june to 31 august"),
                );
            }
            "from" if has_day_at(words, 1) => words.advance(1),
            "between" | "from" => {
                words.advance(1);
                return Ok(when
                    .windows
                    .replace(windows(words, when.interval.is_none())?)
                    .is_none());
            }
            _ if is_sun_clause(words) => return Ok(when.sun.replace(sun(words)?).is_none()),
            _ if has_day_at(words, 0) => return Ok(self.add_days(day_list(words, role)?)),
            _ if words.skip(&ALL_DAY) => {
                return Ok(when.windows.replace(vec![TimeDelta::zero()..DAY]).is_none());
            }
            _ if has_time_at(words, 0) && is_window(words) => {
                return Ok(when
                    .windows
                    .replace(windows(words, when.interval.is_none())?)
                    .is_none());
            }
            _ if has_time_at(words, 0) => return Ok(when.times.replace(times(words)?).is_none()),
            _ if words.skip(&IN) => {
                if !self.except.is_empty() {
                    words.doubts.push(
                        Problem::new(format!("this {word:?} narrows the whole line, and not the exception"))
                            .hint("if that is right, put it before the exception")
                            .help("to close on some days of a season, give them a line of their own, with `closed`"),
                    );
                }
                self.within.push(day_list(words, Role::Narrow)?.0);
            }
            _ if words.skip(&EXCEPT) => self.read_except(words)?,
            _ if words.skip(&CLOSED) => {
                let on = usize::from(words.is_at(0, &["on"]) || words.is_at(0, &IN));
                if when.windows.is_some() && has_day_at(words, on) {
                    // "daily 10:00-17:00, closed mondays"
                    self.read_except(words)?;
                } else {
                    words.skip(&["for", "all day"]);
                    self.is_closed = true;
                }
            }
            _ if words.skip(&["instead"]) => self.is_instead = true,
            _ if words.skip(&["open", "7 days a week", "all year round", "all year"]) => {}
            "-" | "and" if words.ahead(1).is_some() => words.advance(1),
            _ => return Err(not_a_day(words, word)),
        }
        Ok(true)
    }

    fn read_except(&mut self, words: &mut Words) -> Result<(), Problem> {
        if !has_period_at(words, 0) {
            words.skip(&["on", "for", "in", "during"]);
        }
        if has_time_at(words, 0) && is_window(words) {
            return Err(Problem::new("only whole days can be left out")
                .help("for a break, give the times on each side of it: 09:00-12:00, 13:00-17:00"));
        }
        self.except.push(day_list(words, Role::Exclude)?.0);
        Ok(())
    }

    /// Months may stand apart from the days that they narrow.
    fn add_days(&mut self, new: (Days, Option<Kind>)) -> bool {
        let (on, season) = match (self.on.take(), new) {
            (None, new) => (new, None),
            (Some((_, kind)), (_, new_kind)) if kind == new_kind => return false,
            (Some((season, Some(Kind::Season))), on) | (Some(on), (season, Some(Kind::Season))) => {
                (on, Some(season))
            }
            (Some(_), _) => return false,
        };
        self.on = Some(on);
        self.within.extend(season);
        true
    }

    /// The days that are named, those that they are narrowed to, and those left out.
    pub fn take_days(&mut self) -> [Days; 3] {
        let (within, except) = (
            std::mem::take(&mut self.within),
            std::mem::take(&mut self.except),
        );
        match self.on.take() {
            Some((on, _)) => [on, Days::All(within), Days::Any(except)],
            None => [Days::All(within), Days::EVERY_DAY, Days::Any(except)],
        }
    }

    pub fn mentions_days(&self) -> bool {
        self.names_days() || !self.except.is_empty()
    }

    pub fn names_days(&self) -> bool {
        self.on.is_some() || !self.within.is_empty()
    }
}

/// "every second mon" has always meant each second of a Monday. With "of the month" it cannot.
fn is_every_second(words: &Words) -> bool {
    words.ahead(1) == Some("second") && !words.is_at(3, &["of"]) && !words.is_at(2, &["and"])
}

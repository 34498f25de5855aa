//! The clauses of a sentence, which may come in any order.

use chrono::TimeDelta;
use sunrise::SolarEvent;

use super::dates::{dates_from, dates_until, has_date_at};
use super::day_items::{Kind, Role};
use super::days::{DayList, IN, day_list, has_day_at, has_period_at};
use super::lengths::{interval, is_sun_clause, sun};
use super::times::{DAY, WindowUse, has_time_at, is_at_window, times, windows};
use super::unknown_day::not_a_day;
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
/// These words are allowed, but add nothing.
const FILLERS: [&str; 4] = ["open", "7 days a week", "all year round", "all year"];
/// The limit on a text's length, which bounds the work and the depth of the result. No person writes a longer text.
const LONGEST_TEXT: usize = 20_000;

#[derive(Default)]
pub struct Clauses {
    on: Option<DayList>,
    within: Vec<Days>,
    except: Vec<Days>,
    pub when: When,
    pub is_closed: bool,
    pub is_instead: bool,
    pub doubts: Vec<Problem>,
}

/// The clauses that give times of day.
#[derive(Default)]
pub struct When {
    pub times: Option<Vec<TimeDelta>>,
    pub interval: Option<TimeDelta>,
    pub windows: Option<Vec<Window>>,
    pub sun: Option<(SolarEvent, TimeDelta)>,
}

impl When {
    pub fn is_empty(&self) -> bool {
        self.times.is_none()
            && self.interval.is_none()
            && self.windows.is_none()
            && self.sun.is_none()
    }
}

/// The days that a sentence names, those that it narrows them to, and those that it leaves out.
pub struct DaySets {
    pub on: Days,
    pub within: Days,
    pub except: Days,
}

impl DaySets {
    pub fn combined(self) -> Days {
        Days::All(vec![self.on, self.within, Days::Not(Box::new(self.except))])
    }
}

/// Why a clause could not be read.
enum Refusal {
    /// The sentence already has a clause of that kind.
    Repeated,
    Problem(Problem),
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

impl Clauses {
    pub fn read(text: &str, calendars: &Calendars) -> Result<Self, Problem> {
        if text.len() > LONGEST_TEXT {
            return Err(Problem::new("this text is too long")
                .help("list the dates under [calendars] in the site file"));
        }
        let mut words = Words::new(text, calendars);
        let mut clauses = Self::default();
        let role = if words.has(&CLOSED) {
            Role::Exclude
        } else {
            Role::Include
        };
        while let Some(word) = words.peek().map(str::to_owned) {
            match clauses.read_one(&word, &mut words, role) {
                Ok(()) => {}
                Err(Refusal::Repeated) => return Err(says_two_things(text, &word, &words)),
                Err(Refusal::Problem(problem)) => return Err(problem),
            }
        }
        clauses.doubts = words.doubts;
        Ok(clauses)
    }

    /// Reads the clause that starts with `word`, which is the next of `words`.
    fn read_one(&mut self, word: &str, words: &mut Words, role: Role) -> Result<(), Refusal> {
        let is_calendar = words.calendar(word).is_some();
        match word {
            "at" | "on" | "," => words.advance(1),
            "every" | "each" => self.read_every(words)?,
            "hourly" => self.read_interval(words)?,
            "except" => {
                words.advance(1);
                self.read_except(words)?;
            }
            "from" if !is_calendar && has_date_at(words, 1) => {
                words.advance(1);
                self.within.push(dates_from(words)?);
            }
            "until" | "till" if !is_calendar && has_date_at(words, 1) => {
                words.advance(1);
                self.within.push(dates_until(words)?);
            }
            "between" if has_day_at(words, 1) => {
                let problem = Problem::new("\"between\" goes with times, and not with days")
                    .help("write mon-fri, jun-aug, or from 1 june to 31 august");
                return Err(problem.into());
            }
            "from" if has_day_at(words, 1) => words.advance(1),
            "between" | "from" => {
                words.advance(1);
                self.read_windows(words)?;
            }
            _ => self.read_other(word, words, role)?,
        }
        Ok(())
    }

    /// Reads a clause that cannot be told by its first word alone. The first test that fits wins.
    fn read_other(&mut self, word: &str, words: &mut Words, role: Role) -> Result<(), Refusal> {
        if is_sun_clause(words) {
            set_once(&mut self.when.sun, sun(words)?)?;
        } else if has_day_at(words, 0) {
            self.add_days(day_list(words, role)?)?;
        } else if words.skip(&ALL_DAY) {
            set_once(&mut self.when.windows, vec![TimeDelta::zero()..DAY])?;
        } else if is_at_window(words) {
            self.read_windows(words)?;
        } else if has_time_at(words, 0) {
            set_once(&mut self.when.times, times(words)?)?;
        } else if words.skip(&IN) {
            self.read_within(word, words)?;
        } else if words.skip(&EXCEPT) {
            self.read_except(words)?;
        } else if words.skip(&CLOSED) {
            self.read_closed(words)?;
        } else if words.skip(&["instead"]) {
            self.is_instead = true;
        } else if matches!(word, "-" | "and") && words.ahead(1).is_some() {
            words.advance(1);
        } else if !words.skip(&FILLERS) {
            return Err(not_a_day(words, word).into());
        }
        Ok(())
    }

    /// Reads from "every" or "each", which may come before days or before an interval.
    fn read_every(&mut self, words: &mut Words) -> Result<(), Refusal> {
        if has_day_at(words, 1) && !is_every_second(words) {
            words.advance(1);
            return Ok(());
        }
        if words.is_at(1, &["morning", "evening", "night"]) && has_time_at(words, 3) {
            let part_of_day = words.ahead(1).unwrap_or_default();
            let problem = Problem::new(format!("{part_of_day:?} is not a day"))
                .help(r#"write "daily at 08:00" or "daily at 10pm""#);
            return Err(problem.into());
        }
        if words.is_at(1, &["other"]) {
            return Err(not_a_day(words, "other").into());
        }
        self.read_interval(words)
    }

    fn read_interval(&mut self, words: &mut Words) -> Result<(), Refusal> {
        if is_every_second(words) && has_day_at(words, 2) {
            words.doubts.push(
                Problem::new("this is read as once a second, all through that day")
                    .hint(r#"for once a month, write "second mon of the month at 08:00""#)
                    .help(r#"for once a second, write "every 1 second""#),
            );
        }
        set_once(&mut self.when.interval, interval(words)?)
    }

    fn read_windows(&mut self, words: &mut Words) -> Result<(), Refusal> {
        let window_use = match self.when.interval {
            Some(_) => WindowUse::Interval,
            None => WindowUse::OpeningHours,
        };
        set_once(&mut self.when.windows, windows(words, window_use)?)
    }

    /// Reads the days after `word`, which is "in" or a word like it.
    fn read_within(&mut self, word: &str, words: &mut Words) -> Result<(), Problem> {
        if !self.except.is_empty() {
            let message = format!("this {word:?} narrows the whole line, and not the exception");
            let help = "to close on some days of a season, \
                give them a line of their own, with `closed`";
            let problem = Problem::new(message)
                .hint("if that is right, put it before the exception")
                .help(help);
            words.doubts.push(problem);
        }
        self.within.push(day_list(words, Role::Narrow)?.days);
        Ok(())
    }

    /// Reads what follows "closed". In "daily 10:00-17:00, closed mondays" it means `except`.
    fn read_closed(&mut self, words: &mut Words) -> Result<(), Problem> {
        let has_preposition = words.is_at(0, &["on"]) || words.is_at(0, &IN);
        if self.when.windows.is_some() && has_day_at(words, usize::from(has_preposition)) {
            return self.read_except(words);
        }
        words.skip(&["for", "all day"]);
        self.is_closed = true;
        Ok(())
    }

    fn read_except(&mut self, words: &mut Words) -> Result<(), Problem> {
        if !has_period_at(words, 0) {
            words.skip(&["on", "for", "in", "during"]);
        }
        if is_at_window(words) {
            return Err(Problem::new("only whole days can be left out")
                .help("for a break, give the times on each side of it: 09:00-12:00, 13:00-17:00"));
        }
        self.except.push(day_list(words, Role::Exclude)?.days);
        Ok(())
    }

    /// A sentence may have a second list of days only if one of the two is a season, which then
    /// narrows the other.
    fn add_days(&mut self, new: DayList) -> Result<(), Refusal> {
        let Some(old) = self.on.take() else {
            self.on = Some(new);
            return Ok(());
        };
        let (on, season) = match (old.kind, new.kind) {
            (Some(Kind::Season), Some(Kind::Season)) => return Err(Refusal::Repeated),
            (Some(Kind::Season), _) => (new, old),
            (_, Some(Kind::Season)) => (old, new),
            _ => return Err(Refusal::Repeated),
        };
        self.on = Some(on);
        self.within.push(season.days);
        Ok(())
    }

    pub fn take_days(&mut self) -> DaySets {
        let within = Days::All(std::mem::take(&mut self.within));
        let except = Days::Any(std::mem::take(&mut self.except));
        match self.on.take() {
            Some(list) => DaySets {
                on: list.days,
                within,
                except,
            },
            None => DaySets {
                on: within,
                within: Days::EVERY_DAY,
                except,
            },
        }
    }

    /// Whether the sentence says `closed` or `instead`.
    pub fn is_exception(&self) -> bool {
        self.is_closed || self.is_instead
    }

    /// Whether the sentence has any days, even if only to leave them out.
    pub fn mentions_days(&self) -> bool {
        self.names_days() || !self.except.is_empty()
    }

    pub fn names_days(&self) -> bool {
        self.on.is_some() || !self.within.is_empty()
    }
}

fn set_once<T>(clause: &mut Option<T>, value: T) -> Result<(), Refusal> {
    if clause.is_some() {
        return Err(Refusal::Repeated);
    }
    *clause = Some(value);
    Ok(())
}

fn says_two_things(text: &str, word: &str, words: &Words) -> Problem {
    let problem = Problem::new(format!(
        "{text:?} says two things at once, from {word:?} on"
    ));
    match words.calendar(word) {
        Some(_) => problem.help(format!(
            "write `in {word}` or `except {word}`, or give it a line of its own"
        )),
        None => problem.help("write each in a line of its own"),
    }
}

/// Whether the "second" after "every" is the unit of time. It is an ordinal only if "of the month" or "and" follows.
/// Even "every second mon" means the unit, so that existing scripts keep their meaning.
fn is_every_second(words: &Words) -> bool {
    words.ahead(1) == Some("second") && !words.is_at(3, &["of"]) && !words.is_at(2, &["and"])
}

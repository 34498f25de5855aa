//! Schedule text to instants. The time is always passed in.

mod days;
mod grammar;
mod hours;
mod rule;
#[cfg(test)]
mod tests;
mod words;
mod zone;

use std::sync::Arc;

use chrono::TimeDelta;
use indexmap::IndexMap;

use crate::clock::Instant;
use crate::diagnostic::Problem;
use crate::text;
pub use days::Calendar;
pub use hours::{Hours, Span};
use rule::Rule;
pub use zone::Zone;

/// Long enough to find the next 29 February from any date.
const HORIZON: TimeDelta = TimeDelta::days(9 * 366);

/// What a site contributes to the meaning of schedule text.
#[derive(Clone, Default)]
pub struct Almanac {
    pub zone: Zone,
    pub location: Option<sunrise::Coordinates>,
    pub calendars: IndexMap<String, Calendar>,
    pub named_hours: IndexMap<String, Hours>,
}

impl Almanac {
    pub fn new(zone: Zone) -> Self {
        Self { zone, ..Self::default() }
    }

    pub fn schedule(&self, text: &str) -> Result<Recurrence, Problem> {
        let rule = grammar::schedule(text, self)?;
        let recurrence = Recurrence { rule: Arc::new(rule), zone: self.zone.clone() };
        match recurrence.next_after(Instant::UNIX_EPOCH) {
            Some(_) => Ok(recurrence),
            None => Err(Problem::new(format!("{text:?} never comes"))
                .help("check that such a day exists, and that `except` leaves one")),
        }
    }

    pub fn span(&self, text: &str) -> Result<Span, Problem> {
        grammar::span(text, self)
    }

    /// A name from `[hours]`, or the text of one span.
    pub fn hours(&self, text: &str) -> Result<Hours, Problem> {
        if let Some((_, hours)) = self.named_hours.iter().find(|(name, _)| text::same_name(name, text)) {
            return Ok(hours.clone());
        }
        if !text.contains(|c: char| c.is_ascii_digit()) {
            let message = format!("the site file has no hours named {text:?}");
            return Err(text::unknown_name(
                message,
                text,
                "names in [hours]",
                self.named_hours.keys().map(String::as_str),
            ));
        }
        Ok(Hours::new(vec![self.span(text)?], self.zone.clone()))
    }
}

/// A series of instants, each a whole second.
#[derive(Clone)]
pub struct Recurrence {
    rule: Arc<Rule>,
    zone: Zone,
}

impl Recurrence {
    pub fn next_after(&self, after: Instant) -> Option<Instant> {
        let farthest =
            self.rule.last_named_day().map_or(after, |day| after.max(day.and_time(Default::default()).and_utc()));
        self.first_between(after, farthest + HORIZON)
    }

    /// The first in `after < t <= until`.
    pub fn first_between(&self, after: Instant, until: Instant) -> Option<Instant> {
        self.rule.next(after, until, &self.zone).filter(|next| *next <= until)
    }

    pub fn between(&self, after: Instant, until: Instant) -> impl Iterator<Item = Instant> {
        std::iter::successors(self.first_between(after, until), move |last| self.first_between(*last, until))
    }

    /// The last in `after < t <= until`. It searches backwards, since a clock can leap decades.
    pub fn last_between(&self, after: Instant, until: Instant) -> Option<Instant> {
        let mut reach = TimeDelta::seconds(2);
        loop {
            let from = after.max(until - reach);
            match self.between(from, until).last() {
                None if from > after => reach = reach * 4,
                found => return found,
            }
        }
    }

    /// It ticks, rather than names times of day, so it goes on ticking when the clocks change.
    pub fn is_interval(&self) -> bool {
        self.rule.is_interval()
    }

    /// Written with `every`.
    pub fn is_every(&self) -> bool {
        matches!(*self.rule, Rule::Every { .. })
    }
}

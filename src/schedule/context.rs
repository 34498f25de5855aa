//! Where schedule text is given its meaning: in a site's zone, with its calendars and named hours.

use indexmap::IndexMap;

use super::days::Calendars;
use super::grammar;
use super::hours::{Hours, Span};
use super::recurrence::Recurrence;
use super::zone::Zone;
use crate::diagnostic::Problem;
use crate::text;
use crate::time::Timestamp;

#[derive(Clone, Default)]
pub struct ScheduleContext {
    pub zone: Zone,
    pub location: Option<sunrise::Coordinates>,
    pub calendars: Calendars,
    pub named_hours: IndexMap<String, Hours>,
}

impl ScheduleContext {
    pub fn new(zone: Zone) -> Self {
        Self { zone, ..Self::default() }
    }

    pub fn schedule(&self, text: &str) -> Result<Recurrence, Problem> {
        let rule = grammar::schedule(text, &self.calendars, self.location)?;
        let recurrence = Recurrence::new(rule, &self.zone);
        match recurrence.next_after(Timestamp::UNIX_EPOCH) {
            Some(_) => Ok(recurrence),
            None => Err(Problem::new(format!("{text:?} never comes"))
                .help("check that such a day exists, and that `except` leaves one")),
        }
    }

    pub fn span(&self, text: &str) -> Result<Span, Problem> {
        grammar::span(text, &self.calendars)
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

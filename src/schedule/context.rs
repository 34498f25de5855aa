//! Where schedule text is given its meaning: in a site's zone, with its calendars and named hours.

use indexmap::IndexMap;

use super::days::{Calendars, Days};
use super::hours::Hours;
use super::line::Line;
use super::parse;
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
        Self {
            zone,
            ..Self::default()
        }
    }

    pub fn schedule(&self, text: &str) -> Result<Recurrence, Problem> {
        let rule = parse::schedule(text, &self.calendars, self.location)
            .map_err(|problem| self.meant_for_hours(text).unwrap_or(problem))?;
        let recurrence = Recurrence::new(rule, &self.zone);
        if recurrence.is_over(Timestamp::UNIX_EPOCH) {
            return Err(Problem::new(format!("{text:?} never comes"))
                .help("check that such a day exists, and that `except` leaves one"));
        }
        Ok(recurrence)
    }

    /// For a schedule such as "15 minutes before opening".
    fn meant_for_hours(&self, text: &str) -> Option<Problem> {
        let lower = text.to_lowercase();
        let words: Vec<&str> = lower.split_whitespace().collect();
        let named = self
            .named_hours
            .keys()
            .find(|name| words.iter().any(|word| text::same_name(name, word)));
        let name = named
            .or(self.named_hours.keys().next())
            .map_or("venue", String::as_str);
        let mentions = |forms: &[&str]| words.iter().any(|word| forms.contains(word));
        let offset = words
            .iter()
            .position(|word| matches!(*word, "before" | "after"))
            .filter(|at| *at > 0);
        let offset = offset
            .map(|at| format!(", {:?}", words[..=at].join(" ")))
            .unwrap_or_default();
        let help = if mentions(&["every", "hourly"])
            && (named.is_some() || mentions(&["open", "opening"]))
        {
            format!(
                "give only the interval, and start the script with: if !is_open({name:?}) {{ return; }}"
            )
        } else if mentions(&["close", "closes", "closing"]) {
            format!("in place of this line, write on_close({name:?}{offset});")
        } else if mentions(&["open", "opens", "opening"]) || named.is_some() {
            format!("in place of this line, write on_open({name:?}{offset});")
        } else {
            return None;
        };
        Some(Problem::new("a schedule cannot follow opening hours").help(help))
    }

    pub fn line(&self, text: &str) -> Result<Line, Problem> {
        parse::line(text, &self.calendars)
    }

    pub fn calendar_entry(&self, text: &str) -> Result<Days, Problem> {
        parse::calendar_entry(text, &self.calendars)
    }

    /// Warnings for text that has a meaning, where people often mean another.
    pub fn doubts(&self, text: &str) -> Vec<Problem> {
        if self.named(text).is_some() {
            Vec::new()
        } else {
            parse::doubts(text, &self.calendars)
        }
    }

    pub fn named(&self, name: &str) -> Option<&Hours> {
        self.named_hours
            .iter()
            .find(|(known, _)| text::same_name(known, name))
            .map(|(_, hours)| hours)
    }

    /// A name from `[hours]`, or the text of one line.
    pub fn hours(&self, text: &str) -> Result<Hours, Problem> {
        if let Some(hours) = self.named(text) {
            return Ok(hours.clone());
        }
        match self.line(text) {
            Ok(line) if line.is_exception => Err(Problem::new(
                "`closed` and `instead` belong under [hours] in the site file",
            )
            .help("they change the other lines there; here, leave days out with `except`")),
            Ok(line) => Ok(Hours::new(vec![line], Vec::new(), self.zone.clone())),
            Err(_) if text.contains(" before") || text.contains(" after") => {
                let name = self
                    .named_hours
                    .keys()
                    .next()
                    .map_or("venue", String::as_str);
                Err(Problem::new(format!("{text:?} is not opening hours"))
                    .help(format!("name the hours first, and then the offset: ({name:?}, \"15 minutes before\")")))
            }
            Err(_)
                if self
                    .calendars
                    .keys()
                    .any(|name| text::same_name(name, text)) =>
            {
                Err(Problem::new(format!(
                    "{text:?} is a calendar, which has days and no times"
                ))
                .hint(format!("write \"{text} all day\"")))
            }
            Err(problem) if text.contains(|c: char| c.is_ascii_digit()) => Err(problem),
            Err(_) => {
                let message = format!("the site file has no hours named {text:?}");
                Err(text::unknown_name(
                    message,
                    text,
                    "names in [hours]",
                    self.named_hours.keys().map(String::as_str),
                ))
            }
        }
    }
}

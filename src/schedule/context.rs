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

/// The settings of a site that schedule text depends on.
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

    /// Advice for a schedule that tries to follow opening hours, such as "15 minutes before opening".
    fn meant_for_hours(&self, text: &str) -> Option<Problem> {
        let lower = text.to_lowercase();
        let words: Vec<&str> = lower.split_whitespace().collect();
        let named = self
            .named_hours
            .keys()
            .find(|name| words.iter().any(|word| text::same_name(name, word)));
        let name = named.map_or(self.example_name(), String::as_str);
        let offset = offset_argument(&words);

        let mentions = |forms: &[&str]| words.iter().any(|word| forms.contains(word));
        let is_interval = mentions(&["every", "hourly"]);
        let is_while_open = named.is_some() || mentions(&["open", "opening"]);
        let help = if is_interval && is_while_open {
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

    /// A name of hours to show in advice.
    fn example_name(&self) -> &str {
        self.named_hours
            .keys()
            .next()
            .map_or("venue", String::as_str)
    }

    /// Reads one line of a site's `[hours]`.
    pub fn hours_line(&self, text: &str) -> Result<Line, Problem> {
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

    /// The hours that the text stands for: a name from `[hours]`, or one line.
    pub fn hours(&self, text: &str) -> Result<Hours, Problem> {
        if let Some(hours) = self.named(text) {
            return Ok(hours.clone());
        }
        let line = self
            .hours_line(text)
            .map_err(|problem| self.not_hours(text, problem))?;
        if line.is_exception {
            let problem =
                Problem::new("`closed` and `instead` belong under [hours] in the site file");
            return Err(problem
                .help("they change the other lines there; here, leave days out with `except`"));
        }
        Ok(Hours::new(vec![line], Vec::new(), self.zone.clone()))
    }

    /// Explains why the text is neither a name from `[hours]` nor a line of hours. The advice depends on what the text
    /// looks most like.
    fn not_hours(&self, text: &str, problem_as_line: Problem) -> Problem {
        if text.contains(" before") || text.contains(" after") {
            let name = self.example_name();
            let help = format!(
                "name the hours first, and then the offset: ({name:?}, \"15 minutes before\")"
            );
            return Problem::new(format!("{text:?} is not opening hours")).help(help);
        }
        let is_calendar = self
            .calendars
            .keys()
            .any(|name| text::same_name(name, text));
        if is_calendar {
            let message = format!("{text:?} is a calendar, which has days and no times");
            return Problem::new(message).hint(format!("write \"{text} all day\""));
        }
        if text.contains(|c: char| c.is_ascii_digit()) {
            return problem_as_line;
        }
        let message = format!("the site file has no hours named {text:?}");
        let names = self.named_hours.keys().map(String::as_str);
        text::unknown_name(message, text, "names in [hours]", names)
    }
}

/// Quotes the words up to "before" or "after" as a further argument, such as `, "15 minutes before"`. The result is
/// empty if the words give no offset.
fn offset_argument(words: &[&str]) -> String {
    let direction = words
        .iter()
        .position(|word| matches!(*word, "before" | "after"));
    match direction {
        None | Some(0) => String::new(),
        Some(index) => format!(", {:?}", words[..=index].join(" ")),
    }
}

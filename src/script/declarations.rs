//! When a script runs, and with what options, as read from its syntax tree.

use std::time::Duration;

use globset::{GlobBuilder, GlobMatcher};

use super::sandbox::Sandbox;
use crate::diagnostic::Problem;
use crate::schedule::{Hours, Recurrence};
use crate::text;

#[derive(Clone)]
pub struct Declarations {
    pub timed: Vec<Timed>,
    pub on_start: bool,
    pub on_save: bool,
    pub watches: Vec<GlobMatcher>,
    pub catch_up: Duration,
    /// `None` leaves it to the kind of trigger.
    pub overlap: Option<Overlap>,
    pub time_limit: Duration,
    pub stop_on_failure: bool,
}

impl Default for Declarations {
    fn default() -> Self {
        Self {
            timed: Vec::new(),
            on_start: false,
            on_save: false,
            watches: Vec::new(),
            catch_up: Duration::from_mins(5),
            overlap: None,
            time_limit: Duration::from_hours(1),
            stop_on_failure: false,
        }
    }
}

impl Declarations {
    /// Each trigger in words. None means that the script is run by hand.
    pub fn triggers(&self) -> Vec<String> {
        let flags = [(self.on_start, "on start"), (self.on_save, "on save")].into_iter().filter(|(is_set, _)| *is_set);
        let watches = self.watches.iter().map(|watch| format!("on change of {}", watch.glob()));
        self.timed.iter().map(Timed::label).chain(flags.map(|(_, words)| words.to_owned())).chain(watches).collect()
    }
}

/// A trigger that fires at set times.
#[derive(Clone)]
pub struct Timed {
    /// As the script has it.
    pub text: String,
    pub timing: Timing,
    pub recurrence: Recurrence,
}

#[derive(Clone)]
pub enum Timing {
    Schedule,
    Opening(Hours),
    Closing(Hours),
}

impl Timed {
    pub fn label(&self) -> String {
        match self.timing {
            Timing::Schedule => self.text.clone(),
            Timing::Opening(_) => format!("opening of {}", self.text),
            Timing::Closing(_) => format!("closing of {}", self.text),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    Skip,
    Queue,
    Restart,
}

impl Overlap {
    pub(super) fn named(name: &str) -> Result<Self, Problem> {
        let policies = [("skip", Self::Skip), ("queue", Self::Queue), ("restart", Self::Restart)];
        let unknown = || {
            text::unknown_name(
                format!("{name:?} is not a way to handle overlap"),
                name,
                "choices",
                policies.map(|(name, _)| name),
            )
        };
        policies
            .into_iter()
            .find(|(known, _)| text::same_name(known, name))
            .map(|(_, policy)| policy)
            .ok_or_else(unknown)
    }
}

pub fn watch(pattern: &str) -> Result<GlobMatcher, Problem> {
    let glob = GlobBuilder::new(&Sandbox::plain_path(pattern)?).case_insensitive(true).literal_separator(true).build();
    let invalid = |reason: String| {
        Problem::new(format!("{pattern:?} is not a file pattern: {reason}"))
            .help(r#"write "levels.csv" or "data/*.csv""#)
    };
    // `compile_matcher` panics on a pattern that is too large for the regex engine.
    if pattern.len() > 200 {
        return Err(invalid("it is too long".to_owned()));
    }
    Ok(glob.map_err(|error| invalid(error.kind().to_string()))?.compile_matcher())
}

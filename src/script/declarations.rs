//! When a script runs, and with what options, as read from its syntax tree.

use std::sync::Arc;
use std::time::Duration;

use globset::{GlobBuilder, GlobMatcher};

use super::sandbox::Sandbox;
use super::timed::Timed;
use crate::device::DisplayChange;
use crate::diagnostic::Problem;
use crate::site::Display;
use crate::text;

/// Longer patterns are refused, because `compile_matcher` panics on one that is too large for the
/// regex engine.
const LONGEST_PATTERN: usize = 200;

#[derive(Clone)]
pub struct Declarations {
    pub timed: Vec<Timed>,
    pub on_start: bool,
    pub on_save: bool,
    pub watches: Vec<GlobMatcher>,
    pub displays: Vec<DisplayTrigger>,
    pub catch_up: Duration,
    /// What a trigger does while the script is already running. With `None`, the kind of trigger
    /// decides.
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
            displays: Vec::new(),
            catch_up: Duration::from_mins(5),
            overlap: None,
            time_limit: Duration::from_hours(1),
            stop_on_failure: false,
        }
    }
}

impl Declarations {
    /// Each trigger in words. The list is empty for a script that is only run by hand.
    pub fn triggers(&self) -> Vec<String> {
        let mut triggers: Vec<String> = self.timed.iter().map(Timed::label).collect();
        if self.on_start {
            triggers.push("on start".to_owned());
        }
        if self.on_save {
            triggers.push("on save".to_owned());
        }
        for watch in &self.watches {
            triggers.push(format!("on change of {}", watch.glob()));
        }
        for trigger in &self.displays {
            triggers.push(format!(
                "when {} {}",
                trigger.target,
                trigger.change.words()
            ));
        }
        triggers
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
        let policies = [
            ("skip", Self::Skip),
            ("queue", Self::Queue),
            ("restart", Self::Restart),
        ];
        text::choose(name, policies, "a way to handle overlap")
    }
}

#[derive(Clone)]
pub struct DisplayTrigger {
    /// The target as the script writes it.
    target: String,
    pub displays: Vec<Arc<Display>>,
    pub change: DisplayChange,
}

impl DisplayTrigger {
    /// It is an error if none of the displays can report that change.
    pub fn new(
        target: String,
        displays: Vec<Arc<Display>>,
        change: DisplayChange,
    ) -> Result<Self, Problem> {
        if let Some(needed) = change.setting()
            && let Some(first) = displays.first()
            && !displays
                .iter()
                .any(|display| can_report(display, change, needed))
        {
            let problem = Problem::new(format!(
                "{} cannot report its {needed}, so this would never run",
                first.with_profile()
            ));
            return Err(problem.help(r#""lost" and "back" work on every display"#));
        }
        Ok(Self {
            target,
            displays,
            change,
        })
    }
}

fn can_report(display: &Display, change: DisplayChange, setting: &str) -> bool {
    let profile = &display.profile;
    if profile.readable(setting).is_some() {
        return true;
    }
    change.is_about_signal() && profile.signal_setting().is_some()
}

pub fn watch(pattern: &str) -> Result<GlobMatcher, Problem> {
    let glob = GlobBuilder::new(&Sandbox::plain_path(pattern)?)
        .case_insensitive(true)
        .literal_separator(true)
        .build();
    let invalid = |reason: String| {
        Problem::new(format!("{pattern:?} is not a file pattern: {reason}"))
            .help(r#"write "levels.csv" or "data/*.csv""#)
    };
    if pattern.len() > LONGEST_PATTERN {
        return Err(invalid("it is too long".to_owned()));
    }
    let glob = glob.map_err(|error| invalid(error.kind().to_string()))?;
    Ok(glob.compile_matcher())
}

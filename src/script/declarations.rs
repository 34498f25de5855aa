//! When a script runs, and with what options, as read from its syntax tree.

use std::sync::Arc;
use std::time::Duration;

use globset::{GlobBuilder, GlobMatcher};

use super::sandbox::Sandbox;
use super::timed::Timed;
use crate::diagnostic::Problem;
use crate::protocol::catalog;
use crate::site::Display;
use crate::text;

#[derive(Clone)]
pub struct Declarations {
    pub timed: Vec<Timed>,
    pub on_start: bool,
    pub on_save: bool,
    pub watches: Vec<GlobMatcher>,
    pub displays: Vec<DisplayTrigger>,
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
            displays: Vec::new(),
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
        let flags = [(self.on_start, "on start"), (self.on_save, "on save")]
            .into_iter()
            .filter(|(is_set, _)| *is_set);
        let watches = self
            .watches
            .iter()
            .map(|watch| format!("on change of {}", watch.glob()));
        let displays = self
            .displays
            .iter()
            .map(|trigger| format!("when {} {}", trigger.target, trigger.change.words()));
        let timed = self.timed.iter().map(Timed::label);
        timed
            .chain(flags.map(|(_, words)| words.to_owned()))
            .chain(watches)
            .chain(displays)
            .collect()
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
    /// As the script has it.
    target: String,
    pub displays: Vec<Arc<Display>>,
    pub change: DisplayChange,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayChange {
    On,
    Off,
    Input,
    Lost,
    Back,
    SignalLost,
    SignalBack,
}

impl DisplayTrigger {
    /// It is an error if none of the displays can report that change.
    pub fn new(
        target: String,
        displays: Vec<Arc<Display>>,
        change: DisplayChange,
    ) -> Result<Self, Problem> {
        let needed = match change {
            DisplayChange::Lost | DisplayChange::Back => {
                return Ok(Self {
                    target,
                    displays,
                    change,
                });
            }
            DisplayChange::On | DisplayChange::Off => catalog::POWER,
            DisplayChange::Input => catalog::INPUT,
            DisplayChange::SignalLost | DisplayChange::SignalBack => catalog::SIGNAL,
        };
        let reports = |display: &Arc<Display>| {
            display.profile.readable(needed).is_some()
                || change.is_about_signal() && display.profile.signal_setting().is_some()
        };
        match displays.first().filter(|_| !displays.iter().any(reports)) {
            Some(first) => Err(Problem::new(format!(
                "{} cannot report its {needed}, so this would never run",
                first.with_profile()
            ))
            .help(r#""lost" and "back" work on every display"#)),
            None => Ok(Self {
                target,
                displays,
                change,
            }),
        }
    }
}

impl DisplayChange {
    const NAMES: [(&str, Self); 7] = [
        ("on", Self::On),
        ("off", Self::Off),
        ("input", Self::Input),
        ("lost", Self::Lost),
        ("back", Self::Back),
        ("signal-lost", Self::SignalLost),
        ("signal-back", Self::SignalBack),
    ];

    pub fn named(name: &str) -> Result<Self, Problem> {
        text::choose(name, Self::NAMES, "a change that a display reports")
    }

    pub fn is_about_signal(self) -> bool {
        matches!(self, Self::SignalLost | Self::SignalBack)
    }

    /// Follows the display's name.
    pub fn words(self) -> &'static str {
        match self {
            Self::On => "is switched on",
            Self::Off => "is switched off",
            Self::Input => "changes input",
            Self::Lost => "stops answering",
            Self::Back => "answers again",
            Self::SignalLost => "loses its signal",
            Self::SignalBack => "has a signal again",
        }
    }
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
    // `compile_matcher` panics on a pattern that is too large for the regex engine.
    if pattern.len() > 200 {
        return Err(invalid("it is too long".to_owned()));
    }
    Ok(glob
        .map_err(|error| invalid(error.kind().to_string()))?
        .compile_matcher())
}

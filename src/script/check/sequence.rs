//! Mistakes in how a script's calls follow one another.

use std::time::Duration;

use rhai::Position;

use crate::diagnostic::{Diagnostic, Place, Problem};
use crate::script::program::{Analysis, PowerSwitch, Unit};
use crate::text;

const WHOLE_SCRIPT_RUNS: &str =
    "the whole script runs, from top to bottom, at each of its triggers";

/// A call that is a trigger, a command or a wait. Steps are listed in the order of the text.
pub struct Step<'a> {
    pub kind: StepKind,
    /// The call is made whenever the script runs.
    pub is_top_level: bool,
    pub unit: &'a Unit,
    pub at: Position,
}

#[derive(Clone, Copy, PartialEq)]
pub enum StepKind {
    Trigger,
    Command,
    /// A wait or a fade, with its length if that is known.
    Wait(Option<Duration>),
}

impl Step<'_> {
    fn place(&self) -> Place {
        self.unit.place(self.at, None)
    }
}

pub fn warnings(steps: &[Step], analysis: &Analysis) -> Vec<Diagnostic> {
    let found = [
        trigger_as_heading(steps).or_else(|| power_undone(steps, &analysis.switches)),
        over_time_limit(steps, analysis.declared.time_limit),
    ];
    found.into_iter().flatten().collect()
}

fn warning(problem: Problem, place: Place) -> Diagnostic {
    let diagnostic = Diagnostic {
        place: Some(place),
        ..problem.into()
    };
    diagnostic.warning()
}

/// Finds a trigger between commands. People read it as a heading for the lines below it.
fn trigger_as_heading(steps: &[Step]) -> Option<Diagnostic> {
    let mut top_level = steps.iter().filter(|step| step.is_top_level);
    let mut next = |kind| top_level.find(|step| step.kind == kind);
    next(StepKind::Trigger)?;
    next(StepKind::Command)?;
    let later_trigger = next(StepKind::Trigger)?;
    next(StepKind::Command)?;

    let problem = Problem::new(WHOLE_SCRIPT_RUNS)
        .hint("move this line, and those below it, into a script of their own")
        .help("if every line is meant for every time, put the triggers together at the top");
    Some(warning(problem, later_trigger.place()))
}

/// Finds displays that are switched one way and at once the other, as if at different times.
fn power_undone(steps: &[Step], switches: &[PowerSwitch]) -> Option<Diagnostic> {
    // A trigger that is not the first step suggests that the script is meant for several times.
    let mut later_steps = steps.iter().filter(|step| step.is_top_level).skip(1);
    let has_several_times = later_steps.any(|step| step.kind == StepKind::Trigger);
    let has_wait = steps
        .iter()
        .any(|step| matches!(step.kind, StepKind::Wait(_)));
    if !has_several_times || has_wait {
        return None;
    }

    let pair = switches
        .windows(2)
        .find(|pair| are_opposites(&pair[0], &pair[1]))?;
    let problem = Problem::new(WHOLE_SCRIPT_RUNS)
        .hint("so this undoes the power above it at once")
        .help(
            "write one script for on and one for off, each with its own trigger; \
             or, for a restart, wait between the two",
        );
    Some(warning(problem, pair[1].place.clone()))
}

fn are_opposites(a: &PowerSwitch, b: &PowerSwitch) -> bool {
    let names_of_a = a.displays.iter().map(|display| &display.name);
    let names_of_b = b.displays.iter().map(|display| &display.name);
    a.on != b.on && names_of_a.eq(names_of_b)
}

/// Finds the first wait during which the run would reach its time limit.
fn over_time_limit(steps: &[Step], limit: Duration) -> Option<Diagnostic> {
    // Only waits at the top level add up, since any other may be skipped.
    let mut certain = Duration::ZERO;
    for step in steps {
        let StepKind::Wait(Some(length)) = step.kind else {
            continue;
        };
        let total = if step.is_top_level {
            certain += length;
            certain
        } else {
            length
        };
        if total >= limit {
            return Some(warning(too_long(total, limit), step.place()));
        }
    }
    None
}

fn too_long(total: Duration, limit: Duration) -> Problem {
    let limit = text::format_duration(limit);
    let enough_hours = total.as_secs() / 3600 + 1;
    let message = format!("the run would reach its time limit of {limit} during this, and fail");
    Problem::new(message)
        .hint(format!("add time_limit(\"{enough_hours}h\"); at the top"))
        .help(
            "what follows a long wait is lost in a restart, \
             so it is safer in a script with a schedule of its own",
        )
}

//! Mistakes in how a script's calls follow one another.

use std::time::Duration;

use rhai::Position;

use crate::diagnostic::{Diagnostic, Place, Problem};
use crate::script::program::{Analysis, PowerSwitch, Unit};
use crate::text;

/// A call that matters here, in the order of the text.
pub struct Step<'a> {
    pub kind: StepKind,
    /// It is made whenever the script runs.
    pub is_top_level: bool,
    pub unit: &'a Unit,
    pub at: Position,
}

#[derive(Clone, Copy, PartialEq)]
pub enum StepKind {
    Trigger,
    Command,
    /// For how long, if that is known.
    Wait(Option<Duration>),
}

impl Step<'_> {
    fn place(&self) -> Place {
        self.unit.place(self.at, None)
    }
}

pub fn warnings(steps: &[Step], analysis: &Analysis) -> Vec<Diagnostic> {
    let found = [
        parts_for_each_trigger(steps, &analysis.switches),
        over_time_limit(steps, analysis.declared.time_limit),
    ];
    found
        .into_iter()
        .flatten()
        .map(|(problem, place)| {
            Diagnostic {
                place: Some(place),
                ..problem.into()
            }
            .warning()
        })
        .collect()
}

/// People read a trigger as a heading for the lines below it.
fn parts_for_each_trigger(steps: &[Step], switches: &[PowerSwitch]) -> Option<(Problem, Place)> {
    let problem =
        Problem::new("the whole script runs, from top to bottom, at each of its triggers");
    let top_level: Vec<&Step> = steps.iter().filter(|step| step.is_top_level).collect();
    let find = |kind, from: usize| {
        top_level
            .iter()
            .skip(from)
            .position(|step| step.kind == kind)
            .map(|at| from + at)
    };
    let first_trigger = find(StepKind::Trigger, 0)?;
    let later_trigger =
        find(StepKind::Command, first_trigger).and_then(|command| find(StepKind::Trigger, command));
    if let Some(trigger) =
        later_trigger.filter(|trigger| find(StepKind::Command, *trigger).is_some())
    {
        let problem = problem
            .hint("move this line, and those below it, into a script of their own")
            .help("if every line is meant for every time, put the triggers together at the top");
        return Some((problem, top_level[trigger].place()));
    }
    let has_wait = steps
        .iter()
        .any(|step| matches!(step.kind, StepKind::Wait(_)));
    let has_several_times = first_trigger > 0 || find(StepKind::Trigger, 1).is_some();
    let undoes = |earlier: &PowerSwitch, later: &PowerSwitch| {
        earlier.on != later.on
            && earlier
                .displays
                .iter()
                .map(|it| &it.name)
                .eq(later.displays.iter().map(|it| &it.name))
    };
    let pair = switches
        .windows(2)
        .find(|pair| has_several_times && !has_wait && undoes(&pair[0], &pair[1]))?;
    let problem = problem.hint("so this undoes the power above it at once").help(
        "write one script for on and one for off, each with its own trigger; or, for a restart, wait between the two",
    );
    Some((problem, pair[1].place.clone()))
}

fn over_time_limit(steps: &[Step], limit: Duration) -> Option<(Problem, Place)> {
    let mut certain = Duration::ZERO;
    steps.iter().find_map(|step| {
        let StepKind::Wait(Some(length)) = step.kind else { return None };
        let total = if step.is_top_level { certain + length } else { length };
        certain = if step.is_top_level { total } else { certain };
        let message =
            format!("the run would reach its time limit of {} during this, and fail", text::format_duration(limit));
        let problem = Problem::new(message)
            .hint(format!("add time_limit(\"{}h\"); at the top", total.as_secs() / 3600 + 1))
            .help(
                "what follows a long wait is lost in a restart, so it is safer in a script with a schedule of its own",
            );
        (total >= limit).then(|| (problem, step.place()))
    })
}

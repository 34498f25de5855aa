//! What is to be run, why, and for whom.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::request::{PromptMode, RunOptions};
use crate::device::desired::Turn;
use crate::device::{Origin, Places};
use crate::script::{DirectAction, Overlap, Program, Trigger, TriggerKind, is_script_name};
use crate::site::{Display, Target};
use crate::time::Timestamp;

pub struct Job {
    pub task: Task,
    pub origin: Origin,
    pub trigger: Trigger,
    pub options: RunOptions,
    /// The scripts whose file writes led to this job, so that a loop of them can be broken.
    pub caused_by: Vec<String>,
    /// When the run was due. Only a run that the scheduler starts on time has this.
    pub due: Option<Timestamp>,
    /// For an opening or a closing: its place in the order in which they came due.
    pub turn: Option<Turn>,
    /// For settings by hand: the job's place in each display's line (`device/line.rs`).
    pub places: Option<Places>,
}

pub enum Task {
    Script(Arc<Program>),
    Direct(DirectAction),
    Repl,
    Scan(RangeInclusive<u16>),
    Correction(Arc<Display>),
}

impl Job {
    pub fn new(task: Task, origin: Origin, trigger: Trigger) -> Self {
        Self {
            task,
            origin,
            trigger,
            options: RunOptions::default(),
            caused_by: Vec::new(),
            due: None,
            turn: None,
            places: None,
        }
    }

    pub fn script(program: &Arc<Program>, trigger: Trigger) -> Self {
        let origin = Origin::named(program.name());
        Self::new(Task::Script(Arc::clone(program)), origin, trigger)
    }

    pub fn correction(display: &Arc<Display>, trigger: Trigger) -> Self {
        Self::new(
            Task::Correction(Arc::clone(display)),
            Origin::Correction,
            trigger,
        )
    }

    pub fn with_options(self, options: RunOptions) -> Self {
        Self { options, ..self }
    }

    /// The target of settings by hand, as it was named.
    pub(super) fn target(&self) -> Option<&Target> {
        match &self.task {
            Task::Direct(DirectAction::Set { target, .. }) => Some(target),
            _ => None,
        }
    }

    /// What to do if its script is already running. `None` for work that has no file, which never waits for another run.
    pub(super) fn overlap(&self) -> Option<Overlap> {
        let Task::Script(program) = &self.task else {
            return None;
        };
        if !is_script_name(program.name()) {
            return None;
        }
        Some(match (program.declared().overlap, self.trigger.kind) {
            // An opening or a closing is owed until it has run, so it waits even if the script says
            // to skip.
            (Some(Overlap::Skip), TriggerKind::Open | TriggerKind::Close) => Overlap::Queue,
            (Some(declared), _) => declared,
            (None, TriggerKind::Schedule) => Overlap::Skip,
            (None, _) => Overlap::Queue,
        })
    }

    /// Whether one run would serve for both. A run that asks a person is never shared.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        let is_unattended = self.options.prompts == PromptMode::Nobody;
        is_unattended
            && self.origin == other.origin
            && self.options == other.options
            && self.has_same_cause(other)
    }

    fn has_same_cause(&self, other: &Self) -> bool {
        let trigger = &self.trigger;
        if trigger.display.is_some() || trigger.booking.is_some() {
            return *trigger == other.trigger;
        }
        trigger.kind == other.trigger.kind && trigger.path == other.trigger.path
    }
}

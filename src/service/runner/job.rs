//! What is to be run, why, and for whom.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::device::Places;
use crate::device::desired::Turn;
use crate::script::{CORRECTION, Overlap, Program, Trigger, TriggerKind, is_script_name};
use crate::site::Display;
use crate::time::Timestamp;

pub struct Job {
    pub task: Task,
    pub trigger: Trigger,
    pub options: RunOptions,
    /// The scripts whose file writes led to this job, so that a loop of them can be broken.
    pub caused_by: Vec<String>,
    /// For a run that the scheduler starts on time.
    pub due: Option<Timestamp>,
    /// For an opening or a closing.
    pub turn: Option<Turn>,
    /// For settings by hand: the target as it was named, and its places in its displays' lines.
    pub settings: Option<(String, Places)>,
}

pub enum Task {
    Script(Arc<Program>),
    Repl,
    Scan(RangeInclusive<u16>),
    Correction(Arc<Display>),
}

/// Who answers a run's questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PromptMode {
    #[default]
    Nobody,
    Yes,
    Person,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RunOptions {
    #[serde(rename = "audience")]
    pub prompts: PromptMode,
    pub arguments: Vec<(String, String)>,
    pub trace: bool,
}

/// A job as the command line asks for it, of its own runner or of the service's.
///
/// The JSON keys stay as they are, since the service may be an earlier release that has not been restarted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunRequest {
    #[serde(rename = "errand")]
    pub source: RunSource,
    #[serde(rename = "terms")]
    pub options: RunOptions,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunSource {
    Script { name: String, text: String },
    Repl,
    Scan(RangeInclusive<u16>),
}

impl Job {
    pub fn triggered(program: &Arc<Program>, trigger: Trigger) -> Self {
        Self {
            trigger,
            ..Self::by_hand(Task::Script(Arc::clone(program)), RunOptions::default())
        }
    }

    pub fn by_hand(task: Task, options: RunOptions) -> Self {
        Self {
            task,
            trigger: Trigger::by_hand(),
            options,
            caused_by: Vec::new(),
            due: None,
            turn: None,
            settings: None,
        }
    }

    pub fn name(&self) -> &str {
        match &self.task {
            Task::Script(program) => program.name(),
            Task::Repl => "(repl)",
            Task::Scan(_) => "(scan)",
            Task::Correction(_) => CORRECTION,
        }
    }

    pub fn target(&self) -> Option<&str> {
        self.settings.as_ref().map(|(target, _)| target.as_str())
    }

    /// `None` for work that has no file, and so no earlier run to overlap with.
    pub fn overlap(&self) -> Option<Overlap> {
        let Task::Script(program) = &self.task else {
            return None;
        };
        let overlap = match (program.declared().overlap, self.trigger.kind) {
            // An opening or a closing is owed, and cannot be left out.
            (Some(Overlap::Skip), TriggerKind::Open | TriggerKind::Close) => Overlap::Queue,
            (Some(declared), _) => declared,
            (None, TriggerKind::Schedule) => Overlap::Skip,
            (None, _) => Overlap::Queue,
        };
        is_script_name(program.name()).then_some(overlap)
    }

    /// Whether one run would serve for both. A run that asks a person is never shared.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let is_unattended = self.options.prompts == PromptMode::Nobody;
        let has_own_subject = self.trigger.display.is_some() || self.trigger.booking.is_some();
        let is_same_change = !has_own_subject || self.trigger == other.trigger;
        is_unattended
            && is_same_change
            && (
                self.name(),
                self.trigger.kind,
                &self.trigger.path,
                &self.options,
            ) == (
                other.name(),
                other.trigger.kind,
                &other.trigger.path,
                &other.options,
            )
    }
}

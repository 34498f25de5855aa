//! What is to be run, why, and for whom.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::script::{Cause, Overlap, Program, Trigger};

pub struct Job {
    pub task: Task,
    pub cause: Cause,
    pub terms: Terms,
    /// The scripts whose file writes led to this job, so that a loop of them can be broken.
    pub ancestry: Vec<String>,
}

pub enum Task {
    Script(Arc<Program>),
    Repl,
    Scan(RangeInclusive<u16>),
}

/// Who answers a run's questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Audience {
    #[default]
    Nobody,
    Yes,
    Person,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    pub audience: Audience,
    pub arguments: Vec<(String, String)>,
    pub trace: bool,
}

/// A job as the command line asks for it, whether of its own runner or of the service's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub errand: Errand,
    pub terms: Terms,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Errand {
    Script { name: String, text: String },
    Repl,
    Scan(RangeInclusive<u16>),
}

impl Job {
    pub fn triggered(program: &Arc<Program>, kind: Trigger, text: impl Into<String>) -> Self {
        let cause = Cause { kind, text: text.into(), path: None };
        Self { task: Task::Script(Arc::clone(program)), cause, terms: Terms::default(), ancestry: Vec::new() }
    }

    pub fn by_hand(task: Task, terms: Terms) -> Self {
        Self {
            task,
            cause: Cause { kind: Trigger::Manual, text: "by hand".to_owned(), path: None },
            terms,
            ancestry: Vec::new(),
        }
    }

    pub fn name(&self) -> &str {
        match &self.task {
            Task::Script(program) => program.name(),
            Task::Repl => "(repl)",
            Task::Scan(_) => "(scan)",
        }
    }

    /// `None` for work that has no file, and so no earlier run to overlap with.
    pub fn overlap(&self) -> Option<Overlap> {
        let Task::Script(program) = &self.task else { return None };
        let is_clocks = matches!(self.cause.kind, Trigger::Schedule | Trigger::Open | Trigger::Close);
        let usual = if is_clocks { Overlap::Skip } else { Overlap::Queue };
        crate::script::is_script_name(program.name()).then(|| program.declared().overlap.unwrap_or(usual))
    }

    /// Whether one run would serve for both. A person's run is never someone else's too.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let is_unattended = self.terms.audience == Audience::Nobody;
        is_unattended
            && (self.name(), self.cause.kind, &self.cause.path, &self.terms)
                == (other.name(), other.cause.kind, &other.cause.path, &other.terms)
    }
}

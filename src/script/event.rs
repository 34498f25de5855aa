//! What passes between a running script and whoever started it.

use serde::{Deserialize, Serialize};

use crate::clock::Halted;
use crate::control::LinkScan;
use crate::diagnostic::Finding;

pub trait Host: Send + Sync {
    fn emit(&self, event: Event);

    fn ask(&self, question: Question) -> Result<Answer, Halted>;

    /// Comes before the write, so that the file watcher knows whose change it sees.
    fn will_write(&self, path: &str, bytes: &[u8]);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Event {
    Print {
        text: String,
    },
    /// From wallscript itself, for a person who is watching.
    Note {
        text: String,
    },
    Trace {
        text: String,
    },
    Alert {
        text: String,
    },
    Problem(Finding),
    Progress {
        label: String,
        done: usize,
        total: usize,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Question {
    Ask {
        text: String,
        default: String,
    },
    Confirm {
        text: String,
    },
    /// The REPL wants its next line.
    Code,
}

pub enum Answer {
    Typed(String),
    /// Whoever started the run said yes to everything beforehand.
    Yes,
    Nobody,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    #[default]
    Ok,
    Failed,
    /// The script or the call is wrong, and nothing was sent.
    Refused,
    Stopped,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    pub ending: Ending,
    /// No error or stop cut it short, though a display may have failed it.
    pub reached_its_end: bool,
    /// Why it did not end well, a line for each cause.
    pub failures: Vec<String>,
    pub commands: Vec<CommandRecord>,
    /// How many more commands there were than the report keeps.
    pub commands_omitted: usize,
    /// What is different on simulated displays.
    pub changes: Vec<String>,
    /// The simulated displays, drawn.
    pub picture: Option<String>,
    /// What a scan found.
    pub scan: Vec<LinkScan>,
}

impl Report {
    pub fn ended(ending: Ending, cause: String) -> Self {
        Self { ending, failures: vec![cause], ..Self::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommandRecord {
    pub file: String,
    pub line: usize,
    /// With its arguments as they were when it ran.
    pub call: String,
    pub result: String,
}

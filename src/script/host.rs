//! What passes between a running script and whoever started it.

use serde::{Deserialize, Serialize};

use crate::diagnostic::Finding;
use crate::time::Cancelled;

pub trait Host: Send + Sync {
    fn emit(&self, output: Output);

    fn ask(&self, question: Question) -> Result<Answer, Cancelled>;

    /// This is called before a script writes a file, so that the file watcher knows who made the
    /// change. `content` is `None` for an append.
    fn will_write(&self, path: &str, content: Option<&[u8]>);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Output {
    Print {
        text: String,
    },
    /// A message from wallscript itself, for a person who is watching.
    Note {
        text: String,
    },
    Trace {
        text: String,
    },
    Alert {
        text: String,
    },
    /// A message that the script sent with `notify`.
    Notice {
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
        /// If this is empty, any answer will do.
        #[serde(default)]
        choices: Vec<String>,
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

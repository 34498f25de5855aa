//! How a run went.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::picture::Screen;
use crate::device::{Error, FaultId, LinkScan};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    #[default]
    Ok,
    Failed,
    /// The script or the call is wrong, and nothing was sent.
    #[serde(rename = "refused")]
    Invalid,
    Stopped,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RunReport {
    pub ending: Ending,
    /// Whether the run reached its end, with no error or stop. A display's failure may still have
    /// failed the run.
    pub ran_to_end: bool,
    /// Whether a stop, a limit or a lost worker ended the run, rather than an error of its own.
    #[serde(default)]
    pub was_cut_off: bool,
    pub failures: Vec<Reason>,
    /// Messages about the writes that were withheld, as by a hold or a later request.
    #[serde(default)]
    pub unsent: Vec<String>,
    /// Whether any of the run's writes reached a display's link.
    #[serde(default)]
    pub has_written: bool,
    pub commands: Arc<[CommandRecord]>,
    /// How many more commands there were than the report keeps.
    pub commands_omitted: usize,
    /// What is different on simulated displays.
    pub changes: Vec<String>,
    /// The simulated displays, drawn.
    pub picture: Option<String>,
    /// The same simulated displays as in `picture`, as data.
    #[serde(default)]
    pub screens: Vec<Screen>,
    /// The first few files that the run wrote.
    #[serde(default)]
    pub files: Vec<String>,
    /// The name of the last snapshot that the run stored.
    #[serde(default)]
    pub snapshot: Option<String>,
    /// What a scan found.
    pub scan: Vec<LinkScan>,
}

impl RunReport {
    /// Whether some of the run's writes were withheld, and none reached a link.
    pub fn was_all_withheld(&self) -> bool {
        !self.unsent.is_empty() && !self.has_written
    }

    /// Makes the report for a run that ended before it could make its own.
    pub fn ended(ending: Ending, cause: String) -> Self {
        Self {
            ending,
            was_cut_off: true,
            failures: vec![cause.into()],
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommandRecord {
    pub file: String,
    pub line: usize,
    /// The call as text, with the values that its arguments had when it ran.
    pub call: String,
    pub result: String,
}

impl CommandRecord {
    /// The result of a call that never finished.
    pub const CUT_SHORT: &str = "cut short";

    pub(super) fn result_of_error(error: &Error) -> String {
        match error {
            Error::Cancelled(_) => Self::CUT_SHORT.to_owned(),
            _ => "error".to_owned(),
        }
    }
}

/// One reason why a run did not end well. JSON carries only its text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Reason {
    pub text: String,
    /// Empty unless displays were the cause.
    #[serde(skip)]
    pub faults: Vec<FaultId>,
}

impl Reason {
    pub fn join(reasons: &[Self], separator: &str) -> String {
        reasons
            .iter()
            .map(|reason| reason.text.as_str())
            .collect::<Vec<_>>()
            .join(separator)
    }
}

impl From<String> for Reason {
    fn from(text: String) -> Self {
        Self {
            text,
            faults: Vec::new(),
        }
    }
}

#[cfg(test)]
impl PartialEq<&str> for Reason {
    fn eq(&self, text: &&str) -> bool {
        self.text == *text
    }
}

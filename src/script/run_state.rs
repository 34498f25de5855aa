//! What one run has done so far.

use std::collections::HashSet;
use std::sync::Arc;

use ahash::HashMap;
use indexmap::IndexSet;

use super::limits::{MOST_OUTPUT_BYTES, MOST_OUTPUT_LINES};
use super::program::CallSite;
use super::report::{CommandRecord, Reason};
use crate::calibration::PatternClaim;
use crate::device::{FaultId, Protection};
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::site::DisplayKey;

const MOST_UNSENT: usize = 50;
const MOST_COMMANDS_KEPT: usize = 200;
const MOST_FILES_KEPT: usize = 20;
const MOST_PROBLEMS_SHOWN: usize = 1000;

#[derive(Default)]
pub struct RunState {
    /// The script and its modules, by name.
    pub sources: HashMap<String, Arc<Source>>,
    pub stop_on_failure: bool,
    /// The calls whose result the script does not use.
    pub discarded: Arc<HashSet<CallSite>>,
    /// Whether any call has got as far as the displays.
    pub has_sent: bool,
    pub was_cut_off: bool,
    /// Messages about the writes that were withheld, as by a hold or a later request.
    pub unsent: IndexSet<String>,
    pub failures: Vec<Reason>,
    /// The last error that a function threw, in full. The script itself gets only its text.
    pub last_thrown: Option<Thrown>,
    pub protections: Vec<Protection>,
    pub commands: Vec<CommandRecord>,
    pub commands_omitted: usize,
    /// How often the run has called `notify`.
    pub notices: usize,
    pub bytes_appended: u64,
    /// The size of each file that the run has written whole.
    pub written: HashMap<String, usize>,
    /// The first few files that the run has written or appended to.
    pub files: IndexSet<String>,
    /// The name of the last snapshot that the run stored.
    pub snapshot: Option<String>,
    pub pattern: Option<PatternClaim>,
    /// The pattern that the operator was last asked for, unless a browser has taken over.
    pub shown_by_operator: Option<u8>,
    /// How often the run has measured each display.
    pub readings: HashMap<DisplayKey, usize>,
    /// Each problem that has been shown: whether it is an error, and its message.
    shown: HashSet<(bool, String)>,
    output_lines: usize,
    output_bytes: usize,
}

/// An error that a function has thrown into the script.
pub struct Thrown {
    pub diagnostic: Diagnostic,
    pub faults: Vec<FaultId>,
    /// The call itself was wrong, and sent nothing.
    pub is_invalid: bool,
}

impl RunState {
    /// Gives the command's index, or `None` if the report has no room for it.
    pub fn add_command(&mut self, record: impl FnOnce() -> CommandRecord) -> Option<usize> {
        if self.commands.len() >= MOST_COMMANDS_KEPT {
            self.commands_omitted += 1;
            return None;
        }
        self.commands.push(record());
        Some(self.commands.len() - 1)
    }

    pub fn add_unsent(&mut self, message: &str) {
        if self.unsent.len() < MOST_UNSENT {
            self.unsent.insert(message.to_owned());
        }
    }

    pub fn add_file(&mut self, path: &str) {
        if self.files.len() < MOST_FILES_KEPT {
            self.files.insert(path.to_owned());
        }
    }

    /// Gives whether the problem should be shown. Each is shown once, however often it recurs.
    pub fn add_problem(&mut self, diagnostic: &Diagnostic, faults: Vec<FaultId>) -> bool {
        let is_error = diagnostic.is_error();
        let is_first_error = is_error && self.failures.is_empty();
        if self.shown.len() >= MOST_PROBLEMS_SHOWN && !is_first_error {
            return false;
        }
        let is_new = self
            .shown
            .insert((is_error, diagnostic.problem.message.clone()));
        if is_new && is_error {
            let text = diagnostic.summary();
            self.failures.push(Reason { text, faults });
        }
        is_new
    }

    /// Counts a line of output, and fails if that passes the limit.
    pub fn count_output(&mut self, text: &str) -> Result<(), Problem> {
        self.output_lines += 1;
        self.output_bytes += text.len();
        if self.output_lines <= MOST_OUTPUT_LINES && self.output_bytes <= MOST_OUTPUT_BYTES {
            return Ok(());
        }
        let message = format!(
            "the script has reached the output limit of {MOST_OUTPUT_LINES} lines or {} MiB",
            MOST_OUTPUT_BYTES >> 20
        );
        Err(Problem::new(message).help("look for a print in a loop that does not end"))
    }

    /// Clears the failures, and the counts of output, notices and appended bytes, for the next line
    /// of a REPL.
    pub fn start_afresh(&mut self) {
        self.shown.clear();
        self.failures.clear();
        self.output_lines = 0;
        self.output_bytes = 0;
        self.notices = 0;
        self.bytes_appended = 0;
    }
}

//! One run's surroundings, and its memory of what it has done.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::{Mutex, MutexGuard};

use super::changes::Touch;
use super::event::{CommandRecord, Event, Host};
use super::folder::Folder;
use super::limits::{MOST_OUTPUT_BYTES, MOST_OUTPUT_LINES};
use crate::clock::{Halt, Halted};
use crate::control::{Fleet, Protection};
use crate::diagnostic::{Diagnostic, Finding, Problem, Source};
use crate::site::{DisplayKey, Site};
use crate::store::Store;

const MOST_COMMANDS_KEPT: usize = 200;
const MOST_PROBLEMS_SHOWN: usize = 1000;

/// What runs act on.
#[derive(Clone)]
pub struct Stage {
    pub fleet: Arc<Fleet>,
    pub folder: Folder,
    pub state: Store,
}

/// Why a run was started, as `trigger()` tells it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cause {
    pub kind: Trigger,
    pub text: String,
    pub path: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Schedule,
    Open,
    Close,
    Start,
    Save,
    File,
    Manual,
}

pub struct Session {
    pub stage: Stage,
    pub halt: Arc<Halt>,
    pub host: Arc<dyn Host>,
    pub cause: Cause,
    pub arguments: Vec<(String, String)>,
    /// Emits every frame.
    pub trace: bool,
    /// Ends the report with a picture of the simulated displays.
    pub draws: bool,
    notes: Mutex<Notes>,
}

#[derive(Default)]
pub(super) struct Notes {
    pub sources: HashMap<String, Arc<Source>>,
    pub stop_on_failure: bool,
    pub has_sent: bool,
    pub failures: Vec<String>,
    /// A script catches only an error's text. This is the rest of the last one.
    pub last_thrown: Option<Thrown>,
    pub protections: Vec<Protection>,
    pub commands: Vec<CommandRecord>,
    pub commands_omitted: usize,
    pub touched: IndexMap<(DisplayKey, String), Touch>,
    shown: HashSet<(bool, String)>,
    output_lines: usize,
    output_bytes: usize,
}

pub(super) struct Thrown {
    pub diagnostic: Diagnostic,
    pub is_mistake: bool,
}

impl Session {
    pub fn new(stage: Stage, halt: Arc<Halt>, host: Arc<dyn Host>, cause: Cause) -> Self {
        Self { stage, halt, host, cause, arguments: Vec::new(), trace: false, draws: false, notes: Mutex::default() }
    }

    pub(super) fn site(&self) -> &Site {
        &self.stage.fleet.site
    }

    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock()
    }

    pub(super) fn print(&self, text: &str) -> Result<(), Halted> {
        self.output(text, Event::Print { text: text.to_owned() })
    }

    /// Passes on what the script has to say, up to the limit.
    pub(super) fn output(&self, text: &str, event: Event) -> Result<(), Halted> {
        self.halt.check()?;
        let mut notes = self.notes();
        notes.output_lines += 1;
        notes.output_bytes += text.len();
        if notes.output_lines > MOST_OUTPUT_LINES || notes.output_bytes > MOST_OUTPUT_BYTES {
            let message = format!(
                "the script has reached the output limit of {MOST_OUTPUT_LINES} lines or {} MiB",
                MOST_OUTPUT_BYTES >> 20
            );
            return Err(Halted::OverLimit(Problem::new(message).help("look for a print in a loop that does not end")));
        }
        drop(notes);
        self.host.emit(event);
        Ok(())
    }

    /// An error fails the run, though the run goes on. Each problem is shown once, wherever else it recurs.
    pub(super) fn report(&self, diagnostic: &Diagnostic) {
        let mut notes = self.notes();
        let has_room = notes.shown.len() < MOST_PROBLEMS_SHOWN || diagnostic.is_error() && notes.failures.is_empty();
        if has_room && notes.shown.insert((diagnostic.is_error(), diagnostic.problem.message.clone())) {
            notes.failures.extend(diagnostic.is_error().then(|| diagnostic.summary()));
            drop(notes);
            self.host.emit(Event::Problem(Finding::from(diagnostic)));
        }
    }
}

impl Notes {
    pub fn add_command(&mut self, record: impl FnOnce() -> CommandRecord) {
        if self.commands.len() < MOST_COMMANDS_KEPT {
            self.commands.push(record());
        } else {
            self.commands_omitted += 1;
        }
    }

    /// Each line of a REPL is judged afresh.
    pub fn forgive(&mut self) {
        self.shown.clear();
        self.failures.clear();
        (self.output_lines, self.output_bytes) = (0, 0);
    }
}

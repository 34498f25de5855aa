//! A script as the list of scripts shows it.

use serde::Serialize;

use crate::diagnostic::Finding;
use crate::script::{ArgumentField, Program, Timed};
use crate::service::files::LoadedScript;
use crate::service::records::Record;

#[derive(Serialize)]
pub struct ScriptStatus {
    name: String,
    /// Its opening comment.
    about: String,
    triggers: Vec<String>,
    /// Those of the triggers that repeat, such as `every 5 minutes`.
    intervals: Vec<String>,
    arguments: Vec<ArgumentField>,
    /// The displays that it may switch off, or `None` if there are none. The list is empty if only a
    /// run can tell which they are.
    switches_off: Option<Vec<String>>,
    /// Whether the file is free of errors.
    loads: bool,
    /// Whether it has a version to run, even an older one.
    runnable: bool,
    diagnostics: Vec<Finding>,
    last_run: Option<Record>,
}

impl ScriptStatus {
    pub fn new(name: &str, script: &LoadedScript, last_run: Option<Record>) -> Self {
        let program = script.live.as_deref();
        let triggers = program.map(|program| program.declared().triggers());
        Self {
            name: name.to_owned(),
            about: program.map(Program::opening_comment).unwrap_or_default(),
            triggers: triggers.unwrap_or_default(),
            intervals: program.map(intervals_of).unwrap_or_default(),
            arguments: program.map(Program::argument_fields).unwrap_or_default(),
            switches_off: program.and_then(Program::may_switch_off),
            loads: !script.diagnostics.has_errors(),
            runnable: program.is_some(),
            diagnostics: script.diagnostics.findings(),
            last_run,
        }
    }
}

fn intervals_of(program: &Program) -> Vec<String> {
    let triggers = program.declared().timed.iter();
    triggers
        .filter(|timed| timed.recurrence.is_interval())
        .map(Timed::label)
        .collect()
}

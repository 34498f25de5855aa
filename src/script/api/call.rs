//! One call from a script: its arguments, its place, and what its outcome means for the run.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use rhai::Dynamic;

use super::arguments::Arguments;
use super::values::push_as_written;
use crate::device::{Controller, Error, Failure, WriteBatch, WriteCall, send_writes};
use crate::diagnostic::{Diagnostic, Problem};
use crate::script::program::CallSite;
use crate::script::report::CommandRecord;
use crate::script::session::Session;
use crate::text;

const LONGEST_ARGUMENT: usize = 60;
const LONGEST_RESULT: usize = 80;

pub struct Call<'a> {
    pub session: &'a Arc<Session>,
    arguments: Arguments<'a>,
    site_in_script: CallSite,
    /// Writes that are still queued when the call returns.
    deferred: Cell<Option<WriteCall>>,
}

impl<'a> Deref for Call<'a> {
    type Target = Arguments<'a>;

    fn deref(&self) -> &Arguments<'a> {
        &self.arguments
    }
}

impl<'a> Call<'a> {
    pub fn new(
        session: &'a Arc<Session>,
        values: &'a [Option<Dynamic>],
        site_in_script: CallSite,
    ) -> Self {
        Self {
            session,
            arguments: Arguments {
                site: session.site(),
                values,
            },
            site_in_script,
            deferred: Cell::default(),
        }
    }

    pub fn controller(&self) -> Controller {
        let file = &self.site_in_script.file;
        self.session
            .controller(format_args!("{file}:{}", self.line()))
    }

    pub fn place(&self, problem: Problem, argument: Option<usize>) -> Diagnostic {
        self.session.place(problem, &self.site_in_script, argument)
    }

    pub fn warn(&self, problem: Problem) {
        self.session.report(&self.place(problem, None).warning());
    }

    /// Fails the run, but lets the script go on.
    pub fn fail(&self, problem: Problem) {
        self.session.report(&self.place(problem, None));
    }

    /// Sends the batches in turn. The result is that of [`Call::result_of`].
    pub fn write(&self, batches: &[WriteBatch]) -> Result<bool, Error> {
        for batch in batches {
            if let Some(problem) = &batch.skipped {
                self.warn(problem.clone());
            }
        }
        self.finish_or_defer(send_writes(&self.controller(), batches)?)
    }

    /// Waits for the writes, and gives whether every display confirmed them. If nothing depends on
    /// the result, it leaves unfinished writes queued and gives `true`.
    pub fn finish_or_defer(&self, writes: WriteCall) -> Result<bool, Error> {
        if !writes.is_done() && !self.is_result_needed() {
            self.deferred.set(Some(writes));
            return Ok(true);
        }
        self.report_failures(self.session.queue.finish(&writes)?)
    }

    fn is_result_needed(&self) -> bool {
        let state = self.session.state();
        state.stop_on_failure || !state.discarded.contains(&self.site_in_script)
    }

    /// Reports the failures, and gives `true` if there are none or all are excused. Under
    /// `stop_on_failure`, a failure that is not excused makes the call throw.
    pub fn report_failures(&self, mut failures: Vec<Failure>) -> Result<bool, Error> {
        let throws = self.session.state().stop_on_failure;
        let thrown: Vec<_> = failures
            .extract_if(.., |failure| throws && !failure.is_excused)
            .collect();
        let is_confirmed = self
            .session
            .report_failures(failures, Some(&self.site_in_script));
        if thrown.is_empty() {
            Ok(is_confirmed)
        } else {
            Err(Error::Displays(thrown))
        }
    }

    fn line(&self) -> usize {
        self.site_in_script.position.line().unwrap_or(0)
    }

    /// Enters the call in the history. Deferred writes fill in their result when they are over.
    pub fn record(&self, name: &str, result: &Result<Dynamic, Error>) {
        let deferred = self.deferred.take();
        let record = || CommandRecord {
            file: self.site_in_script.file.clone(),
            line: self.line(),
            call: call_as_written(name, self.values),
            result: match result {
                Ok(value) if deferred.is_none() => result_as_written(value),
                Ok(_) => CommandRecord::CUT_SHORT.to_owned(),
                Err(error) => CommandRecord::result_of_error(error),
            },
        };
        let mut state = self.session.state();
        if !matches!(result, Err(Error::Invalid { .. })) {
            state.has_sent = true;
        }
        let index = state.add_command(record);
        drop(state);
        if let Some(writes) = deferred {
            self.session
                .report_later(writes, Some(self.site_in_script.clone()), index);
        }
    }
}

fn call_as_written(name: &str, arguments: &[Option<Dynamic>]) -> String {
    let mut call = String::with_capacity(name.len() + 20 * arguments.len());
    call.push_str(name);
    call.push('(');
    for (index, argument) in arguments.iter().flatten().enumerate() {
        if index > 0 {
            call.push_str(", ");
        }
        match argument.as_bool() {
            Ok(true) => call.push_str("on"),
            Ok(false) => call.push_str("off"),
            Err(_) => push_shortened(&mut call, argument, LONGEST_ARGUMENT),
        }
    }
    call.push(')');
    call
}

fn result_as_written(value: &Dynamic) -> String {
    let mut result = String::new();
    push_shortened(&mut result, value, LONGEST_RESULT);
    result
}

/// Adds at most this many characters of a value.
fn push_shortened(text: &mut String, value: &Dynamic, most: usize) {
    let start = text.len();
    push_as_written(text, value);
    if text.len() - start > most {
        let whole = text.split_off(start);
        text.push_str(&text::shorten(&whole, most));
    }
}

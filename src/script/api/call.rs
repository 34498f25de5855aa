//! One call from a script: its arguments, its place, and what its outcome means for the run.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use rhai::Dynamic;

use super::arguments::Arguments;
use super::values::as_written;
use crate::device::{Controller, Error, Failure, WriteBatch, WriteCall, send_writes};
use crate::diagnostic::{Diagnostic, Problem};
use crate::protocol::Value;
use crate::script::program::CallSite;
use crate::script::report::CommandRecord;
use crate::script::session::Session;
use crate::text;

/// What the history shows for a call that never finished.
const CUT_SHORT: &str = "cut short";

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
        self.session.controller(Some(format!(
            "{}:{}",
            self.site_in_script.file,
            self.line()
        )))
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

    /// Carries the writes out in turn.
    pub fn write(&self, batches: &[WriteBatch]) -> Result<bool, Error> {
        batches
            .iter()
            .filter_map(|batch| batch.skipped.clone())
            .for_each(|problem| self.warn(problem));
        self.result_of(send_writes(&self.controller(), batches)?)
    }

    /// Waits for the writes that remain, unless nothing depends on their result.
    pub fn result_of(&self, writes: WriteCall) -> Result<bool, Error> {
        let state = self.session.state();
        let can_go_on = !writes.is_done()
            && !state.stop_on_failure
            && state.discarded.contains(&self.site_in_script);
        drop(state);
        if can_go_on {
            self.deferred.set(Some(writes));
            return Ok(true);
        }
        self.report_failures(self.session.queue.finish(&writes)?)
    }

    /// Whether every display confirmed. Under `stop_on_failure`, one that did not makes the call throw.
    pub fn report_failures(&self, mut failures: Vec<Failure>) -> Result<bool, Error> {
        let throws = self.session.state().stop_on_failure;
        let thrown: Vec<_> = failures
            .extract_if(.., |failure| throws && !failure.is_excused)
            .collect();
        let is_confirmed = self.session.report_failures(failures, &self.site_in_script);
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
    pub fn record(&self, name: &str, arguments: &[Dynamic], result: &Result<Dynamic, Error>) {
        let (mut state, deferred) = (self.session.state(), self.deferred.take());
        state.has_sent |= !matches!(result, Err(Error::Invalid { .. }));
        let index = state.add_command(|| {
            let written = |argument: &Dynamic| match argument.as_bool() {
                Ok(on) => Value::Switch(on).to_string(),
                Err(_) => text::shorten(&as_written(argument), 60),
            };
            let result = match result {
                Ok(value) if deferred.is_none() => text::shorten(&as_written(value), 80),
                Ok(_) | Err(Error::Cancelled(_)) => CUT_SHORT.to_owned(),
                Err(_) => "error".to_owned(),
            };
            let call = format!(
                "{name}({})",
                arguments.iter().map(written).collect::<Vec<_>>().join(", ")
            );
            CommandRecord {
                file: self.site_in_script.file.clone(),
                line: self.line(),
                call,
                result,
            }
        });
        let Some(writes) = deferred else { return };
        let (session, site) = (Arc::downgrade(self.session), self.site_in_script.clone());
        writes.defer(move |failures| {
            let Some(session) = session.upgrade() else {
                return;
            };
            let is_confirmed = session.report_failures(failures, &site);
            index.inspect(|index| {
                session.state().commands[*index].result = is_confirmed.to_string()
            });
        });
    }
}

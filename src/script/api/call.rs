//! One call from a script: its arguments, its place, and what its outcome means for the run.

use std::ops::Deref;

use rhai::{Dynamic, NativeCallContext, Position};

use super::arguments::Arguments;
use super::values::as_written;
use crate::control::{Controller, Error, Failure, WriteBatch};
use crate::diagnostic::{Diagnostic, Problem};
use crate::protocol::Value;
use crate::script::report::CommandRecord;
use crate::script::session::Session;
use crate::script::tokens;
use crate::text;

pub struct Call<'a> {
    pub session: &'a Session,
    arguments: Arguments<'a>,
    file: &'a str,
    position: Position,
}

impl<'a> Deref for Call<'a> {
    type Target = Arguments<'a>;

    fn deref(&self) -> &Arguments<'a> {
        &self.arguments
    }
}

impl<'a> Call<'a> {
    pub fn new(session: &'a Session, values: &'a [Option<Dynamic>], context: &'a NativeCallContext) -> Self {
        let (file, position) = (context.call_source().unwrap_or_default(), context.call_position());
        Self { session, arguments: Arguments { site: session.site(), values }, file, position }
    }

    pub fn controller(&self) -> Controller {
        self.session.controller(Some(format!("{}:{}", self.file, self.line())))
    }

    pub fn place(&self, problem: Problem, argument: Option<usize>) -> Diagnostic {
        match self.session.state().sources.get(self.file).filter(|_| !self.position.is_none()) {
            Some(source) => problem.at(source, tokens::argument_of(&source.text, self.position, argument)),
            None => problem.into(),
        }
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
        let mut failures = Vec::new();
        for batch in batches {
            batch.skipped.iter().cloned().for_each(|problem| self.warn(problem));
            failures.extend(self.controller().write(batch)?);
        }
        self.report_failures(failures)
    }

    /// Whether every display confirmed. One that did not fails the run, without stopping it.
    pub fn report_failures(&self, failures: Vec<Failure>) -> Result<bool, Error> {
        let (excused, failures): (Vec<_>, Vec<_>) = failures.into_iter().partition(|failure| failure.is_excused);
        excused.iter().for_each(|failure| self.warn(failure.problem()));
        if !failures.is_empty() && self.session.state().stop_on_failure {
            return Err(Error::Displays(failures));
        }
        for (problem, faults) in Failure::problems(&failures) {
            self.session.report_faults(&self.place(problem, None), faults);
        }
        Ok(failures.is_empty())
    }

    fn line(&self) -> usize {
        self.position.line().unwrap_or(0)
    }

    pub fn record(&self, name: &str, arguments: &[Dynamic], result: &Result<Dynamic, Error>) {
        let mut state = self.session.state();
        state.has_sent |= !matches!(result, Err(Error::Invalid { .. }));
        state.add_command(|| {
            let written = |argument: &Dynamic| match argument.as_bool() {
                Ok(on) => Value::Switch(on).to_string(),
                Err(_) => text::shorten(&as_written(argument), 60),
            };
            let result = match result {
                Ok(value) => text::shorten(&as_written(value), 80),
                Err(Error::Cancelled(_)) => "cut short".to_owned(),
                Err(_) => "error".to_owned(),
            };
            let call = format!("{name}({})", arguments.iter().map(written).collect::<Vec<_>>().join(", "));
            CommandRecord { file: self.file.to_owned(), line: self.line(), call, result }
        });
    }
}

//! One call from a script: its arguments, its place, and what its outcome means for the run.

use std::ops::Deref;
use std::sync::Arc;

use rhai::{Dynamic, NativeCallContext, Position};

use super::{Action, Arguments, Function, as_written};
use crate::control::{Error, Failure, Operator, Plan, Tap, Witness};
use crate::diagnostic::{Diagnostic, Problem};
use crate::protocol::Value;
use crate::script::engine::{Context, Thrown};
use crate::script::event::{CommandRecord, Event};
use crate::script::session::{self, Session};
use crate::script::tokens;
use crate::site::Display;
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

pub fn dispatch(function: &Function, context: &NativeCallContext, arguments: &[Dynamic]) -> Result<Dynamic, Thrown> {
    let (Action::Command(body) | Action::Compute(body)) = &function.action else { return Ok(Dynamic::UNIT) };
    let Context { session, guard } = Context::of(context)?;
    let values: Vec<_> = arguments.iter().cloned().map(Some).collect();
    let (file, position) = (context.call_source().unwrap_or_default(), context.call_position());
    let call =
        Call { session: &session, arguments: Arguments { site: session.site(), values: &values }, file, position };
    let result = session.halt.check().map_err(Error::from).and_then(|()| body(&call));
    if let Action::Command(_) = function.action {
        call.record(&function.name, arguments, &result);
    }
    let (diagnostic, is_mistake) = match result {
        Ok(value) => return Ok(value),
        Err(Error::Halted(reason)) => return Err(guard.trip(reason)),
        Err(Error::Mistake { argument, problem }) => (call.place(problem, argument), true),
        Err(Error::Failed(problem)) => (call.place(problem, None), false),
    };
    let text = diagnostic.problem.to_string();
    session.notes().last_thrown = Some(session::Thrown { diagnostic, is_mistake });
    Err(text.into())
}

impl Call<'_> {
    pub fn operator(&self) -> Operator<'_> {
        Operator::new(&self.session.stage.fleet, &self.session.halt, self)
    }

    pub fn place(&self, problem: Problem, argument: Option<usize>) -> Diagnostic {
        match self.session.notes().sources.get(self.file).filter(|_| !self.position.is_none()) {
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
    pub fn write(&self, plans: &[Plan]) -> Result<bool, Error> {
        let mut failures = Vec::new();
        for plan in plans {
            plan.skipped.iter().cloned().for_each(|problem| self.warn(problem));
            failures.extend(self.operator().write(plan)?);
        }
        self.settle(failures)
    }

    /// Whether every display confirmed. One that did not fails the run, without stopping it.
    pub fn settle(&self, failures: Vec<Failure>) -> Result<bool, Error> {
        let (excused, failures): (Vec<_>, Vec<_>) = failures.into_iter().partition(|failure| failure.is_excused);
        excused.iter().for_each(|failure| self.warn(failure.problem()));
        let problems = Failure::problems(&failures);
        if let Some(first) = problems.first().filter(|_| self.session.notes().stop_on_failure) {
            let messages: indexmap::IndexSet<&str> = problems.iter().map(|problem| problem.message.as_str()).collect();
            return Err(Error::Failed(Problem { message: Vec::from_iter(messages).join("; "), ..first.clone() }));
        }
        problems.into_iter().for_each(|problem| self.fail(problem));
        Ok(failures.is_empty())
    }

    fn line(&self) -> usize {
        self.position.line().unwrap_or(0)
    }

    fn record(&self, name: &str, arguments: &[Dynamic], result: &Result<Dynamic, Error>) {
        let mut notes = self.session.notes();
        notes.has_sent |= !matches!(result, Err(Error::Mistake { .. }));
        notes.add_command(|| {
            let written = |argument: &Dynamic| match argument.as_bool() {
                Ok(on) => Value::Switch(on).to_string(),
                Err(_) => text::shorten(&as_written(argument), 60),
            };
            let result = match result {
                Ok(value) => text::shorten(&as_written(value), 80),
                Err(Error::Halted(_)) => "cut short".to_owned(),
                Err(_) => "error".to_owned(),
            };
            let call = format!("{name}({})", arguments.iter().map(written).collect::<Vec<_>>().join(", "));
            CommandRecord { file: self.file.to_owned(), line: self.line(), call, result }
        });
    }
}

impl Witness for Call<'_> {
    fn tap(&self) -> Option<Tap> {
        let trace = self.session.trace;
        if !trace && !log::log_enabled!(log::Level::Debug) {
            return None;
        }
        let (host, place) = (Arc::clone(&self.session.host), format!("{}:{}", self.file, self.line()));
        Some(Arc::new(move |traffic| {
            let text = format!("{place}  {traffic}");
            if trace { host.emit(Event::Trace { text }) } else { log::debug!("{text}") }
        }))
    }

    fn before_write(&self, display: &Arc<Display>, setting: &str) {
        self.session.before_write(display, setting);
    }

    fn after_write(&self, display: &Arc<Display>, setting: &str, value: Value) {
        self.session.after_write(display, setting, value);
    }

    fn note(&self, text: String) {
        self.session.host.emit(Event::Note { text });
    }

    fn progress(&self, label: &str, done: usize, total: usize) {
        self.session.host.emit(Event::Progress { label: label.to_owned(), done, total });
    }
}

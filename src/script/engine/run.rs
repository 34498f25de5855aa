//! Runs a program, and makes its report.

use std::sync::Arc;

use super::conclusion::{conclude, ending_so_far};
use super::evaluator::Evaluator;
use super::explain::ScriptError;
use super::functions::Functions;
use super::interpreter::Mode;
use crate::diagnostic::{Diagnostic, Problem};
use crate::script::api::parse_argument;
use crate::script::program::Program;
use crate::script::report::{Ending, RunReport};
use crate::script::session::Session;
use crate::script::tokens;
use crate::text;
use crate::time::Cancelled;

pub fn run_program(
    session: &Arc<Session>,
    functions: &Arc<Functions>,
    program: &Arc<Program>,
) -> RunReport {
    session.cancel.limit_to(program.declared().time_limit);
    session.state().stop_on_failure = program.declared().stop_on_failure;
    for (name, typed) in &session.arguments {
        check_argument(session, program, name, typed);
    }
    if ending_so_far(session) != Ending::Ok {
        return conclude(session, Ending::Invalid);
    }

    let mut evaluator = Evaluator::new(session, functions, Mode::Script);
    match evaluate(session, program, &mut evaluator) {
        Ok(_) => RunReport {
            ran_to_end: true,
            ..conclude(session, ending_so_far(session))
        },
        Err(ending) => conclude(session, ending),
    }
}

/// Reports an `--arg` that has the wrong kind of value, or that the script never asks for.
fn check_argument(session: &Session, program: &Program, name: &str, typed: &str) {
    let calls = &program.analysis.arguments;
    let mut is_used = false;
    for call in calls {
        if call
            .name
            .as_ref()
            .is_some_and(|used| text::same_name(used, name))
        {
            is_used = true;
            if let Err(problem) = parse_argument(name, typed, &call.fallback) {
                session.report(&problem.into());
            }
        }
    }
    // This is `None` if any name is computed, and so could be this one.
    let names: Option<Vec<&str>> = calls.iter().map(|call| call.name.as_deref()).collect();
    if !is_used && let Some(names) = names {
        let message = format!("{} has no argument {name:?}", program.name());
        let problem = text::unknown_name(message, name, "arguments", names);
        session.report(&Diagnostic::from(problem).warning());
    }
}

/// Evaluates a program, waits for its writes, and reports whatever ended it early. Gives the value
/// of a REPL's line, if it has one.
pub fn evaluate(
    session: &Arc<Session>,
    program: &Arc<Program>,
    evaluator: &mut Evaluator,
) -> Result<Option<String>, Ending> {
    let mut state = session.state();
    for source in program.sources() {
        state
            .sources
            .insert(source.name.clone(), Arc::clone(source));
    }
    state.discarded = Arc::clone(&program.analysis.discarded);
    drop(state);

    let result = evaluator.evaluate(program);
    // What the script wrote before an error is still sent. After a stop it is not.
    if let Err(cancelled) = session.queue.flush() {
        session.queue.drop_queue();
        let placed = |problem| match &result {
            Ok(_) => Diagnostic::from(problem),
            Err(error) => place(session, program, error, problem),
        };
        return Err(report_cancellation(session, cancelled, placed));
    }
    result.map_err(|error| report_error(session, program, &error))
}

fn report_cancellation(
    session: &Session,
    cancelled: Cancelled,
    placed: impl Fn(Problem) -> Diagnostic,
) -> Ending {
    session.state().was_cut_off = true;
    let problem = match cancelled {
        Cancelled::Stopped(_) => {
            let summary = placed(Problem::new(cancelled.to_string())).summary();
            session.state().failures.insert(0, summary.into());
            return Ending::Stopped;
        }
        Cancelled::OverLimit(problem) => problem,
        late => Problem::new(late.to_string()).help(r#"if it needs longer, add time_limit("2h")"#),
    };
    session.report(&placed(problem));
    Ending::Failed
}

fn report_error(session: &Session, program: &Program, error: &ScriptError) -> Ending {
    // The script may have caught the last error that a function threw, and then failed in another way.
    let last_thrown = session.state().last_thrown.take();
    let thrown = last_thrown.filter(|thrown| error.is_throw_of(&thrown.diagnostic.problem));
    let Some(thrown) = thrown else {
        session.report(&place(session, program, error, error.problem.clone()));
        return Ending::Failed;
    };
    session.report_faults(&thrown.diagnostic, thrown.faults);
    if thrown.is_invalid && !session.state().has_sent {
        Ending::Invalid
    } else {
        Ending::Failed
    }
}

/// Points at where the script was when that error ended it.
fn place(
    session: &Session,
    program: &Program,
    error: &ScriptError,
    problem: Problem,
) -> Diagnostic {
    let file = error.file.as_deref().unwrap_or(program.name());
    match session.state().sources.get(file) {
        Some(source) if !error.position.is_none() => {
            problem.at(source, tokens::token_at(&source.text, error.position))
        }
        _ => problem.into(),
    }
}

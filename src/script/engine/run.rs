//! Runs a program to its report.

use std::sync::Arc;
use std::time::Duration;

use super::evaluator::Evaluator;
use super::explain::ScriptError;
use crate::device::{Error, Protection, SnapshotStore};
use crate::diagnostic::{Diagnostic, Problem};
use crate::script::api::parse_argument;
use crate::script::host::Output;
use crate::script::program::Program;
use crate::script::report::{Ending, RunReport};
use crate::script::session::Session;
use crate::script::tokens;
use crate::sim::draw_screens;
use crate::text;
use crate::time::Cancelled;

const RESTORE_LIMIT: Duration = Duration::from_mins(10);

pub fn run_program(session: &Arc<Session>, program: &Arc<Program>) -> RunReport {
    session.cancel.limit_to(program.declared().time_limit);
    session.state().stop_on_failure = program.declared().stop_on_failure;
    if !check_arguments(session, program) {
        return conclude(session, Ending::Invalid);
    }
    let result = evaluate(session, program, &mut Evaluator::new(session, false)).map(drop);
    let ending = match result {
        Ok(()) if session.state().failures.is_empty() => Ending::Ok,
        Ok(()) => Ending::Failed,
        Err(ending) => ending,
    };

    RunReport {
        ran_to_end: result.is_ok(),
        ..conclude(session, ending)
    }
}

/// Whether every `--arg` has the right kind of value. This is checked before anything is sent.
fn check_arguments(session: &Session, program: &Program) -> bool {
    let uses = &program.analysis.arguments;
    let all_names: Option<Vec<&str>> = uses.iter().map(|used| used.name.as_deref()).collect();
    for (name, typed) in &session.arguments {
        let mut own = uses
            .iter()
            .filter(|used| {
                used.name
                    .as_ref()
                    .is_some_and(|used| text::same_name(used, name))
            })
            .peekable();
        if let (None, Some(names)) = (own.peek(), &all_names) {
            let message = format!("{} has no argument {name:?}", program.name());
            session.report(
                &Diagnostic::from(text::unknown_name(
                    message,
                    name,
                    "arguments",
                    names.iter().copied(),
                ))
                .warning(),
            );
        }
        own.filter_map(|used| parse_argument(name, typed, &used.fallback).err())
            .for_each(|problem| session.report(&problem.into()));
    }
    session.state().failures.is_empty()
}

pub fn evaluate(
    session: &Arc<Session>,
    program: &Arc<Program>,
    evaluator: &mut Evaluator,
) -> Result<Option<String>, Ending> {
    session.state().sources.extend(
        program
            .sources()
            .map(|source| (source.name.clone(), Arc::clone(source))),
    );
    session.state().discarded = Arc::clone(&program.analysis.discarded);
    let result = evaluator.evaluate(program);
    session.queue.leave_lines();
    // What the script wrote before an error is still sent. After a stop it is not.
    let flushed = session
        .queue
        .flush()
        .inspect_err(|_| session.queue.drop_queue());
    let (error, cancelled) = match (result, flushed) {
        (Ok(value), Ok(())) => return Ok(value),
        (result, cancelled) => (
            result.err().unwrap_or_else(|| Problem::new("").into()),
            cancelled.err(),
        ),
    };
    session.state().was_cut_off |= cancelled.is_some();
    let ScriptError {
        problem,
        thrown,
        file,
        position,
    } = error;
    let source = session
        .state()
        .sources
        .get(file.as_deref().unwrap_or(program.name()))
        .filter(|_| !position.is_none())
        .cloned();
    let placed = |problem: Problem| match &source {
        Some(source) => problem.at(source, tokens::token_at(&source.text, position)),
        None => problem.into(),
    };
    let is_this_error = |message: &str| thrown == Some(text::fingerprint(message.as_bytes()));
    let thrown = session
        .state()
        .last_thrown
        .take()
        .filter(|thrown| is_this_error(&thrown.diagnostic.problem.to_string()));
    let faults = thrown
        .as_ref()
        .map(|thrown| thrown.faults.clone())
        .unwrap_or_default();
    let (diagnostic, ending) = match (cancelled, thrown) {
        (Some(stopped @ Cancelled::Stopped(_)), _) => {
            session.state().failures.insert(
                0,
                placed(Problem::new(stopped.to_string())).summary().into(),
            );
            return Err(Ending::Stopped);
        }
        (Some(Cancelled::OverLimit(problem)), _) => (placed(problem), Ending::Failed),
        (Some(late), _) => (
            placed(
                Problem::new(late.to_string()).help(r#"if it needs longer, add time_limit("2h")"#),
            ),
            Ending::Failed,
        ),
        (None, Some(thrown)) if thrown.is_invalid && !session.state().has_sent => {
            (thrown.diagnostic, Ending::Invalid)
        }
        (None, Some(thrown)) => (thrown.diagnostic, Ending::Failed),
        (None, None) => (placed(problem), Ending::Failed),
    };
    session.report_faults(&diagnostic, faults);
    Err(ending)
}

pub fn conclude(session: &Session, ending: Ending) -> RunReport {
    let protections = std::mem::take(&mut session.state().protections);
    for protection in protections.into_iter().rev() {
        if ending == Ending::Ok || restore(session, &protection) {
            let name = protection.name.clone();
            drop(protection);
            SnapshotStore(&session.env.state).remove_if_protecting(&name);
        }
    }
    let changes = session.changes.as_ref();
    let drawn = changes.filter(|_| session.draws_picture && ending != Ending::Invalid);
    let screens = drawn.map(|changes| changes.screens()).unwrap_or_default();
    let picture = Some(draw_screens(session.site(), &screens)).filter(|_| !screens.is_empty());
    let changes = changes.map(|changes| changes.lines()).unwrap_or_default();
    let mut state = std::mem::take(&mut *session.state());
    if state.pattern.take().is_some() && ending != Ending::Ok {
        session.env.pattern.end();
    }
    RunReport {
        ending,
        was_cut_off: state.was_cut_off,
        failures: state.failures,
        unsent: state.unsent.into_iter().collect(),
        has_written: session.queue.has_written(),
        commands: state.commands,
        commands_omitted: state.commands_omitted,
        changes,
        picture,
        screens,
        files: state.files.into_iter().collect(),
        snapshot: state.snapshot,
        ..RunReport::default()
    }
}

/// Whether everything is back as it was.
fn restore(session: &Session, protection: &Protection) -> bool {
    session.host.emit(Output::Note {
        text: "restoring the protected displays".to_owned(),
    });
    let other = |problem: Problem| vec![(problem, Vec::new())];
    let problems = match protection
        .snapshot
        .restore(&session.controller(None).for_clean_up(RESTORE_LIMIT))
    {
        Ok(failures) | Err(Error::Displays(failures)) => {
            let unexcused = failures.iter().filter(|failure| !failure.is_excused);
            unexcused
                .map(|failure| (failure.problem(), vec![failure.id()]))
                .collect()
        }
        Err(Error::Invalid { problem, .. } | Error::Failed(problem)) => other(problem),
        Err(Error::Cancelled(cancelled)) => other(Problem::new(cancelled.to_string())),
    };
    if problems.is_empty() {
        let gaps: Vec<_> = protection
            .snapshot
            .gaps()
            .into_iter()
            .map(|gap| gap.message)
            .collect();
        let gaps = if gaps.is_empty() {
            String::new()
        } else {
            format!(", except that {}", gaps.join("; "))
        };
        session.host.emit(Output::Note {
            text: format!("the protected displays are as they were{gaps}"),
        });
    }
    let kept = "the snapshot is kept; once that is fixed";
    for (problem, faults) in &problems {
        let problem = Problem::new(format!("not restored: {}", problem.message))
            .help(format!("{kept}, press Put back"))
            .terminal_help(format!(
                "{kept}: wallscript run -e 'restore({:?})'",
                protection.name
            ));
        session.report_faults(&problem.into(), faults.clone());
    }
    problems.is_empty()
}

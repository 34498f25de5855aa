//! A run that is fed one line at a time.

use std::sync::Arc;

use indexmap::IndexMap;

use super::evaluator::Evaluator;
use super::run::{conclude, evaluate};
use crate::diagnostic::Source;
use crate::script::check::{Compiled, ReplState, compile_repl_line};
use crate::script::host::{Answer, Output, Question};
use crate::script::report::{Ending, RunReport};
use crate::script::session::Session;
use crate::time::Cancelled;

/// Completes "stopped ...". This way of stopping ends a REPL's line, and not the REPL.
pub const INTERRUPT: &str = "by Ctrl-C";

/// Runs each line that the host supplies. Variables and functions last from line to line.
pub fn run_repl(session: &Arc<Session>) -> RunReport {
    let (mut evaluator, mut repl, mut imports) = (
        Evaluator::new(session, true),
        ReplState::default(),
        IndexMap::<String, String>::new(),
    );
    for number in 1_u64.. {
        let line = match session.host.ask(Question::Code) {
            Ok(Answer::Typed(line)) => line,
            Ok(Answer::Yes | Answer::Nobody) => break,
            Err(_) if resume(session) => continue,
            Err(_) => return conclude(session, Ending::Stopped),
        };
        session.state().clear_failures();
        // Rhai forgets its imports after each evaluation, so they are made again.
        let again: String = imports
            .iter()
            .map(|(alias, path)| format!("import {path:?} as {alias};\n"))
            .collect();
        let (source, now) = (
            Source::new(format!("input-{number}"), format!("{again}{line}")),
            session.cancel.clock().now(),
        );
        let read = &mut |path: &str| session.env.sandbox.read_module(path);
        let Compiled {
            program,
            diagnostics,
        } = compile_repl_line(&repl, &source, session.site(), now, read);
        diagnostics
            .0
            .iter()
            .for_each(|diagnostic| session.report(diagnostic));
        let Some(program) = program else { continue };
        imports.extend(program.main.imports.iter().cloned());

        session.cancel.limit_to(program.declared().time_limit);
        match evaluate(session, &program, &mut evaluator) {
            Ok(Some(value)) => _ = session.print(&value),
            Err(Ending::Stopped) if !resume(session) => return conclude(session, Ending::Stopped),
            Err(Ending::Stopped) => session.host.emit(Output::Note {
                text: "stopped".to_owned(),
            }),
            _ => {}
        }
        resume(session);
        repl = if evaluator.has_lost_state() {
            session.host.emit(Output::Note {
                text: "the variables and functions so far are gone".to_owned(),
            });
            ReplState::default()
        } else {
            let functions = repl
                .functions
                .merge(&program.main.ast)
                .clone_functions_only();
            ReplState {
                variables: evaluator.variables.clone(),
                functions,
            }
        };
    }
    session.state().clear_failures();
    conclude(session, Ending::Ok)
}

/// Clears whatever ended a REPL's line, unless it was meant to end the REPL.
fn resume(session: &Session) -> bool {
    let is_final =
        matches!(session.cancel.check(), Err(Cancelled::Stopped(how)) if how != INTERRUPT);
    if !is_final {
        session.cancel.resume();
    }
    !is_final
}

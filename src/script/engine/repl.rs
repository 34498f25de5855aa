//! A run that is fed one line at a time.

use std::sync::Arc;

use indexmap::IndexMap;

use super::conclusion::conclude;
use super::evaluator::Evaluator;
use super::functions::Functions;
use super::interpreter::Mode;
use super::run::evaluate;
use crate::diagnostic::Source;
use crate::script::check::{ReplState, compile_repl_line};
use crate::script::host::{Answer, Question};
use crate::script::program::Program;
use crate::script::report::{Ending, RunReport};
use crate::script::session::Session;
use crate::time::Cancelled;

/// The text in [`Cancelled::Stopped`] for Ctrl-C. A stop with this text ends only the current line
/// of a REPL.
pub const INTERRUPT: &str = "by Ctrl-C";

struct Repl<'a> {
    session: &'a Arc<Session>,
    evaluator: Evaluator,
    /// What earlier lines have defined, for checking the next one.
    defined: ReplState,
    /// Each alias with its module's path.
    imports: IndexMap<String, String>,
}

/// Runs each line that the host supplies. Variables and functions last from line to line.
pub fn run_repl(session: &Arc<Session>, functions: &Arc<Functions>) -> RunReport {
    let mut repl = Repl {
        session,
        evaluator: Evaluator::new(session, functions, Mode::Repl),
        defined: ReplState::default(),
        imports: IndexMap::new(),
    };
    for number in 1_u64.. {
        let line = match session.host.ask(Question::Code) {
            Ok(Answer::Typed(line)) => line,
            Ok(Answer::Yes | Answer::Nobody) => break,
            Err(_) if resume(session) => continue,
            Err(_) => return conclude(session, Ending::Stopped),
        };
        session.state().start_afresh();
        let Some(program) = repl.compile(number, &line) else {
            continue;
        };

        session.cancel.limit_to(program.declared().time_limit);
        match evaluate(session, &program, &mut repl.evaluator) {
            Ok(Some(value)) => _ = session.print(&value),
            Err(Ending::Stopped) if !resume(session) => return conclude(session, Ending::Stopped),
            Err(Ending::Stopped) => session.note("stopped"),
            _ => {}
        }
        resume(session);
        repl.note_definitions(&program);
    }
    session.state().start_afresh();
    conclude(session, Ending::Ok)
}

impl Repl<'_> {
    /// Compiles the line, and reports what is wrong with it. Gives `None` if it has an error.
    fn compile(&mut self, number: u64, line: &str) -> Option<Arc<Program>> {
        // Rhai forgets its imports after each evaluation, so they are made again.
        let mut text = String::new();
        for (alias, path) in &self.imports {
            text += &format!("import {path:?} as {alias};\n");
        }
        let source = Source::new(format!("input-{number}"), text + line);

        let session = self.session;
        let now = session.cancel.clock().now();
        let read = &mut |path: &str| session.env.sandbox.read_module(path);
        let compiled = compile_repl_line(&self.defined, &source, session.site(), now, read);
        for diagnostic in &compiled.diagnostics.0 {
            session.report(diagnostic);
        }
        let program = compiled.program?;
        self.imports.extend(program.main.imports.iter().cloned());
        Some(program)
    }

    fn note_definitions(&mut self, line: &Program) {
        if self.evaluator.has_lost_state() {
            self.session
                .note("the variables and functions so far are gone");
            self.defined = ReplState::default();
            return;
        }
        let merged = self.defined.functions.merge(&line.main.ast);
        self.defined = ReplState {
            variables: self.evaluator.variables.clone(),
            functions: merged.clone_functions_only(),
        };
    }
}

/// Clears whatever ended a line, unless it was meant to end the REPL. Gives whether the REPL goes on.
fn resume(session: &Session) -> bool {
    if let Err(Cancelled::Stopped(how)) = session.cancel.check()
        && how != INTERRUPT
    {
        return false;
    }
    session.cancel.resume();
    true
}

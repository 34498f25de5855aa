//! A run that is fed one line at a time.

use std::sync::Arc;

use indexmap::IndexMap;
use rhai::Scope;

use super::api;
use super::event::{Answer, Ending, Event, Question, Report};
use super::program::{Loaded, Prelude, Program};
use super::session::Session;
use crate::clock::Halted;
use crate::diagnostic::Source;

/// Completes "stopped ...". This way of stopping ends a REPL's line, and not the REPL.
pub const INTERRUPT: &str = "by Ctrl-C";

impl Session {
    /// Runs each line that the host supplies. Variables and functions last from line to line.
    pub fn converse(self: Arc<Self>) -> Report {
        let (mut scope, mut prelude, mut imports) =
            (Scope::new(), Prelude::default(), IndexMap::<String, String>::new());
        for number in 1_u64.. {
            let line = match self.host.ask(Question::Code) {
                Ok(Answer::Typed(line)) => line,
                Ok(Answer::Yes | Answer::Nobody) => break,
                Err(_) if self.resumes() => continue,
                Err(_) => return self.conclude(Ending::Stopped),
            };
            self.notes().forgive();
            // Rhai forgets its imports after each evaluation, so they are made again.
            let again: String = imports.iter().map(|(alias, path)| format!("import {path:?} as {alias};\n")).collect();
            let (source, now) =
                (Source::new(format!("input-{number}"), format!("{again}{line}")), self.halt.clock().now());
            let read = &mut |path: &str| self.stage.folder.read_module(path);
            let Loaded { program, diagnostics } = Program::load_after(&prelude, &source, self.site(), now, read);
            diagnostics.0.iter().for_each(|diagnostic| self.report(diagnostic));
            let Some(program) = program else { continue };
            imports.extend(program.main.imports.iter().cloned());
            let mut ast = prelude.functions.merge(&program.main.ast);
            ast.set_source(source.name.as_str());
            self.halt.limit_to(program.declared().time_limit);
            match self.evaluate(&program, &ast, &mut scope) {
                Ok(value) if !value.is_unit() => _ = self.print(&api::as_written(&value)),
                Err(Ending::Stopped) if !self.resumes() => return self.conclude(Ending::Stopped),
                Err(Ending::Stopped) => self.host.emit(Event::Note { text: "stopped".to_owned() }),
                _ => {}
            }
            self.resumes();
            prelude = Prelude {
                variables: scope.iter_raw().map(|(name, ..)| name.to_owned()).collect(),
                functions: ast.clone_functions_only(),
            };
        }
        self.notes().forgive();
        self.conclude(Ending::Ok)
    }

    /// Clears whatever ended a REPL's line, unless it was meant to end the REPL.
    fn resumes(&self) -> bool {
        let is_final = matches!(self.halt.check(), Err(Halted::Stopped(how)) if how != INTERRUPT);
        if !is_final {
            self.halt.resume();
        }
        !is_final
    }
}

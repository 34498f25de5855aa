//! Runs a program, or a REPL's lines, to a report.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use rhai::{AST, Dynamic, EvalAltResult, Scope};

use super::event::{Answer, Ending, Event, Question, Report};
use super::explain::{explain, innermost};
use super::program::{Loaded, Prelude, Program};
use super::session::Session;
use super::{api, engine, tokens};
use crate::clock::{Halt, Halted};
use crate::control::{Error, Operator, Protection, Shelf};
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::text;

/// Completes "stopped ...". This way of stopping ends a REPL's line, and not the REPL.
pub const INTERRUPT: &str = "by Ctrl-C";
const RESTORE_LIMIT: Duration = Duration::from_mins(10);

impl Session {
    pub fn run(self: Arc<Self>, program: &Arc<Program>) -> Report {
        self.halt.limit_to(program.declared().time_limit);
        self.notes().stop_on_failure = program.declared().stop_on_failure;
        self.warn_of_unused_arguments(program);
        let mut scope = Scope::new();
        let result = self.evaluate(program, &program.main.ast, &mut scope).map(drop);
        let ending = match result {
            Ok(()) if self.notes().failures.is_empty() => Ending::Ok,
            Ok(()) => Ending::Failed,
            Err(ending) => ending,
        };
        // A closure kept in a variable that it captures would otherwise never be freed.
        for (_, _, value) in scope.iter_raw().filter(|(_, _, value)| value.is_shared()) {
            value.clone().write_lock::<Dynamic>().map(|mut captured| captured.take());
        }
        Report { reached_its_end: result.is_ok(), ..self.conclude(ending) }
    }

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

    fn warn_of_unused_arguments(&self, program: &Program) {
        let Some(used) = program.facts.argument_names.iter().map(Option::as_deref).collect::<Option<Vec<_>>>() else {
            return;
        };
        for (name, _) in self.arguments.iter().filter(|(name, _)| !used.iter().any(|used| text::same_name(used, name)))
        {
            let problem = text::unknown_name(
                format!("{} has no argument {name:?}", program.name()),
                name,
                "arguments",
                used.iter().copied(),
            );
            self.report(&Diagnostic::from(problem).warning());
        }
    }

    fn evaluate(self: &Arc<Self>, program: &Arc<Program>, ast: &AST, scope: &mut Scope) -> Result<Dynamic, Ending> {
        self.notes().sources.extend(program.sources().map(|source| (source.name.clone(), Arc::clone(source))));
        let engine = engine::for_run(self, program);
        // Rhai's library can panic, as `sort` does on a comparison that contradicts itself.
        let result = catch_unwind(AssertUnwindSafe(|| engine.eval_ast_with_scope::<Dynamic>(scope, ast)));
        let result = result.unwrap_or_else(|_| Err("the script engine gave up on this script".into()));
        let (error, halted) = match (result, self.halt.check()) {
            (Ok(value), Ok(())) => return Ok(value),
            (result, halted) => (result.err().unwrap_or_else(|| "".into()), halted.err()),
        };
        let (error, file, position) = innermost(&error);
        let source = self.notes().sources.get(file.unwrap_or(program.name())).filter(|_| !position.is_none()).cloned();
        let placed = |problem: Problem| match &source {
            Some(source) => problem.at(source, tokens::token_at(&source.text, position)),
            None => problem.into(),
        };
        let is_this_error =
            |message: &str| matches!(error, EvalAltResult::ErrorRuntime(text, _) if text.to_string() == message);
        let thrown =
            self.notes().last_thrown.take().filter(|thrown| is_this_error(&thrown.diagnostic.problem.to_string()));
        let (diagnostic, ending) = match (halted, thrown) {
            (Some(stopped @ Halted::Stopped(_)), _) => {
                self.notes().failures.insert(0, placed(Problem::new(stopped.to_string())).summary());
                return Err(Ending::Stopped);
            }
            (Some(Halted::OverLimit(problem)), _) => (placed(problem), Ending::Failed),
            (Some(late), _) => (
                placed(Problem::new(late.to_string()).help(r#"if it needs longer, add time_limit("2h")"#)),
                Ending::Failed,
            ),
            (None, Some(thrown)) if thrown.is_mistake && !self.notes().has_sent => (thrown.diagnostic, Ending::Refused),
            (None, Some(thrown)) => (thrown.diagnostic, Ending::Failed),
            (None, None) => (placed(explain(error)), Ending::Failed),
        };
        self.report(&diagnostic);
        Err(ending)
    }

    fn conclude(&self, ending: Ending) -> Report {
        self.halt.heed();
        let protections = std::mem::take(&mut self.notes().protections);
        for protection in protections.into_iter().rev() {
            if ending == Ending::Ok || self.put_back(&protection) {
                let name = protection.name.clone();
                drop(protection);
                Shelf(&self.stage.state).discharge(&name);
            }
        }
        let (changes, picture) = (self.changes(), self.picture().filter(|_| ending != Ending::Refused));
        let notes = std::mem::take(&mut *self.notes());
        Report {
            ending,
            failures: notes.failures,
            commands: notes.commands,
            commands_omitted: notes.commands_omitted,
            changes,
            picture,
            ..Report::default()
        }
    }

    /// Whether everything is back as it was.
    fn put_back(&self, protection: &Protection) -> bool {
        self.host.emit(Event::Note { text: "restoring the protected displays".to_owned() });
        // The run's own halt may be what ended it.
        let halt = Halt::new(self.halt.clock());
        halt.limit_to(RESTORE_LIMIT);
        let problems: Vec<Problem> = match Operator::new(&self.stage.fleet, &halt, self).restore(&protection.snapshot) {
            Ok(failures) => {
                failures.iter().filter(|failure| !failure.is_excused).map(|failure| failure.problem()).collect()
            }
            Err(Error::Mistake { problem, .. } | Error::Failed(problem)) => vec![problem],
            Err(Error::Halted(halted)) => vec![Problem::new(halted.to_string())],
        };
        if problems.is_empty() {
            let gaps: String =
                protection.snapshot.gaps().iter().map(|gap| format!(", except that {}", gap.message)).collect();
            self.host.emit(Event::Note { text: format!("the protected displays are as they were{gaps}") });
        }
        let help =
            format!("the snapshot is kept; when that is mended: wallscript run -e 'restore({:?})'", protection.name);
        problems.iter().for_each(|problem| {
            self.report(&Problem::new(format!("not restored: {}", problem.message)).help(&help).into())
        });
        problems.is_empty()
    }
}

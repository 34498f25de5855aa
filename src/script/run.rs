//! Runs a program to its report.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use rhai::{AST, Dynamic, EvalAltResult, Scope};

use super::event::{Ending, Event, Report};
use super::explain::{explain, innermost};
use super::program::Program;
use super::session::Session;
use super::{api, engine, tokens};
use crate::clock::{Halt, Halted};
use crate::control::{Error, Operator, Protection, Shelf};
use crate::diagnostic::{Diagnostic, Problem};
use crate::text;

const RESTORE_LIMIT: Duration = Duration::from_mins(10);

impl Session {
    pub fn run(self: Arc<Self>, program: &Arc<Program>) -> Report {
        self.halt.limit_to(program.declared().time_limit);
        self.notes().stop_on_failure = program.declared().stop_on_failure;
        if !self.check_arguments(program) {
            return self.conclude(Ending::Refused);
        }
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

    /// Whether every `--arg` is fit for its use, which is best known before anything is sent.
    fn check_arguments(&self, program: &Program) -> bool {
        let uses = &program.facts.arguments;
        let all_names: Option<Vec<&str>> = uses.iter().map(|(name, _)| name.as_deref()).collect();
        for (name, typed) in &self.arguments {
            let mut own = uses
                .iter()
                .filter(|(used, _)| used.as_ref().is_some_and(|used| text::same_name(used, name)))
                .peekable();
            if let (None, Some(names)) = (own.peek(), &all_names) {
                let message = format!("{} has no argument {name:?}", program.name());
                self.report(
                    &Diagnostic::from(text::unknown_name(message, name, "arguments", names.iter().copied())).warning(),
                );
            }
            own.filter_map(|(_, fallback)| api::argument(name, typed, fallback).err())
                .for_each(|problem| self.report(&problem.into()));
        }
        self.notes().failures.is_empty()
    }

    pub(super) fn evaluate(
        self: &Arc<Self>,
        program: &Arc<Program>,
        ast: &AST,
        scope: &mut Scope,
    ) -> Result<Dynamic, Ending> {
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

    pub(super) fn conclude(&self, ending: Ending) -> Report {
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

//! What to say of a call that fits no function.

use rhai::Position;

use super::meant_call::Guesser;
use super::syntax::suggestion;
use crate::diagnostic::Problem;
use crate::script::api::Library;
use crate::script::language::standard_functions;
use crate::script::tokens;
use crate::site::Site;
use crate::text;

pub struct WrongCall<'a> {
    pub site: &'a Site,
    pub library: &'a Library,
    /// The file's text, and its own functions.
    pub text: &'a str,
    pub own: &'a [(&'a str, usize)],
    pub name: &'a str,
    pub at: Position,
}

impl WrongCall<'_> {
    pub fn explain(&self, count: usize, is_method: bool, is_result_used: bool) -> Problem {
        let (name, reader) = (self.name, format!("read_{}", self.name));
        if count == 1 && is_result_used && self.library.find(&reader).is_some() {
            return Problem::new(format!("{name} does not read a setting"))
                .hint(format!("write {reader}"));
        }
        let standard = standard_functions()
            .iter()
            .map(|(name, arity)| (name.as_str(), *arity));
        let known: Vec<_> = self
            .library
            .signatures()
            .chain(self.own.iter().copied())
            .chain(standard)
            .collect();
        let problem = match self.library.find(name) {
            Some(function) => function.wrong_argument_count(count),
            None => unknown_function(name, count, &known),
        };
        // A slip of the keyboard is better named as that.
        let is_slip = text::nearest(name, self.own.iter().map(|(own, _)| *own)).is_some()
            || known
                .iter()
                .any(|(known, _)| *known != name && text::same_name(known, name));
        if is_method || is_slip {
            problem
        } else {
            self.with_meant_call(problem)
        }
    }

    pub fn with_meant_call(&self, problem: Problem) -> Problem {
        let (guesser, written) = (
            Guesser::new(self.site, self.text),
            tokens::call_at(self.text, self.at),
        );
        let is_unknown = self.library.find(self.name).is_none();
        let meant = match is_unknown {
            true => guesser
                .call(written)
                .or_else(|| guesser.expression(self.name)),
            false => guesser.other_call(written),
        };
        match (meant, guesser.function(self.name)) {
            (Some(meant), _) => problem.hint(format!("write {meant}")),
            (None, Some((other, _))) if is_unknown => problem.hint(suggestion(other, self.name)),
            (None, _) => problem,
        }
    }
}

pub fn unknown_function(name: &str, count: usize, known: &[(&str, usize)]) -> Problem {
    let arities: Vec<String> = known
        .iter()
        .filter(|(known, _)| *known == name)
        .map(|(_, arity)| arity.to_string())
        .collect();
    if !arities.is_empty() {
        return Problem::new(format!(
            "{name} takes {} values, and was given {count}",
            arities.join(" or ")
        ));
    }
    let problem = Problem::new(format!("there is no function named {name}"));
    match text::nearest(name, known.iter().map(|(name, _)| *name)) {
        Some(near) => problem.hint(suggestion(near, name)),
        None => problem
            .help("they are all listed under Functions")
            .terminal_help("`wallscript functions` lists them all"),
    }
}

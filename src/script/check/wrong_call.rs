//! What to say of a call that fits no function.

use rhai::Position;

use super::meant_call::Guesser;
use crate::diagnostic::Problem;
use crate::script::api::Library;
use crate::script::language::standard_functions;
use crate::script::tokens;
use crate::site::Site;
use crate::text;

pub struct WrongCall<'a> {
    pub site: &'a Site,
    pub library: &'a Library,
    /// The whole file's text.
    pub text: &'a str,
    /// The file's own functions, each with its number of parameters.
    pub own: &'a [(&'a str, usize)],
    pub name: &'a str,
    pub at: Position,
}

/// How a call is written.
pub struct Usage {
    pub argument_count: usize,
    pub is_method: bool,
    pub is_result_used: bool,
}

impl WrongCall<'_> {
    pub fn explain(&self, usage: Usage) -> Problem {
        let name = self.name;
        let count = usage.argument_count;
        let reader = format!("read_{name}");
        if count == 1 && usage.is_result_used && self.library.find(&reader).is_some() {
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

        // For a typing error, the right spelling helps more than a guess at the whole call.
        let is_near_own = text::nearest(name, self.own.iter().map(|(own, _)| *own)).is_some();
        let has_wrong_case = known
            .iter()
            .any(|(known, _)| *known != name && text::same_name(known, name));
        if usage.is_method || is_near_own || has_wrong_case {
            problem
        } else {
            self.with_meant_call(problem)
        }
    }

    /// Adds a hint with the call that was probably meant, if one can be guessed.
    pub fn with_meant_call(&self, problem: Problem) -> Problem {
        let guesser = Guesser::new(self.site, self.text);
        let written = tokens::call_at(self.text, self.at);
        let is_unknown = self.library.find(self.name).is_none();
        let meant = if is_unknown {
            guesser
                .call(written)
                .or_else(|| guesser.expression(self.name))
        } else {
            guesser.other_call(written)
        };

        if let Some(meant) = meant {
            problem.hint(format!("write {meant}"))
        } else if is_unknown && let Some(other) = guesser.function(self.name) {
            problem.hint(suggestion(other.name, self.name))
        } else {
            problem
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

/// A hint that offers the name `near` in place of the one that was typed.
pub fn suggestion(near: &str, typed: &str) -> String {
    if text::same_name(near, typed) {
        format!("did you mean {near}? Capital letters count")
    } else {
        format!("did you mean {near}?")
    }
}

//! What to say of a name that is no variable.

use std::ops::Range;
use std::sync::Arc;

use rhai::Position;

use super::meant_call::Guesser;
use super::wrong_call::suggestion;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::protocol::Form;
use crate::script::tokens::{declared_names, token_at};
use crate::site::Site;
use crate::text;

/// An unknown name may be a typing error for one of these.
const COMMON_WORDS: [&str; 9] = [
    "on", "off", "true", "false", "if", "else", "let", "for", "while",
];

pub struct UnknownVariable {
    pub diagnostic: Diagnostic,
    /// Further words that the diagnostic covers. Rhai reads `bar-tv` as `bar` minus `tv`.
    pub covered_words: Vec<String>,
}

pub fn unknown_variable(
    source: &Arc<Source>,
    position: Position,
    site: &Site,
    guesser: &Guesser,
) -> UnknownVariable {
    let text = &source.text;
    let span = token_at(text, position);
    let name = &text[span.clone()];
    let phrase = hyphenated_phrase(&text[span.start..]);
    let near = nearest_known(name, text);

    let problem = Problem::new(format!("there is no variable named {name}"));
    let problem = match near {
        Some(same) if same == name => problem.help(
            "set it with `let` above this line, in the same block; \
             a function sees only its own parameters",
        ),
        Some(near) if text::same_name(near, name) => problem.hint(suggestion(near, name)),
        _ if let Some(hint) = hint_from_use(text, &span, guesser) => problem.hint(hint),
        _ if is_name_in_site(phrase, site) => return needs_quotes(source, span.start, phrase),
        Some(near) => problem.hint(suggestion(near, name)),
        None => problem.help(format!(
            "if it is text, put it in quotes: {name:?}; \
             to make a variable, write: let {name} = ...;"
        )),
    };
    UnknownVariable {
        diagnostic: problem.at(source, span),
        covered_words: Vec::new(),
    }
}

/// The word that the text starts with, and any that hyphens join to it.
fn hyphenated_phrase(text: &str) -> &str {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
    &text[..end.unwrap_or(text.len())]
}

fn nearest_known<'a>(name: &str, script: &'a str) -> Option<&'a str> {
    let known = declared_names(script).into_iter().chain(COMMON_WORDS);
    match text::nearest(name, known) {
        None if name == "of" => Some("off"),
        nearest => nearest,
    }
}

/// A hint for the name at `span`, if it stands for an expression, is assigned to, or lacks a call's brackets.
fn hint_from_use(text: &str, span: &Range<usize>, guesser: &Guesser) -> Option<String> {
    let name = &text[span.clone()];
    if let Some(meant) = guesser.expression(name) {
        return Some(format!("write {meant}"));
    }

    let statement = text[span.start..]
        .split([';', '\n'])
        .next()
        .unwrap_or_default();
    let after_name = statement.get(name.len()..).unwrap_or_default().trim_start();
    let is_assigned = after_name.starts_with('=') && !after_name.starts_with("==");
    if is_assigned {
        return Some(match guesser.call(statement) {
            Some(meant) => format!("write {meant};"),
            None => format!("to make it, write let {};", statement.trim()),
        });
    }

    let lacks_brackets =
        text[span.end..].starts_with(['.', '[']) && guesser.function(name).is_some();
    lacks_brackets.then(|| format!("a function needs round brackets: {name}()"))
}

/// Whether the phrase names some of the site's displays, or a choice in one of their menus.
fn is_name_in_site(phrase: &str, site: &Site) -> bool {
    if phrase == "all" || site.names().any(|known| text::same_name(known, phrase)) {
        return true;
    }
    let mut settings = site
        .profiles()
        .into_iter()
        .flat_map(|profile| profile.settings());
    settings.any(|setting| match &setting.form {
        Form::Named(names) => names.code(phrase).is_some(),
        _ => false,
    })
}

fn needs_quotes(source: &Arc<Source>, start: usize, phrase: &str) -> UnknownVariable {
    let problem =
        Problem::new(format!("the name {phrase} needs quotes")).hint(format!("write {phrase:?}"));
    UnknownVariable {
        diagnostic: problem.at(source, start..start + phrase.len()),
        covered_words: phrase.split('-').map(str::to_owned).collect(),
    }
}

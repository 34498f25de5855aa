//! Puts Rhai's syntax errors into plain words, at the place of their likely cause.

use std::sync::Arc;

use rhai::{LexError, ParseErrorType, Position};

use super::slips::curly_quotes;
use crate::diagnostic::{Diagnostic, Problem, Source};
use crate::script::tokens::{CURLY_QUOTES, Token, is_unfinished, offset, token_at, tokens};

pub fn explain(error: &ParseErrorType, source: &Arc<Source>, position: Position) -> Diagnostic {
    let text = &source.text;
    let span = token_at(text, position);
    let line_index = position.line().unwrap_or(1).saturating_sub(1);
    let line = text.lines().nth(line_index).unwrap_or_default();
    if let Some(problem) = quoting_problem(error, line) {
        return problem.at(source, span);
    }

    let word = &text[span.clone()];
    let is_at_end = span.start == text.len();
    let end_of_code = text.trim_end().len();
    match error {
        ParseErrorType::MissingToken(..) if is_at_end && is_unfinished(text) => {
            Problem::new("the script ends with a { or a [ still open")
                .help("close each { with }, and each [ with ]")
                .at(source, end_of_code..end_of_code)
        }
        ParseErrorType::MissingToken(token, _) if token == ";" && matches!(word, ":" | ",") => {
            Problem::new("an instruction ends with a semicolon")
                .hint("write ; here")
                .at(source, span)
        }
        ParseErrorType::MissingToken(token, purpose) if word != "else" => {
            // The fault is more often before the token at which it was noticed.
            let span = match missing_semicolon(text, position) {
                Some(end) => end..end,
                None if is_at_end => end_of_code..end_of_code,
                None => span,
            };
            missing_token(token, purpose).at(source, span)
        }
        _ => problem_at_word(error, word).at(source, span),
    }
}

pub fn has_unpaired_quote(line: &str) -> bool {
    line.matches('"').count() % 2 == 1
}

fn quoting_problem(error: &ParseErrorType, line: &str) -> Option<Problem> {
    let is_unpaired = has_unpaired_quote(line);
    Some(match error {
        _ if is_unpaired && line.contains(CURLY_QUOTES) => curly_quotes(),
        ParseErrorType::BadInput(LexError::UnterminatedString) => {
            Problem::new("this text has no closing quote").help("end it with \" on the same line")
        }
        _ if is_unpaired => {
            Problem::new("a quote is missing on this line").help("text needs a \" at each end")
        }
        ParseErrorType::BadInput(LexError::MalformedEscapeSequence(_)) => {
            Problem::new("a backslash has a special meaning inside quotes")
                .help(r#"in a path, write / instead: "data/levels.csv""#)
        }
        _ => return None,
    })
}

fn missing_token(token: &str, purpose: &str) -> Problem {
    let message = match token {
        "," => "expected a comma or a closing bracket".to_owned(),
        _ => format!("expected {token} {purpose}"),
    };
    Problem::new(message)
        .help("check that brackets and quotes come in pairs, with commas between values")
}

/// The problem for an error whose cause is `word`, the token that Rhai points at.
fn problem_at_word(error: &ParseErrorType, word: &str) -> Problem {
    match error {
        ParseErrorType::MismatchedType(wanted, _) if wanted.contains("boolean") => {
            Problem::new("this is a value, where a whole comparison is needed").help(
                "repeat the comparison on each side of || or &&; \
                 or write now().weekday in [\"saturday\", \"sunday\"]",
            )
        }
        _ if word == "else" => Problem::new("else must come straight after the } of an if")
            .help("remove what stands between them, such as a ;"),
        _ if word == "curry" => {
            Problem::new("curry is not available").help("use a closure: |x| f(1, x)")
        }
        _ if word == "eval" => Problem::new("eval is not available")
            .help("write the code out, so that it can be checked"),
        ParseErrorType::Reserved(reserved) if reserved.starts_with(char::is_alphabetic) => {
            Problem::new(format!("the word {reserved} is reserved by the language"))
                .help("choose another name; a variable is made with `let`")
        }
        ParseErrorType::ModuleUndefined(name) => {
            Problem::new(format!("no module is imported as {name}")).help(format!(
                "add this line at the top: import {name:?} as {name};"
            ))
        }
        ParseErrorType::ExprTooDeep => Problem::new("this is nested deeper than the limit")
            .help("split it into several statements"),
        other => Problem::new(format!("syntax error: {other}"))
            .help("compare the line with the examples under Functions")
            .terminal_help("compare the line with the examples in `wallscript functions`"),
    }
}

/// The byte at which a semicolon seems to be missing. Rhai blames the statement after that place.
pub fn missing_semicolon(text: &str, position: Position) -> Option<usize> {
    let blamed = offset(text, position);
    let (previous, previous_span) = tokens(text, 0)
        .take_while(|(_, span)| span.end <= blamed)
        .filter(|(token, _)| *token != Token::Comment)
        .last()?;
    let starts_new_line = text[previous_span.end..blamed].contains('\n');
    let is_call_after_call = previous == Token::Symbol(')')
        && text[blamed..].starts_with(char::is_alphabetic)
        && text[token_at(text, position).end..].starts_with('(');
    (starts_new_line || is_call_after_call).then_some(previous_span.end)
}

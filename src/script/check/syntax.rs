//! Parses one file. After an error with an obvious fix, it fixes a copy and reads on, to find the rest.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use rhai::{AST, Engine, LexError, ParseError, ParseErrorType, Position, Scope};

use super::meant_call::Guesser;
use super::meant_statement::{remedy, statement_at};
use crate::diagnostic::{Diagnostic, Diagnostics, Problem, Source};
use crate::script::language::CONSTANTS;
use crate::script::tokens::{
    CURLY_QUOTES, Token, declared_names, is_unfinished, offset, token_at, tokens,
};
use crate::site::Site;
use crate::text;

const MOST_FIXES: usize = 30;

/// A tree may come with errors: it is then good only for finding more.
pub fn parse_script(
    engine: &Engine,
    source: &Arc<Source>,
    variables: &[String],
    site: &Site,
    found: &mut Diagnostics,
) -> Option<AST> {
    let mut fixed = fix_common_slips(source, found);
    let mut scope = scope_with(variables);
    let guesser = LazyCell::new(|| Guesser::new(site, &source.text));
    // The fixes keep each character in its line and column, so that positions hold for the original.
    for _ in 0..MOST_FIXES {
        let ParseError(error, position) = match engine.compile_with_scope(&scope, &fixed) {
            Ok(mut ast) => {
                ast.set_source(source.name.as_str());
                return Some(ast);
            }
            Err(error) => error,
        };
        match (*error, missing_semicolon(&fixed, position)) {
            (ParseErrorType::VariableUndefined(name), _) => {
                let (diagnostic, words) = unknown_variable(source, position, site, &guesser);
                found.push(diagnostic);
                words
                    .into_iter()
                    .chain([name])
                    .for_each(|word| _ = scope.push(word, ()));
            }
            (ParseErrorType::MissingToken(token, _), Some(end))
                if token == ";" && !fixed[end..].trim().is_empty() =>
            {
                found.push(
                    Problem::new("a semicolon is missing")
                        .hint("add ; here")
                        .at(source, in_source(source, &fixed, end..end)),
                );
                fixed.replace_range(end..end + usize::from(fixed[end..].starts_with(' ')), ";");
            }
            (error, _) => {
                let Some((problem, span, is_whole)) =
                    misworded(&error, &fixed, position, site, &guesser)
                else {
                    found.push(explain(&error, source, position));
                    return None;
                };
                let original = in_source(source, &fixed, span.clone());
                found.0.retain(|earlier| {
                    !earlier
                        .place
                        .as_ref()
                        .is_some_and(|place| place.starts_in(source, &original))
                });
                found.push(problem.at(source, original));
                if !is_whole {
                    return None;
                }
                fixed.replace_range(span.clone(), &" ".repeat(fixed[span].chars().count()));
            }
        }
    }
    None
}

/// Gives the same tree again, for a file in which [`parse_script`] found no error.
pub fn parse_checked(
    engine: &Engine,
    source: &Arc<Source>,
    variables: &[String],
) -> Result<AST, ParseError> {
    let mut ast = engine.compile_with_scope(
        &scope_with(variables),
        fix_common_slips(source, &mut Diagnostics::default()),
    )?;
    ast.set_source(source.name.as_str());
    Ok(ast)
}

fn scope_with(variables: &[String]) -> Scope<'static> {
    let mut scope = Scope::new();
    CONSTANTS
        .into_iter()
        .for_each(|(name, value)| _ = scope.push_constant(name, value));
    variables.iter().for_each(|name| _ = scope.push(name, ()));
    scope
}

/// A remedy for the whole statement at `position`, its span, and whether the script can be read on without it.
fn misworded(
    error: &ParseErrorType,
    text: &str,
    position: Position,
    site: &Site,
    guesser: &Guesser,
) -> Option<(Problem, Range<usize>, bool)> {
    let blamed = offset(text, position).min(text.trim_end().len());
    let start = text[..blamed].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next()?;
    let is_about_quotes = line.matches('"').count() % 2 == 1
        || matches!(
            error,
            ParseErrorType::BadInput(LexError::MalformedEscapeSequence(_))
        );
    // Within a list or a call that began on an earlier line, a line is no statement.
    let count = |symbols: [char; 2]| {
        tokens(&text[..start], 0)
            .filter(|(token, _)| symbols.map(Token::Symbol).contains(token))
            .count()
    };
    if is_about_quotes || count(['(', '[']) > count([')', ']']) {
        return None;
    }
    let span = statement_at(line, blamed - start);
    let (statement, rest) = (line.get(span.clone())?, &line[span.end..]);
    let is_whole = !rest.contains('{') && guesser.call(statement).is_some();
    Some((
        remedy(statement, rest, site, guesser)?,
        start + span.start..start + span.end,
        is_whole,
    ))
}

/// Where a span of the fixed copy is in the original.
fn in_source(source: &Source, fixed: &str, span: Range<usize>) -> Range<usize> {
    let [start, end] = [span.start, span.end].map(|at| {
        let (earlier_lines, line) = fixed[..at]
            .rsplit_once('\n')
            .map_or((0, &fixed[..at]), |(lines, line)| {
                (lines.matches('\n').count() + 1, line)
            });
        let before = source
            .text
            .split_inclusive('\n')
            .take(earlier_lines)
            .flat_map(str::chars)
            .count()
            + line.chars().count();
        source
            .text
            .char_indices()
            .nth(before)
            .map_or(source.text.len(), |(at, _)| at)
    });
    start..end
}

/// Rhai blames the statement after a missing semicolon. This finds the end of the one before.
fn missing_semicolon(text: &str, position: Position) -> Option<usize> {
    let blamed = offset(text, position);
    let before = tokens(text, 0)
        .take_while(|(_, span)| span.end <= blamed)
        .filter(|(token, _)| *token != Token::Comment)
        .last()?;
    let is_next_call = before.0 == Token::Symbol(')')
        && text[blamed..].starts_with(char::is_alphabetic)
        && text[token_at(text, position).end..].starts_with('(');
    (text[before.1.end..blamed].contains('\n') || is_next_call).then_some(before.1.end)
}

/// Reports what word processors and other languages leave in a script.
fn fix_common_slips(source: &Arc<Source>, found: &mut Diagnostics) -> String {
    let text = &source.text;
    let (mut fixed, mut copied) = (String::new(), 0);
    for (token, span) in tokens(text, 0) {
        let original = &text[span.clone()];
        let blank = || " ".repeat(original.chars().count());
        let inner = original.trim_matches(|c| CURLY_QUOTES.contains(&c) || c == '"' || c == '\'');
        let requoted = || {
            format!(
                "\"{:<1$}\"",
                inner.replace('"', "'"),
                original.chars().count().saturating_sub(2)
            )
        };
        let (replacement, problem) = match token {
            Token::Symbol(c)
                if c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}') =>
            {
                (blank(), None)
            }
            Token::HashComment if span.start == 0 && original.starts_with("#!") => (blank(), None),
            Token::HashComment => (
                blank(),
                Some(
                    Problem::new("# does not start a comment here")
                        .hint("start it with // instead"),
                ),
            ),
            Token::Symbol('–' | '—' | '−') => (
                "-".to_owned(),
                Some(
                    Problem::new("this is a word processor's dash")
                        .hint("type a plain minus sign: -"),
                ),
            ),
            Token::Symbol(wide @ '！'..='～') => {
                let plain = char::from_u32(u32::from(wide) - u32::from('！') + u32::from('!'))
                    .unwrap_or(wide);
                (
                    plain.to_string(),
                    Some(
                        Problem::new("this is a full-width character")
                            .hint(format!("type a plain {plain}")),
                    ),
                )
            }
            Token::SingleQuotedText => (
                requoted(),
                Some(
                    Problem::new("text goes in double quotes, not single quotes")
                        .hint(format!("write \"{inner}\"")),
                ),
            ),
            Token::CurlyText => (
                requoted(),
                Some(curly_quotes().hint(format!("write \"{inner}\""))),
            ),
            _ => continue,
        };
        found
            .0
            .extend(problem.map(|problem| problem.at(source, span.clone())));
        fixed += &text[copied..span.start];
        fixed += &replacement;
        copied = span.end;
    }
    fixed + &text[copied..]
}

fn curly_quotes() -> Problem {
    Problem::new("curly quotes do not work in a script").help(
        "word processors and chat apps put them in; retype them as straight quotes in a plain editor such as Notepad",
    )
}

/// Also gives the words that it has accounted for: `bar-tv` reads as `bar` minus `tv`.
fn unknown_variable(
    source: &Arc<Source>,
    position: Position,
    site: &Site,
    guesser: &Guesser,
) -> (Diagnostic, Vec<String>) {
    let (text, span) = (&source.text, token_at(&source.text, position));
    let name = &text[span.clone()];
    let phrase = text[span.start..]
        .split(|c: char| !c.is_alphanumeric() && !"-_".contains(c))
        .next()
        .unwrap_or(name);
    let declared = declared_names(text);
    let is_menu_name = || {
        let settings = site
            .profiles()
            .into_iter()
            .flat_map(|profile| profile.settings());
        settings
            .into_iter()
            .any(|setting| matches!(&setting.form, crate::protocol::Form::Named(names) if names.code(phrase).is_some()))
    };
    let assignment = text[span.start..]
        .split([';', '\n'])
        .next()
        .unwrap_or_default();
    let is_assigned = assignment[name.len().min(assignment.len())..]
        .trim_start()
        .strip_prefix('=')
        .is_some_and(|value| !value.starts_with('='));
    let problem = Problem::new(format!("there is no variable named {name}"));
    let known = declared.iter().copied().chain([
        "on", "off", "true", "false", "if", "else", "let", "for", "while",
    ]);
    let problem = match text::nearest(name, known).or((name == "of").then_some("off")) {
        Some(same) if same == name => problem
            .help("set it with `let` above this line, in the same block; a function sees only its own parameters"),
        Some(near) if text::same_name(near, name) => problem.hint(suggestion(near, name)),
        _ if let Some(meant) = guesser.expression(name) => problem.hint(format!("write {meant}")),
        _ if is_assigned && let Some(meant) = guesser.call(assignment) => problem.hint(format!("write {meant};")),
        _ if is_assigned => problem.hint(format!("to make it, write let {};", assignment.trim())),
        _ if text[span.end..].starts_with(['.', '[']) && guesser.function(name).is_some() => {
            problem.hint(format!("a function needs round brackets: {name}()"))
        }
        _ if phrase == "all" || site.names().any(|known| text::same_name(known, phrase)) || is_menu_name() => {
            let problem = Problem::new(format!("the name {phrase} needs quotes")).hint(format!("write {phrase:?}"));
            return (
                problem.at(source, span.start..span.start + phrase.len()),
                phrase.split('-').map(str::to_owned).collect(),
            );
        }
        Some(near) => problem.hint(suggestion(near, name)),
        None => problem
            .help(format!("if it is text, put it in quotes: {name:?}; to make a variable, write: let {name} = ...;")),
    };
    (problem.at(source, span), Vec::new())
}

pub fn suggestion(near: &str, typed: &str) -> String {
    format!(
        "did you mean {near}?{}",
        if text::same_name(near, typed) {
            " Capital letters count"
        } else {
            ""
        }
    )
}

fn explain(error: &ParseErrorType, source: &Arc<Source>, position: Position) -> Diagnostic {
    let text = &source.text;
    let mut span: Range<usize> = token_at(text, position);
    let line = text
        .lines()
        .nth(position.line().unwrap_or(1).saturating_sub(1))
        .unwrap_or_default();
    let problem = match error {
        _ if line.contains(CURLY_QUOTES) && line.matches('"').count() % 2 == 1 => curly_quotes(),
        ParseErrorType::BadInput(LexError::UnterminatedString) => {
            Problem::new("this text has no closing quote").help("end it with \" on the same line")
        }
        _ if line.matches('"').count() % 2 == 1 => {
            Problem::new("a quote is missing on this line").help("text needs a \" at each end")
        }
        ParseErrorType::BadInput(LexError::MalformedEscapeSequence(_)) => {
            Problem::new("a backslash has a special meaning inside quotes")
                .help(r#"in a path, write / instead: "data/levels.csv""#)
        }
        ParseErrorType::MissingToken(..) if span.start == text.len() && is_unfinished(text) => {
            span = text.trim_end().len()..text.trim_end().len();
            Problem::new("the script ends with a { or a [ still open").help("close each { with }, and each [ with ]")
        }
        ParseErrorType::MissingToken(token, _) if token == ";" && matches!(&text[span.clone()], ":" | ",") => {
            Problem::new("an instruction ends with a semicolon").hint("write ; here")
        }
        ParseErrorType::MismatchedType(wanted, _) if wanted.contains("boolean") => Problem::new(
            "this is a value, where a whole comparison is needed",
        )
        .help(r#"repeat the comparison on each side of || or &&; or write now().weekday in ["saturday", "sunday"]"#),
        _ if &text[span.clone()] == "else" => Problem::new("else must come straight after the } of an if")
            .help("remove what stands between them, such as a ;"),
        ParseErrorType::MissingToken(token, purpose) => {
            // The fault is more often before the token at which it was noticed.
            if let Some(end) =
                missing_semicolon(text, position).or((span.start == text.len()).then(|| text.trim_end().len()))
            {
                span = end..end;
            }
            let expected = match token.as_str() {
                "," => "a comma or a closing bracket".to_owned(),
                _ => format!("{token} {purpose}"),
            };
            Problem::new(format!("expected {expected}"))
                .help("check that brackets and quotes come in pairs, with commas between values")
        }
        _ if &text[span.clone()] == "curry" => {
            Problem::new("curry is not available").help("use a closure: |x| f(1, x)")
        }
        _ if &text[span.clone()] == "eval" => {
            Problem::new("eval is not available").help("write the code out, so that it can be checked")
        }
        ParseErrorType::Reserved(word) if word.starts_with(char::is_alphabetic) => {
            Problem::new(format!("the word {word} is reserved by the language"))
                .help("choose another name; a variable is made with `let`")
        }
        ParseErrorType::ModuleUndefined(name) => Problem::new(format!("no module is imported as {name}"))
            .help(format!("add this line at the top: import {name:?} as {name};")),
        ParseErrorType::ExprTooDeep => {
            Problem::new("this is nested deeper than the limit").help("split it into several statements")
        }
        other => Problem::new(format!("syntax error: {other}"))
            .help("compare the line with the examples under Functions")
            .terminal_help("compare the line with the examples in `wallscript functions`"),
    };
    problem.at(source, span)
}

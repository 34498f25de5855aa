//! Parses one file. After an error with an obvious fix, it fixes a copy and reads on, to find the rest.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use rhai::{AST, Engine, LexError, ParseError, ParseErrorType, Position, Scope};

use super::meant_call::Guesser;
use super::meant_statement::{remedy, statement_at};
use super::slips::{blank, fix_common_slips};
use super::syntax_error::{explain, has_unpaired_quote, missing_semicolon};
use super::unknown_variable::unknown_variable;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::language::CONSTANTS;
use crate::script::tokens::{count_symbols, offset};
use crate::site::Site;

const MOST_FIXES: usize = 30;

/// Gives the file's syntax tree. If errors were found too, the tree is good only for finding more.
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
        if let ParseErrorType::VariableUndefined(name) = *error {
            let unknown = unknown_variable(source, position, site, &guesser);
            found.push(unknown.diagnostic);
            for word in unknown.covered_words {
                scope.push(word, ());
            }
            scope.push(name, ());
        } else if let Some(end) = place_for_semicolon(&error, &fixed, position) {
            let problem = Problem::new("a semicolon is missing").hint("add ; here");
            found.push(problem.at(source, in_source(source, &fixed, end..end)));
            insert_semicolon(&mut fixed, end);
        } else if let Some(statement) = misworded(&error, &fixed, position, site, &guesser) {
            let span = statement.span;
            let original = in_source(source, &fixed, span.clone());
            report_whole_statement(statement.remedy, source, original, found);
            if !statement.can_be_skipped {
                return None;
            }
            fixed.replace_range(span.clone(), &blank(&fixed[span]));
        } else {
            found.push(explain(&error, source, position));
            return None;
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
    let fixed = fix_common_slips(source, &mut Diagnostics::default());
    let mut ast = engine.compile_with_scope(&scope_with(variables), fixed)?;
    ast.set_source(source.name.as_str());
    Ok(ast)
}

fn scope_with(variables: &[String]) -> Scope<'static> {
    let mut scope = Scope::new();
    for (name, value) in CONSTANTS {
        scope.push_constant(name, value);
    }
    for name in variables {
        scope.push(name, ());
    }
    scope
}

/// The byte at which to add a semicolon, if the error is that one is missing between two statements.
fn place_for_semicolon(error: &ParseErrorType, text: &str, position: Position) -> Option<usize> {
    if !matches!(error, ParseErrorType::MissingToken(token, _) if token == ";") {
        return None;
    }
    missing_semicolon(text, position).filter(|end| !text[*end..].trim().is_empty())
}

/// The semicolon replaces a space if there is one, so that the rest of the line keeps its columns.
fn insert_semicolon(text: &mut String, at: usize) {
    if text[at..].starts_with(' ') {
        text.replace_range(at..=at, ";");
    } else {
        text.insert(at, ';');
    }
}

/// Reports a statement, in place of whatever was found inside it earlier.
fn report_whole_statement(
    problem: Problem,
    source: &Arc<Source>,
    span: Range<usize>,
    found: &mut Diagnostics,
) {
    found.0.retain(|earlier| match &earlier.place {
        Some(place) => !place.starts_in(source, &span),
        None => true,
    });
    found.push(problem.at(source, span));
}

/// A statement that is written as in English, or as in another language.
struct Misworded {
    remedy: Problem,
    span: Range<usize>,
    /// The rest of the script can be parsed without this statement.
    can_be_skipped: bool,
}

/// The statement at `position`, if there is a remedy for the whole of it.
fn misworded(
    error: &ParseErrorType,
    text: &str,
    position: Position,
    site: &Site,
    guesser: &Guesser,
) -> Option<Misworded> {
    let blamed = offset(text, position).min(text.trim_end().len());
    let line_start = text[..blamed].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[line_start..].lines().next()?;
    let is_bad_escape = matches!(
        error,
        ParseErrorType::BadInput(LexError::MalformedEscapeSequence(_))
    );
    if is_bad_escape || has_unpaired_quote(line) {
        return None;
    }

    // Within a list or a call that began on an earlier line, a line is not a statement.
    let earlier = &text[..line_start];
    if count_symbols(earlier, ['(', '[']) > count_symbols(earlier, [')', ']']) {
        return None;
    }

    let span = statement_at(line, blamed - line_start);
    let statement = line.get(span.clone())?;
    let rest = &line[span.end..];
    Some(Misworded {
        remedy: remedy(statement, rest, site, guesser)?,
        span: line_start + span.start..line_start + span.end,
        can_be_skipped: !rest.contains('{') && guesser.call(statement).is_some(),
    })
}

/// Where a span of the fixed copy is in the original.
fn in_source(source: &Source, fixed: &str, span: Range<usize>) -> Range<usize> {
    let start = offset_after(&source.text, &fixed[..span.start]);
    let end = offset_after(&source.text, &fixed[..span.end]);
    start..end
}

/// The byte of `original` at the line and column where `fixed_start` ends. `fixed_start` is the
/// first part of the fixed copy.
fn offset_after(original: &str, fixed_start: &str) -> usize {
    let whole_lines = fixed_start.matches('\n').count();
    let last_line = fixed_start.rsplit('\n').next().unwrap_or_default();

    let earlier_lines = original.split_inclusive('\n').take(whole_lines);
    let characters = earlier_lines.flat_map(str::chars).count() + last_line.chars().count();
    original
        .char_indices()
        .nth(characters)
        .map_or(original.len(), |(at, _)| at)
}

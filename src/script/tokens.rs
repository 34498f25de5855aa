//! Just enough of a lexer to underline the right words, and to recognise other languages' syntax.

use std::ops::Range;

use rhai::Position;

pub const CURLY_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '‚', '«', '»'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Comment,
    Text,
    /// A name or a number.
    Word,
    Symbol(char),
    CurlyText,
    SingleQuotedText,
    HashComment,
}

/// Everything but plain white space, from the byte `start` on.
pub fn tokens(text: &str, start: usize) -> impl Iterator<Item = (Token, Range<usize>)> {
    let mut at = text.floor_char_boundary(start);
    std::iter::from_fn(move || {
        let rest = text[at..].trim_ascii_start();
        let (token, length) = first_token(rest)?;
        let start = text.len() - rest.len();
        at = start + length;
        Some((token, start..at))
    })
}

fn first_token(text: &str) -> Option<(Token, usize)> {
    let first = text.chars().next()?;
    let after = &text[first.len_utf8()..];
    let line = || text.find('\n').unwrap_or(text.len());
    Some(match first {
        '/' if after.starts_with('/') => (Token::Comment, line()),
        '/' if after.starts_with('*') => (Token::Comment, block_comment(text)),
        '"' => (Token::Text, quoted(text, |c| c == '"')),
        '`' => (Token::Text, template(text)),
        '\'' => match quoted(text, |c| c == '\'') {
            length if after.starts_with('\\') || text[..length].chars().count() == 3 => {
                (Token::Text, length)
            }
            length => (Token::SingleQuotedText, length),
        },
        '#' if after.starts_with('{') => (Token::Symbol('#'), 1),
        '#' => raw_text(text).map_or_else(
            || (Token::HashComment, line()),
            |length| (Token::Text, length),
        ),
        _ if CURLY_QUOTES.contains(&first) => (
            Token::CurlyText,
            quoted(text, |c| c == '"' || CURLY_QUOTES.contains(&c)),
        ),
        _ if is_in_word(first) => (
            Token::Word,
            text.find(|c| !is_in_word(c)).unwrap_or(text.len()),
        ),
        _ => (Token::Symbol(first), first.len_utf8()),
    })
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Up to the closing quote, or else to the end of the line.
fn quoted(text: &str, closes: impl Fn(char) -> bool) -> usize {
    let mut chars = text.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            '\n' => return at,
            _ if closes(c) => return at + c.len_utf8(),
            _ => {}
        }
    }
    text.len()
}

fn block_comment(text: &str) -> usize {
    let (mut depth, mut at) = (0, 0);
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        match pair {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return at + 2,
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    text.len()
}

fn template(text: &str) -> usize {
    let mut depth = 0_usize;
    for (at, pair) in text.as_bytes().windows(2).enumerate() {
        match pair {
            [_, b'`'] if depth == 0 => return at + 2,
            [before, b'{'] if depth > 0 || *before == b'$' => depth += 1,
            [_, b'}'] => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    text.len()
}

/// `#"..."#`, with any number of hashes.
fn raw_text(text: &str) -> Option<usize> {
    let body = text.trim_start_matches('#').strip_prefix('"')?;
    let opening = text.len() - body.len();
    let closing = format!("\"{}", &text[..opening - 1]);
    Some(
        body.find(&closing)
            .map_or(text.len(), |at| opening + at + closing.len()),
    )
}

/// Rhai counts lines and characters; a diagnostic counts bytes.
pub fn offset(text: &str, position: Position) -> usize {
    let lines_before = text
        .split_inclusive('\n')
        .take(position.line().unwrap_or(1).saturating_sub(1));
    let start: usize = lines_before.map(str::len).sum();
    let line = text[start..].split('\n').next().unwrap_or_default();
    let column = position.position().unwrap_or(1).saturating_sub(1);
    start
        + line
            .char_indices()
            .nth(column)
            .map_or(line.len(), |(at, _)| at)
}

pub fn token_at(text: &str, position: Position) -> Range<usize> {
    let start = offset(text, position);
    tokens(text, start)
        .next()
        .map_or(start..start, |(_, span)| span)
}

/// One argument of the call whose name is at `call`. For `None`, or the `x` of `x.f()`, the name.
pub fn argument_of(text: &str, call: Position, index: Option<usize>) -> Range<usize> {
    let name = token_at(text, call);
    let is_method = text[..name.start].trim_end().ends_with('.');
    let Some(wanted) = index.and_then(|index| index.checked_sub(is_method.into())) else {
        return name;
    };
    let (mut depth, mut index, mut found) = (0, 0, None::<Range<usize>>);
    for (token, span) in tokens(text, name.end).filter(|(token, _)| *token != Token::Comment) {
        let is_inside = depth > 0;
        match token {
            Token::Symbol('(' | '[' | '{') => depth += 1,
            Token::Symbol(')' | ']' | '}') if depth > 1 => depth -= 1,
            Token::Symbol(',') if depth == 1 => {
                index += 1;
                continue;
            }
            Token::Symbol(')' | ']' | '}') => break,
            _ if !is_inside => break,
            _ => {}
        }
        if is_inside && index == wanted {
            found = Some(found.map_or(span.start, |found| found.start)..span.end);
        }
    }
    found.unwrap_or(name)
}

/// Whether a block or an array is still open, so that a REPL should wait for more.
pub fn is_unfinished(text: &str) -> bool {
    let count = |symbols: [char; 2]| {
        tokens(text, 0)
            .filter(|(token, _)| symbols.map(Token::Symbol).contains(token))
            .count()
    };
    count(['{', '[']) > count(['}', ']'])
}

/// The variables that the text makes, wherever it does so.
pub fn declared_names(text: &str) -> Vec<&str> {
    let words: Vec<&str> = tokens(text, 0).map(|(_, span)| &text[span]).collect();
    words
        .windows(2)
        .filter(|pair| ["let", "const", "for"].contains(&pair[0]))
        .map(|pair| pair[1])
        .collect()
}

/// A call, from its name to its closing bracket.
pub fn call_at(text: &str, name: Position) -> &str {
    let (start, mut depth) = (offset(text, name), 0);
    let mut brackets =
        tokens(text, start).filter(|(token, _)| matches!(token, Token::Symbol('(' | ')')));
    let last = brackets.find(|(token, _)| {
        depth += if *token == Token::Symbol('(') { 1 } else { -1 };
        depth == 0
    });
    &text[start..last.map_or(start, |(_, span)| span.end)]
}

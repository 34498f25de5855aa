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

/// Each token with its span, from the byte `start` on. ASCII white space is skipped.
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

/// The token that the text starts with, and its length in bytes.
fn first_token(text: &str) -> Option<(Token, usize)> {
    let first = text.chars().next()?;
    let after = &text[first.len_utf8()..];
    let line_length = || text.find('\n').unwrap_or(text.len());
    Some(match first {
        '/' if after.starts_with('/') => (Token::Comment, line_length()),
        '/' if after.starts_with('*') => (Token::Comment, block_comment_length(text)),
        '"' => (Token::Text, quoted_length(text, |c| c == '"')),
        '`' => (Token::Text, template_length(text)),
        '\'' => {
            let length = quoted_length(text, |c| c == '\'');
            let is_one_character = after.starts_with('\\') || text[..length].chars().count() == 3;
            if is_one_character {
                (Token::Text, length)
            } else {
                (Token::SingleQuotedText, length)
            }
        }
        '#' if after.starts_with('{') => (Token::Symbol('#'), 1),
        '#' => match raw_text_length(text) {
            Some(length) => (Token::Text, length),
            None => (Token::HashComment, line_length()),
        },
        _ if CURLY_QUOTES.contains(&first) => {
            let length = quoted_length(text, |c| c == '"' || CURLY_QUOTES.contains(&c));
            (Token::CurlyText, length)
        }
        _ if is_in_word(first) => {
            let length = text.find(|c| !is_in_word(c)).unwrap_or(text.len());
            (Token::Word, length)
        }
        _ => (Token::Symbol(first), first.len_utf8()),
    })
}

pub fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The length up to the closing quote, or else to the end of the line.
fn quoted_length(text: &str, closes: impl Fn(char) -> bool) -> usize {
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

fn block_comment_length(text: &str) -> usize {
    let mut depth = 0;
    let mut at = 0;
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        match pair {
            b"/*" => {
                depth += 1;
                at += 2;
            }
            b"*/" if depth == 1 => return at + 2,
            b"*/" => {
                depth -= 1;
                at += 2;
            }
            _ => at += 1,
        }
    }
    text.len()
}

/// The length of a text in backticks, which may have further backticks inside `${ }`.
fn template_length(text: &str) -> usize {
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

/// The length of a text written as `#"..."#`, with any number of hashes.
fn raw_text_length(text: &str) -> Option<usize> {
    let body = text.trim_start_matches('#').strip_prefix('"')?;
    let opening = text.len() - body.len();
    let closing = format!("\"{}", &text[..opening - 1]);
    Some(match body.find(&closing) {
        Some(at) => opening + at + closing.len(),
        None => text.len(),
    })
}

/// The byte offset of a position. Rhai counts lines and characters, but a diagnostic counts bytes.
pub fn offset(text: &str, position: Position) -> usize {
    let lines_before = text
        .split_inclusive('\n')
        .take(position.line().unwrap_or(1).saturating_sub(1));
    let start: usize = lines_before.map(str::len).sum();
    let line = text[start..].split('\n').next().unwrap_or_default();
    let column = position.position().unwrap_or(1).saturating_sub(1);
    let in_line = line
        .char_indices()
        .nth(column)
        .map_or(line.len(), |(at, _)| at);
    start + in_line
}

pub fn token_at(text: &str, position: Position) -> Range<usize> {
    let start = offset(text, position);
    tokens(text, start)
        .next()
        .map_or(start..start, |(_, span)| span)
}

/// The span of one argument of the call whose name is at `call`.
///
/// It is the span of the name if `index` is `None`, or if it means the `x` of `x.f()`.
pub fn argument_of(text: &str, call: Position, index: Option<usize>) -> Range<usize> {
    let name = token_at(text, call);
    let is_method = text[..name.start].trim_end().ends_with('.');
    let Some(wanted) = index.and_then(|index| index.checked_sub(is_method.into())) else {
        return name;
    };

    let mut depth = 0;
    let mut current = 0;
    let mut found: Option<Range<usize>> = None;
    for (token, span) in tokens(text, name.end).filter(|(token, _)| *token != Token::Comment) {
        let is_inside = depth > 0;
        match token {
            Token::Symbol('(' | '[' | '{') => depth += 1,
            Token::Symbol(')' | ']' | '}') if depth > 1 => depth -= 1,
            Token::Symbol(',') if depth == 1 => {
                current += 1;
                continue;
            }
            Token::Symbol(')' | ']' | '}') => break,
            _ if !is_inside => break,
            _ => {}
        }
        if is_inside && current == wanted {
            let start = found.map_or(span.start, |found| found.start);
            found = Some(start..span.end);
        }
    }
    found.unwrap_or(name)
}

/// Whether a block or an array is still open, so that a REPL should wait for more.
pub fn is_unfinished(text: &str) -> bool {
    count_symbols(text, ['{', '[']) > count_symbols(text, ['}', ']'])
}

/// How often either symbol occurs outside quotes and comments.
pub fn count_symbols(text: &str, symbols: [char; 2]) -> usize {
    let wanted = symbols.map(Token::Symbol);
    tokens(text, 0)
        .filter(|(token, _)| wanted.contains(token))
        .count()
}

/// The names of the variables that the text declares, in any scope.
pub fn declared_names(text: &str) -> Vec<&str> {
    let words: Vec<&str> = tokens(text, 0).map(|(_, span)| &text[span]).collect();
    words
        .windows(2)
        .filter(|pair| ["let", "const", "for"].contains(&pair[0]))
        .map(|pair| pair[1])
        .collect()
}

/// The text of a call, from its name to its closing bracket. It is empty if that bracket is missing.
pub fn call_at(text: &str, name: Position) -> &str {
    let start = offset(text, name);
    let mut depth = 0;
    for (token, span) in tokens(text, start) {
        match token {
            Token::Symbol('(') => depth += 1,
            Token::Symbol(')') => depth -= 1,
            _ => continue,
        }
        if depth == 0 {
            return &text[start..span.end];
        }
    }
    ""
}

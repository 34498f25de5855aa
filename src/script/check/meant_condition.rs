//! Remedies for a condition that is written as in English, or as in another language.

use crate::diagnostic::Problem;
use crate::script::tokens::{Token, is_in_word, tokens};

/// What people write in a condition, and what Rhai wants for it.
///
/// The first match wins, so longer forms come first. Correct operators are listed so that their `=` is left alone.
const REPLACEMENTS: [(&str, &str); 21] = [
    ("elif", "else if"),
    ("elseif", "else if"),
    ("elsif", "else if"),
    ("otherwise", "else"),
    ("is not", "!="),
    ("is", "=="),
    ("equals", "=="),
    ("and", "&&"),
    ("or", "||"),
    ("not in", "!in"),
    ("not", "!"),
    ("===", "=="),
    ("!==", "!="),
    ("==", "=="),
    ("!=", "!="),
    ("<=", "<="),
    (">=", ">="),
    ("=>", ">="),
    ("=<", "<="),
    ("<>", "!="),
    ("=", "=="),
];
/// What other languages put between a condition and the code that depends on it.
const BODY_OPENERS: [&str; 3] = ["then", "do", ":"];

/// What to write in place of a condition that does not parse. `rest` is what follows the statement
/// on its line.
pub fn condition_remedy(statement: &str, rest: &str) -> Option<Problem> {
    let mut meant = String::new();
    let mut copied = 0;
    for (index, (token, span)) in tokens(statement, 0).enumerate() {
        // A replacement may have covered this token already.
        let Some(gap) = statement.get(copied..span.start) else {
            continue;
        };
        let word = &statement[span.clone()];
        let from_here = &statement[span.start..];
        let opens_body = BODY_OPENERS
            .iter()
            .any(|opener| starts_with(from_here, token, opener));
        let (length, right) = match replacement(from_here, token) {
            Some(replacement) => replacement,
            None if opens_body => return Some(wrong_body(&meant, word, &statement[span.end..])),
            None if index == 0 => (word.len(), word.to_lowercase()),
            None => (word.len(), word.to_owned()),
        };
        if !meant.ends_with('!') {
            meant += gap;
        }
        meant += &right;
        copied = span.start + length;
    }

    if meant != statement {
        let problem = Problem::new("this is not how a condition is written");
        return Some(problem.hint(format!("write {meant} {{ ... }}")));
    }

    let has_block = rest.trim_start().starts_with('{');
    let continues_below = statement.ends_with(['&', '|', ',', '(', '[']);
    if has_block || continues_below {
        return None;
    }
    let problem = Problem::new("what depends on a condition goes between { and }");
    Some(problem.help(r#"for example: if is_open("venue") { power("all", on); }"#))
}

/// How many bytes at the start of `text` to replace, and with what. `first` is the text's first token.
fn replacement(text: &str, first: Token) -> Option<(usize, String)> {
    let listed = REPLACEMENTS
        .iter()
        .find(|(wrong, _)| starts_with(text, first, wrong));
    if let Some((wrong, right)) = listed {
        return Some((wrong.len(), (*right).to_owned()));
    }

    // A time such as 9:00 needs quotes, and two digits for its hour.
    let end = text
        .find(|c: char| !c.is_ascii_digit() && c != ':')
        .unwrap_or(text.len());
    let time = text[..end].trim_end_matches(':');
    let is_time = first == Token::Word && time.contains(':');
    is_time.then(|| (time.len(), format!("\"{time:0>5}\"")))
}

/// Whether `text`, whose first token is `first`, starts with `wanted` in any letter case. Part of a word does not count.
fn starts_with(text: &str, first: Token, wanted: &str) -> bool {
    let Some((start, after)) = text.split_at_checked(wanted.len()) else {
        return false;
    };
    let is_part_of_word = first == Token::Word && after.starts_with(is_in_word);
    start.eq_ignore_ascii_case(wanted) && !is_part_of_word
}

/// The remedy for code that follows a word such as `then`, and is not in a block.
fn wrong_body(condition: &str, opener: &str, body: &str) -> Problem {
    let body = match body.trim() {
        "" => "...".to_owned(),
        body => format!("{body};"),
    };
    let message =
        format!("in place of {opener:?}, put what depends on the condition between {{ and }}");
    Problem::new(message).hint(format!("write {condition} {{ {body} }}"))
}

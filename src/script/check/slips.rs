//! Finds the characters that word processors and other languages leave in a script, and replaces them.

use std::sync::Arc;

use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::tokens::{CURLY_QUOTES, Token, tokens};

/// What to put in place of a token.
struct Fix {
    replacement: String,
    /// `None` if the token is harmless, and is replaced without a report.
    problem: Option<Problem>,
}

/// Reports each slip, such as a curly quote or a `#` comment, and gives a copy of the text with the
/// slips mended.
pub fn fix_common_slips(source: &Arc<Source>, found: &mut Diagnostics) -> String {
    let text = &source.text;
    let mut fixed = String::new();
    let mut copied = 0;
    for (token, span) in tokens(text, 0) {
        let Some(fix) = fix_for(token, &text[span.clone()], span.start) else {
            continue;
        };
        if let Some(problem) = fix.problem {
            found.push(problem.at(source, span.clone()));
        }
        fixed += &text[copied..span.start];
        fixed += &fix.replacement;
        copied = span.end;
    }
    fixed + &text[copied..]
}

/// The fix for the token `original`, which begins at the byte `start` of its file.
fn fix_for(token: Token, original: &str, start: usize) -> Option<Fix> {
    Some(match token {
        Token::Symbol(c) if is_invisible(c) => Fix {
            replacement: blank(original),
            problem: None,
        },
        Token::HashComment if start == 0 && original.starts_with("#!") => Fix {
            replacement: blank(original),
            problem: None,
        },
        Token::HashComment => {
            let problem = Problem::new("# does not start a comment here");
            Fix {
                replacement: blank(original),
                problem: Some(problem.hint("start it with // instead")),
            }
        }
        Token::Symbol('–' | '—' | '−') => {
            let problem = Problem::new("this is a word processor's dash");
            Fix {
                replacement: "-".to_owned(),
                problem: Some(problem.hint("type a plain minus sign: -")),
            }
        }
        Token::Symbol(wide @ '！'..='～') => fix_full_width(wide),
        Token::SingleQuotedText => {
            let problem = Problem::new("text goes in double quotes, not single quotes");
            fix_quotes(original, problem)
        }
        Token::CurlyText => fix_quotes(original, curly_quotes()),
        _ => return None,
    })
}

fn is_invisible(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
}

/// As many spaces as the text has characters.
pub fn blank(text: &str) -> String {
    " ".repeat(text.chars().count())
}

fn fix_full_width(wide: char) -> Fix {
    // Unicode has the full-width forms in the same order as ASCII.
    let code = u32::from(wide) - u32::from('！') + u32::from('!');
    let plain = char::from_u32(code).unwrap_or(wide);
    let problem = Problem::new("this is a full-width character");
    Fix {
        replacement: plain.to_string(),
        problem: Some(problem.hint(format!("type a plain {plain}"))),
    }
}

/// Puts the text in straight double quotes, and pads it to keep its width.
fn fix_quotes(original: &str, problem: Problem) -> Fix {
    let inner = original.trim_matches(|c| CURLY_QUOTES.contains(&c) || c == '"' || c == '\'');
    let width = original.chars().count().saturating_sub(2);
    Fix {
        replacement: format!("\"{:<width$}\"", inner.replace('"', "'")),
        problem: Some(problem.hint(format!("write \"{inner}\""))),
    }
}

pub fn curly_quotes() -> Problem {
    Problem::new("curly quotes do not work in a script").help(
        "word processors and chat apps put them in; \
         retype them as straight quotes in a plain editor such as Notepad",
    )
}

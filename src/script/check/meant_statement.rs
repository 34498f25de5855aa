//! Remedies for a statement that is written as in English, or as in another language.

use std::ops::Range;

use super::meant_call::Guesser;
use crate::diagnostic::Problem;
use crate::script::tokens::{Token, tokens};
use crate::site::Site;

/// In a condition. Longer ones come first.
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
const CONDITIONS: [&str; 7] = [
    "if",
    "else",
    "while",
    "elif",
    "elseif",
    "elsif",
    "otherwise",
];
const LONGEST_STATEMENT: usize = 300;

/// The statement around the byte `at` of one line, without its semicolon or its block.
pub fn statement_at(line: &str, at: usize) -> Range<usize> {
    let (mut depth, mut found) = (0, None::<Range<usize>>);
    for (token, span) in tokens(line, 0).take_while(|(token, _)| *token != Token::Comment) {
        depth += i32::from(matches!(token, Token::Symbol('(' | '[')))
            - i32::from(matches!(token, Token::Symbol(')' | ']')));
        let is_last = line[span.end..].trim().is_empty();
        match token {
            Token::Symbol(';' | '{' | '}') if depth <= 0 || is_last => {
                if span.start >= at || is_last {
                    break;
                }
                found = None;
            }
            _ => found = Some(found.map_or(span.start, |found| found.start)..span.end),
        }
    }
    found.unwrap_or(at..at)
}

/// `rest` is what follows the statement on its line.
pub fn remedy(statement: &str, rest: &str, site: &Site, guesser: &Guesser) -> Option<Problem> {
    let words: Vec<&str> = tokens(statement, 0)
        .map(|(_, span)| &statement[span])
        .collect();
    let first = words
        .first()
        .filter(|_| statement.len() <= LONGEST_STATEMENT)?
        .to_lowercase();
    let has_block = rest.trim_start().starts_with('{');
    let write =
        |message: &str, meant: &str| Some(Problem::new(message).hint(format!("write {meant}")));
    match (first.as_str(), &words[1..]) {
        _ if guesser.is_variable(words[0]) => None,
        (keyword, _) if CONDITIONS.contains(&keyword) => condition(statement, has_block),
        ("/" | "-" | "\\" | "*" | "rem", _) => {
            let note = statement[words[0].len()..].trim_start_matches(['-', '\\', ' ']);
            write("a note for people starts with //", &format!("// {note}"))
        }
        ("end" | "endif" | "fi" | "done" | "next", [] | ["if"]) => {
            write("a block ends with a bracket", "}")
        }
        ("var" | "dim" | "set", [name, "=", ..]) if guesser.function(name).is_none() => write(
            "a variable is made with let",
            &format!("let{};", &statement[first.len()..]),
        ),
        ("def" | "function" | "func" | "sub", [_, "(", ..]) => write(
            "a function is made with fn",
            &format!(
                "fn{} {{ ... }}",
                statement[first.len()..].trim_end_matches(':')
            ),
        ),
        ("repeat", [count, ..]) if count.parse::<u32>().is_ok() => write(
            "repeating is done with for",
            &format!("for turn in 1..={count} {{ ... }}"),
        ),
        ("for", [name, "=" | "from" | "in", from, "to", to, ..]) => write(
            "this is not how a loop is written",
            &format!("for {name} in {from}..={to} {{ ... }}"),
        ),
        ("for", ["each" | "every", ..]) | ("foreach", _) => write(
            "this is not how a loop is written",
            r#"for screen in displays("all") { ... }"#,
        ),
        _ if site.time.schedule(statement).is_ok() => write(
            "a time goes in quotes, in a schedule",
            &format!("schedule({statement:?});"),
        ),
        ("at" | "every", [next, ..]) if *next != "(" => Some(
            Problem::new("the time and the instruction each need a line")
                .help(r#"for example, schedule("daily at 08:00"); and below it power("all", on);"#),
        ),
        _ => call(statement, has_block, guesser),
    }
}

fn call(statement: &str, has_block: bool, guesser: &Guesser) -> Option<Problem> {
    let is_prose = statement.split(' ').count() > 2
        && statement
            .chars()
            .all(|c| c.is_alphabetic() || " ,.'".contains(c));
    let note = "if it is a note for people, start it with //";
    let Some(meant) = guesser.call(statement) else {
        let problem = Problem::new("this is not an instruction").hint(note);
        return is_prose.then(|| problem.help(r#"an instruction looks like power("all", on);"#));
    };
    let problem = match has_block {
        true => Problem::new("this takes no { }")
            .help("a trigger stands on a line of its own, and runs the whole script"),
        // A missing bracket or semicolon has a message of its own.
        false
            if meant
                .replace(' ', "")
                .starts_with(&statement.replace(' ', ""))
                && statement.contains('(') =>
        {
            return None;
        }
        false => Problem {
            help: is_prose.then(|| note.to_owned()),
            ..Problem::new("this is not how an instruction is written")
        },
    };
    Some(problem.hint(format!("write {meant};")))
}

fn condition(statement: &str, has_block: bool) -> Option<Problem> {
    let (mut meant, mut copied) = (String::new(), 0);
    for (index, (token, span)) in tokens(statement, 0).enumerate() {
        let Some(gap) = statement.get(copied..span.start) else {
            continue;
        };
        let (word, from_here) = (&statement[span.clone()], &statement[span.start..]);
        let starts_with = |wrong: &str| {
            let is_whole = !from_here.get(wrong.len()..).is_some_and(|after| {
                token == Token::Word && after.starts_with(|c: char| c.is_alphanumeric() || c == '_')
            });
            from_here
                .get(..wrong.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(wrong))
                && is_whole
        };
        let figures = from_here
            .split(|c: char| !c.is_ascii_digit() && c != ':')
            .next()
            .unwrap_or_default()
            .trim_end_matches(':');
        let (length, right) = match REPLACEMENTS.iter().find(|(wrong, _)| starts_with(wrong)) {
            Some((wrong, right)) => (wrong.len(), (*right).to_owned()),
            None if figures.contains(':') && token == Token::Word => {
                (figures.len(), format!("\"{figures:0>5}\""))
            }
            None if ["then", "do", ":"].into_iter().any(starts_with) => {
                let body = from_here[word.len()..].trim();
                let body = if body.is_empty() {
                    "...".to_owned()
                } else {
                    format!("{body};")
                };
                let problem = Problem::new(format!(
                    "in place of {word:?}, put what depends on the condition between {{ and }}"
                ));
                return Some(problem.hint(format!("write {meant} {{ {body} }}")));
            }
            None if index == 0 => (word.len(), word.to_lowercase()),
            None => (word.len(), word.to_owned()),
        };
        meant.extend([if meant.ends_with('!') { "" } else { gap }, &right]);
        copied = span.start + length;
    }
    if meant != statement {
        return Some(
            Problem::new("this is not how a condition is written")
                .hint(format!("write {meant} {{ ... }}")),
        );
    }
    let is_complete = !statement.ends_with(['&', '|', ',', '(', '[']);
    let problem = Problem::new("what depends on a condition goes between { and }");
    (!has_block && is_complete)
        .then(|| problem.help(r#"for example: if is_open("venue") { power("all", on); }"#))
}

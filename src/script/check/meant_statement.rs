//! Remedies for a statement that is written as in English, or as in another language.

use std::ops::Range;

use super::meant_call::Guesser;
use super::meant_condition::condition_remedy;
use crate::diagnostic::Problem;
use crate::script::tokens::{Token, tokens};
use crate::site::Site;

/// The words that start a condition, in Rhai or in other languages.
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
    let mut depth = 0;
    let mut found: Option<Range<usize>> = None;
    for (token, span) in tokens(line, 0) {
        match token {
            Token::Comment => break,
            Token::Symbol('(' | '[') => depth += 1,
            Token::Symbol(')' | ']') => depth -= 1,
            _ => {}
        }

        let is_separator = matches!(token, Token::Symbol(';' | '{' | '}'));
        let ends_line = line[span.end..].trim().is_empty();
        if is_separator && ends_line {
            break;
        }
        if is_separator && depth <= 0 {
            if span.start >= at {
                break;
            }
            found = None;
        } else {
            let start = found.map_or(span.start, |found| found.start);
            found = Some(start..span.end);
        }
    }
    found.unwrap_or(at..at)
}

/// What to write in place of a statement that does not parse. `rest` is what follows it on its line.
pub fn remedy(statement: &str, rest: &str, site: &Site, guesser: &Guesser) -> Option<Problem> {
    let words: Vec<&str> = tokens(statement, 0)
        .map(|(_, span)| &statement[span])
        .collect();
    let first = words.first()?;
    if statement.len() > LONGEST_STATEMENT || guesser.is_variable(first) {
        return None;
    }

    let keyword = first.to_lowercase();
    if CONDITIONS.contains(&keyword.as_str()) {
        return condition_remedy(statement, rest);
    }
    if let Some(problem) = other_language_remedy(statement, &words, guesser) {
        return Some(problem);
    }
    if site.time.schedule(statement).is_ok() {
        let meant = format!("schedule({statement:?});");
        return Some(rewrite("a time goes in quotes, in a schedule", &meant));
    }
    let is_call = words.get(1) == Some(&"(");
    if matches!(keyword.as_str(), "at" | "every") && words.len() > 1 && !is_call {
        let example = r#"for example, schedule("daily at 08:00"); and below it power("all", on);"#;
        return Some(Problem::new("the time and the instruction each need a line").help(example));
    }
    call_remedy(statement, rest, guesser)
}

/// The remedy for another language's comment, end of a block, variable, function or loop.
fn other_language_remedy(statement: &str, words: &[&str], guesser: &Guesser) -> Option<Problem> {
    let (first, others) = words.split_first()?;
    let after_first = &statement[first.len()..];
    Some(match (first.to_lowercase().as_str(), others) {
        ("/" | "-" | "\\" | "*" | "rem", _) => {
            let note = after_first.trim_start_matches(['-', '\\', ' ']);
            rewrite("a note for people starts with //", &format!("// {note}"))
        }
        ("end" | "endif" | "fi" | "done" | "next", [] | ["if"]) => {
            rewrite("a block ends with a bracket", "}")
        }
        ("var" | "dim" | "set", [name, "=", ..]) if guesser.function(name).is_none() => {
            rewrite("a variable is made with let", &format!("let{after_first};"))
        }
        ("def" | "function" | "func" | "sub", [_, "(", ..]) => rewrite(
            "a function is made with fn",
            &format!("fn{} {{ ... }}", after_first.trim_end_matches(':')),
        ),
        ("repeat", [count, ..]) if count.parse::<u32>().is_ok() => rewrite(
            "repeating is done with for",
            &format!("for turn in 1..={count} {{ ... }}"),
        ),
        ("for", [name, "=" | "from" | "in", from, "to", to, ..]) => rewrite(
            "this is not how a loop is written",
            &format!("for {name} in {from}..={to} {{ ... }}"),
        ),
        ("for", ["each" | "every", ..]) | ("foreach", _) => rewrite(
            "this is not how a loop is written",
            r#"for screen in displays("all") { ... }"#,
        ),
        _ => return None,
    })
}

fn rewrite(message: &str, meant: &str) -> Problem {
    Problem::new(message).hint(format!("write {meant}"))
}

fn call_remedy(statement: &str, rest: &str, guesser: &Guesser) -> Option<Problem> {
    const IF_A_NOTE: &str = "if it is a note for people, start it with //";

    let Some(meant) = guesser.call(statement) else {
        return is_prose(statement).then(|| {
            Problem::new("this is not an instruction")
                .hint(IF_A_NOTE)
                .help(r#"an instruction looks like power("all", on);"#)
        });
    };
    let hint = format!("write {meant};");

    let has_block = rest.trim_start().starts_with('{');
    if has_block {
        let help = "a trigger stands on a line of its own, and runs the whole script";
        return Some(Problem::new("this takes no { }").hint(hint).help(help));
    }

    // A missing bracket or semicolon has a message of its own.
    let is_right_so_far = meant
        .replace(' ', "")
        .starts_with(&statement.replace(' ', ""));
    if is_right_so_far && statement.contains('(') {
        return None;
    }

    let problem = Problem::new("this is not how an instruction is written").hint(hint);
    if is_prose(statement) {
        Some(problem.help(IF_A_NOTE))
    } else {
        Some(problem)
    }
}

fn is_prose(statement: &str) -> bool {
    let is_in_prose = |c: char| c.is_alphabetic() || " ,.'".contains(c);
    statement.split(' ').count() > 2 && statement.chars().all(is_in_prose)
}

//! TOML, with errors that say what to do.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::names::unknown_name;
use crate::diagnostic::{Diagnostic, Problem, Source};

pub fn parse_toml<T: DeserializeOwned>(source: &Arc<Source>) -> Result<T, Diagnostic> {
    // A no-break space is two bytes long, so replacing it with two spaces keeps every span in
    // place.
    toml::from_str(&source.text.replace('\u{a0}', "  ")).map_err(|error| {
        let span = error.span().unwrap_or(0..0);
        let line = line_at(&source.text, span.start);
        explain(error.message(), line).at(source, span)
    })
}

/// The whole line that holds the byte at `offset`.
fn line_at(text: &str, offset: usize) -> &str {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    text[line_start..].lines().next().unwrap_or_default()
}

fn explain(message: &str, line: &str) -> Problem {
    // The `toml` crate passes an unquoted date to serde as a table with this private key.
    if message.starts_with("unknown field `$__toml") {
        return Problem::new("a date goes in quotes here").help(r#"write ["2027-03-26"]"#);
    }
    if message.starts_with("unknown field") {
        let mut quoted = message.split('`').skip(1).step_by(2);
        let key = quoted.next().unwrap_or_default();
        return unknown_name(format!("unknown key {key:?}"), key, "keys here", quoted);
    }
    let problem = Problem::new(message.replace("missing field", "missing key"));
    if line.contains(['“', '”', '‘', '’']) {
        problem.help(r#"this line has curly quotes: type straight ones (") in a plain text editor"#)
    } else if line.contains('\\') {
        problem.help(r"write text that has backslashes in single quotes: 'C:\meter\read.exe'")
    } else if message.contains("comma") {
        problem.help(
            "each item of a list needs a comma after it, so look at the end of the line above too",
        )
    } else if message.starts_with("duplicate key") {
        problem.help(
            "give the name once, with all its lines in one list: \
             [\"mon-fri 09:00-17:00\", \"sat closed\"]",
        )
    } else if message.starts_with("invalid type") {
        problem.help(
            r#"dates and words go in quotes, and a list in brackets, even of one: ["like this"]"#,
        )
    } else {
        problem
    }
}

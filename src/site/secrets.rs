//! Passwords. The address of a webhook or a feed is one too, and errors in the site file reach the log and the page.

use std::ops::Range;
use std::sync::Arc;

use super::feed::looks_like_address;
use super::file::Text;
use super::values::ValueReader;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::protocol::{Password, ReadFile};

/// From `password`, or from the first line of `password_file`. An empty one is none.
pub fn read_password(
    written: Option<&Text>,
    file: Option<&Text>,
    values: &mut ValueReader,
    read: &mut ReadFile,
) -> Option<Password> {
    if let (Some(_), Some(file)) = (written, file) {
        values.report(
            file.span(),
            Problem::new("there is both a password and a password_file").help("leave one out"),
        );
    }
    let inline = written
        .map(Text::get_ref)
        .filter(|text| !text.is_empty())
        .map(|text| Password::new(text));
    inline.or_else(|| values.parse(file, |path| password_in(&*read(path)?)))
}

pub fn password_in(file: &Source) -> Result<Password, Problem> {
    match file.text.lines().next().map(str::trim) {
        None | Some("") => {
            Err(Problem::new(format!("{} has no password", file.name))
                .help("put it on the first line"))
        }
        Some(line) => Ok(Password::new(line)),
    }
}

pub fn redact(mut diagnostics: Diagnostics, source: &Arc<Source>) -> Diagnostics {
    if diagnostics.0.is_empty() {
        return diagnostics;
    }
    let passwords = password_spans(&source.text);
    let mut text = source.text.clone();
    passwords
        .iter()
        .for_each(|span| text.replace_range(span.clone(), &"*".repeat(span.len())));
    let redacted = Source::new(&source.name, starred(&text));
    for diagnostic in &mut diagnostics.0 {
        let is_in = |span| {
            diagnostic
                .place
                .as_ref()
                .is_some_and(|place| place.starts_in(source, span))
        };
        // TOML's own errors quote what they could not read.
        if passwords.iter().any(is_in) && diagnostic.problem.message.contains(['`', '"']) {
            *diagnostic.problem = Problem::new("this line cannot be read").help(
                "put the password in straight quotes, and in single ones if it has a backslash",
            );
        }
        diagnostic.problem.message = starred(&diagnostic.problem.message);
        if let Some(place) = diagnostic
            .place
            .as_mut()
            .filter(|place| place.source == *source)
        {
            place.source = Arc::clone(&redacted);
        }
    }
    diagnostics
}

/// What follows a key such as `password`, even a misspelt one, to the end of its line.
fn password_spans(text: &str) -> Vec<Range<usize>> {
    let is_password = |key: &str| {
        let key = key.to_lowercase();
        ["pass", "pwd", "pin"].contains(&key.as_str())
            || strsim::osa_distance(&key, "password") <= 2
    };
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, _) in text.match_indices(['=', ':']) {
        let before = text[..at].trim_end_matches([' ', '\t', '"', '\'']);
        let key = before
            .rsplit(|c: char| !c.is_alphabetic())
            .next()
            .unwrap_or_default();
        if is_password(key) && spans.last().is_none_or(|last| last.end <= at) {
            let value = &text[at + 1..];
            let quotes = ["\"\"\"", "'''"]
                .into_iter()
                .find(|quotes| value.trim_start().starts_with(quotes));
            let close = quotes
                .and_then(|quotes| value.match_indices(quotes).nth(1))
                .map_or(0, |(end, _)| end);
            let end = value[close..]
                .find(['\r', '\n'])
                .map_or(value.len(), |end| close + end);
            let lines = value[..end]
                .split_inclusive('\n')
                .scan(at + 1, |start, line| {
                    let span = *start..*start + line.trim_end().len();
                    *start += line.len();
                    Some(span)
                });
            spans.extend(lines);
        }
    }
    spans
}

/// Stars out each address, byte for byte, so that spans still fit.
fn starred(text: &str) -> String {
    let mut starred = String::with_capacity(text.len());
    let mut is_broken = false;
    for line in text.split_inclusive('\n') {
        let has_key = ["ical", "webhook", "url"]
            .iter()
            .any(|key| line.to_lowercase().contains(key));
        for piece in line.split_inclusive(['"', '\'', '\n']) {
            let body = piece.trim_end_matches(['"', '\'', '\n']);
            let shown = match body.find("://") {
                _ if std::mem::take(&mut is_broken)
                    && line.matches(['"', '\'']).count() % 2 == 1 =>
                {
                    0
                }
                Some(at) if body[..at].to_lowercase().ends_with("tcp") => body.len(),
                Some(at) => at + "://".len(),
                None if looks_like_address(body) && (has_key || body.contains(".ics")) => 0,
                None if body.contains('@') && line.to_lowercase().contains("broker") => 0,
                None => body.len(),
            };
            // An address that was pasted with a line break goes on in the next line.
            is_broken = shown < body.len() && piece.ends_with('\n');
            starred.extend([
                &body[..shown],
                &"*".repeat(body.len() - shown),
                &piece[body.len()..],
            ]);
        }
    }
    starred
}

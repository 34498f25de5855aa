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
    // The path is not quoted, since it may be the password itself.
    let unreadable = |_| {
        let help = "give the name of a file that the service may read, or put the password itself under password";
        Problem::new("the file that password_file names cannot be read").help(help)
    };
    inline.or_else(|| values.parse(file, |path| password_in(&*read(path).map_err(unreadable)?)))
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

/// What follows a key such as `password`, even a misspelt one or one with no `=`, to the end of its value's line.
fn password_spans(text: &str) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, separator) in text.match_indices(['=', ':', ' ', '\t', '"', '\'']) {
        let is_starred = spans.last().is_some_and(|last| at < last.end);
        if is_starred || !follows_password_key(&text[..at], &text[at..]) {
            continue;
        }
        let start = if ["=", ":"].contains(&separator) {
            at + 1
        } else {
            at
        };
        let mut line_start = start;
        for line in text[start..start + value_length(&text[start..])].split_inclusive('\n') {
            spans.push(line_start..line_start + line.trim_end().len());
            line_start += line.len();
        }
    }
    spans
}

fn follows_password_key(before: &str, after: &str) -> bool {
    // No key is longer, and a line may be very long.
    let near = &before[before.ceil_char_boundary(before.len().saturating_sub(80))..];
    let line = near.rsplit('\n').next().unwrap_or_default();
    let has_separator = after.starts_with(['=', ':']);
    let line = if has_separator {
        line.trim_end_matches([' ', '\t', '"', '\''])
    } else {
        line
    };
    let line = line.to_lowercase();
    let stem = line.strip_suffix("_file").unwrap_or(&line);
    let key = stem
        .rsplit(|c: char| !c.is_alphabetic())
        .next()
        .unwrap_or_default();
    let is_password = ["pass", "pwd", "pin"].contains(&key)
        || (key.len() <= 10 && strsim::osa_distance(key, "password") <= 2);
    // With no separator, only its place shows that the word is a key.
    let lead = stem[..stem.len() - key.len()].trim_end();
    let is_first_word = lead.is_empty() || lead.ends_with(['{', ',']);
    let lacks_separator = || {
        !after
            .trim_start_matches([' ', '\t'])
            .starts_with(['=', ':'])
    };
    is_password && (has_separator || (is_first_word && lacks_separator()))
}

/// To the end of the line that the value ends on, which may not be the key's.
fn value_length(rest: &str) -> usize {
    let value = rest.trim_start();
    let start = rest.len() - value.len();
    let quotes = ["\"\"\"", "'''"]
        .into_iter()
        .find(|quotes| value.starts_with(quotes));
    let close = quotes
        .and_then(|quotes| value.match_indices(quotes).nth(1))
        .map_or(0, |(end, _)| end);
    let end = value[close..]
        .find(['\r', '\n'])
        .map_or(value.len(), |end| close + end);
    start + end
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
                Some(at) if body[..at].to_lowercase().ends_with("tcp") && !line.contains('@') => {
                    body.len()
                }
                Some(at) => at + "://".len(),
                None if looks_like_address(body) && (has_key || body.contains(".ics")) => 0,
                None if body.contains('@')
                    && ["broker", "port"]
                        .iter()
                        .any(|key| line.to_lowercase().contains(key)) =>
                {
                    0
                }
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

#[cfg(test)]
mod tests {
    use crate::site::Site;

    #[test]
    fn no_mistake_in_the_site_file_shows_a_password() {
        let mistakes = [
            "port = 'tcp://192.0.2.1'\npassword \"hunter2\"",
            "port = 'tcp://192.0.2.1'\npassword hunter2",
            "port = 'tcp://192.0.2.1'\npassword'hunter2'",
            "port = 'tcp://192.0.2.1'\npassword =\n\"hunter2\"",
            "port = 'tcp://192.0.2.1'\npassword =\r\n\r\n  hunter2",
            "port = 'tcp://192.0.2.1'\npassword_file = 'hunter2'",
            "port = 'tcp://192.0.2.1'\npassword_file = hunter2",
            "port = 'tcp://admin:hunter2@192.0.2.1'",
            "port = 'admin:hunter2@192.0.2.1'",
            "port = tcp://admin:hunter2@192.0.2.1",
        ];
        for mistake in mistakes {
            let text = format!("[links.a]\nprofile = 'pjlink'\n{mistake}\n");
            let Err(errors) = Site::from_text(&text) else {
                panic!("this loads: {mistake}");
            };
            let shown = format!("{errors} {}", serde_json::json!(errors.findings()));
            assert!(!shown.contains("hunter2"), "{shown}");
        }
    }
}

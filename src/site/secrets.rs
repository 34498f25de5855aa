//! Reads passwords, and hides them in errors, which reach the log and the page.
//!
//! The address of a webhook or a feed is hidden too, since it works as a password.

use std::ops::Range;
use std::sync::Arc;

use super::feed::looks_like_address;
use super::file::Text;
use super::values::ValueReader;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::protocol::{Password, ReadFile};

/// How many bytes before a separator are searched for a key. No key is longer, and a line may be very long.
const LONGEST_KEY: usize = 80;
const MOST_TYPOS: usize = 2;

/// Reads `password`, or else the first line of `password_file`. An empty `password` counts as missing.
pub fn read_password(
    written: Option<&Text>,
    file: Option<&Text>,
    values: &mut ValueReader,
    read: &mut ReadFile,
) -> Option<Password> {
    if written.is_some()
        && let Some(file) = file
    {
        let problem =
            Problem::new("there is both a password and a password_file").help("leave one out");
        values.report(file.span(), problem);
    }
    if let Some(written) = written
        && !written.get_ref().is_empty()
    {
        return Some(Password::new(written.get_ref()));
    }
    values.parse(file, |path| {
        let source = read(path).map_err(|_| unreadable_password_file())?;
        password_in(&source)
    })
}

/// The path is not quoted, since it may be the password itself.
fn unreadable_password_file() -> Problem {
    let help = "give the name of a file that the service may read, \
        or put the password itself under password";
    Problem::new("the file that password_file names cannot be read").help(help)
}

/// The password on the file's first line.
pub fn password_in(file: &Source) -> Result<Password, Problem> {
    match file.text.lines().next().map(str::trim) {
        None | Some("") => {
            Err(Problem::new(format!("{} has no password", file.name))
                .help("put it on the first line"))
        }
        Some(line) => Ok(Password::new(line)),
    }
}

/// Hides passwords and addresses in the messages, and in the lines of the site file that they show.
pub fn redact(mut diagnostics: Diagnostics, source: &Arc<Source>) -> Diagnostics {
    if diagnostics.0.is_empty() {
        return diagnostics;
    }
    let passwords = password_spans(&source.text);
    let mut text = source.text.clone();
    for span in &passwords {
        text.replace_range(span.clone(), &"*".repeat(span.len()));
    }
    let redacted = Source::new(&source.name, hide_addresses(&text));
    for diagnostic in &mut diagnostics.0 {
        let is_in_password = diagnostic
            .place
            .as_ref()
            .is_some_and(|place| passwords.iter().any(|span| place.starts_in(source, span)));
        // TOML's own errors quote what they could not read, so one within a password is replaced.
        if is_in_password && diagnostic.problem.message.contains(['`', '"']) {
            *diagnostic.problem = Problem::new("this line cannot be read").help(
                "put the password in straight quotes, and in single ones if it has a backslash",
            );
        }
        diagnostic.problem.message = hide_addresses(&diagnostic.problem.message);
        if let Some(place) = &mut diagnostic.place
            && place.source == *source
        {
            place.source = Arc::clone(&redacted);
        }
    }
    diagnostics
}

/// Finds the spans that may hold a password. Each runs from after a key such as `password` to the end of the line on
/// which the value ends. The key may be misspelt, or lack its `=`.
fn password_spans(text: &str) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, separator) in text.match_indices(['=', ':', ' ', '\t', '"', '\'']) {
        let is_covered = spans.last().is_some_and(|last| at < last.end);
        if is_covered || !follows_password_key(&text[..at], &text[at..]) {
            continue;
        }
        let start = if ["=", ":"].contains(&separator) {
            at + 1
        } else {
            at
        };
        let end = start + value_length(&text[start..]);
        let mut line_start = start;
        for line in text[start..end].split_inclusive('\n') {
            spans.push(line_start..line_start + line.trim_end().len());
            line_start += line.len();
        }
    }
    spans
}

/// Whether the text `before` a separator ends with a password's key. `after` starts with that separator.
fn follows_password_key(before: &str, after: &str) -> bool {
    let near_start = before.ceil_char_boundary(before.len().saturating_sub(LONGEST_KEY));
    let near = &before[near_start..];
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
    if !is_password_key(key) {
        return false;
    }
    if has_separator {
        return true;
    }
    // With no `=` or `:` after it, the word counts as a key only if it starts a line or an item of a table.
    let lead = stem[..stem.len() - key.len()].trim_end();
    let is_first_word = lead.is_empty() || lead.ends_with(['{', ',']);
    is_first_word
        && !after
            .trim_start_matches([' ', '\t'])
            .starts_with(['=', ':'])
}

fn is_password_key(key: &str) -> bool {
    if ["pass", "pwd", "pin"].contains(&key) {
        return true;
    }
    key.len() <= "password".len() + MOST_TYPOS
        && strsim::osa_distance(key, "password") <= MOST_TYPOS
}

/// The length of `rest` up to the end of the line that the value ends on, which may not be the key's.
fn value_length(rest: &str) -> usize {
    let value = rest.trim_start();
    let start = rest.len() - value.len();
    let triple_quotes = ["\"\"\"", "'''"]
        .into_iter()
        .find(|quotes| value.starts_with(quotes));
    let close = triple_quotes
        .and_then(|quotes| value.match_indices(quotes).nth(1))
        .map_or(0, |(end, _)| end);
    let end = value[close..]
        .find(['\r', '\n'])
        .map_or(value.len(), |end| close + end);
    start + end
}

/// Stars out each address, byte for byte, so that spans still fit.
fn hide_addresses(text: &str) -> String {
    let mut hidden = String::with_capacity(text.len());
    // An address that was pasted with a line break goes on in the next line.
    let mut address_may_continue = false;
    for line in text.split_inclusive('\n') {
        let has_address_key = mentions(line, &["ical", "webhook", "url"]);
        for piece in line.split_inclusive(['"', '\'', '\n']) {
            let body = piece.trim_end_matches(['"', '\'', '\n']);
            let is_rest_of_address = address_may_continue && has_unpaired_quote(line);
            let shown = if is_rest_of_address {
                0
            } else {
                safe_length(body, line, has_address_key)
            };
            address_may_continue = shown < body.len() && piece.ends_with('\n');
            hidden.push_str(&body[..shown]);
            hidden.push_str(&"*".repeat(body.len() - shown));
            hidden.push_str(&piece[body.len()..]);
        }
    }
    hidden
}

/// How many bytes at the start of `body` may be shown. `body` is a part of `line` that has no quotes in it.
fn safe_length(body: &str, line: &str, has_address_key: bool) -> usize {
    if let Some(at) = body.find("://") {
        // A link's address is no secret, unless it has a login in it.
        let is_plain_tcp = body[..at].to_lowercase().ends_with("tcp") && !line.contains('@');
        return if is_plain_tcp {
            body.len()
        } else {
            at + "://".len()
        };
    }
    let is_calendar_or_webhook = has_address_key || body.contains(".ics");
    if is_calendar_or_webhook && looks_like_address(body) {
        return 0;
    }
    let has_login = body.contains('@') && mentions(line, &["broker", "port"]);
    if has_login { 0 } else { body.len() }
}

fn mentions(line: &str, keys: &[&str]) -> bool {
    let line = line.to_lowercase();
    keys.iter().any(|key| line.contains(key))
}

fn has_unpaired_quote(line: &str) -> bool {
    line.matches(['"', '\'']).count() % 2 == 1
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

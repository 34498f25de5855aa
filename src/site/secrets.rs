//! The address of a webhook or a feed is a password, and errors in the site file reach the log and the page.

use std::sync::Arc;

use super::feed::looks_like_address;
use crate::diagnostic::{Diagnostics, Source};

pub fn redact(mut diagnostics: Diagnostics, source: &Arc<Source>) -> Diagnostics {
    if diagnostics.0.is_empty() {
        return diagnostics;
    }
    let redacted = Source::new(&source.name, starred(&source.text));
    for diagnostic in &mut diagnostics.0 {
        diagnostic.problem.message = starred(&diagnostic.problem.message);
        if let Some(place) = diagnostic.place.as_mut().filter(|place| place.source == *source) {
            place.source = Arc::clone(&redacted);
        }
    }
    diagnostics
}

/// Stars out each address, byte for byte, so that spans still fit.
fn starred(text: &str) -> String {
    let mut starred = String::with_capacity(text.len());
    let mut is_broken = false;
    for line in text.split_inclusive('\n') {
        let has_key = ["ical", "webhook", "url"].iter().any(|key| line.to_lowercase().contains(key));
        for piece in line.split_inclusive(['"', '\'', '\n']) {
            let body = piece.trim_end_matches(['"', '\'', '\n']);
            let shown = match body.find("://") {
                _ if std::mem::take(&mut is_broken) && line.matches(['"', '\'']).count() % 2 == 1 => 0,
                Some(at) if body[..at].to_lowercase().ends_with("tcp") => body.len(),
                Some(at) => at + "://".len(),
                None if looks_like_address(body) && (has_key || body.contains(".ics")) => 0,
                None => body.len(),
            };
            // An address that was pasted with a line break goes on in the next line.
            is_broken = shown < body.len() && piece.ends_with('\n');
            starred.extend([&body[..shown], &"*".repeat(body.len() - shown), &piece[body.len()..]]);
        }
    }
    starred
}

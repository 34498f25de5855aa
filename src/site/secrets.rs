//! A webhook's address is a password, and errors in the site file reach the log and the page.

use std::sync::Arc;

use crate::diagnostic::{Diagnostics, Source};

pub fn redact(mut diagnostics: Diagnostics, source: &Arc<Source>) -> Diagnostics {
    let redacted = Source::new(&source.name, starred(&source.text));
    for diagnostic in &mut diagnostics.0 {
        diagnostic.problem.message = starred(&diagnostic.problem.message);
        if let Some(place) = diagnostic.place.as_mut().filter(|place| place.source == *source) {
            place.source = Arc::clone(&redacted);
        }
    }
    diagnostics
}

/// Stars out each web address after its host, byte for byte, so that spans still fit.
fn starred(text: &str) -> String {
    let mut starred = text.to_owned();
    for (scheme, _) in text.match_indices("://") {
        let address =
            text[scheme + 3..].split(|c: char| c.is_whitespace() || "\"'".contains(c)).next().unwrap_or_default();
        if let Some(slash) = address.find('/') {
            starred
                .replace_range(scheme + 4 + slash..scheme + 3 + address.len(), &"*".repeat(address.len() - slash - 1));
        }
    }
    starred
}

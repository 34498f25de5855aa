//! A calendar that is downloaded.

use std::time::Duration;

use ureq::http::Uri;

use crate::diagnostic::Problem;

const SCHEMES: [&str; 4] = ["https", "http", "webcal", "webcals"];

/// A calendar to download. It has no `Debug`, since its address is a secret.
#[derive(Clone)]
pub struct Feed {
    /// The name of the first entry in the site file that uses it.
    pub name: String,
    pub address: String,
    pub refresh: Duration,
    /// The fingerprint of the copy that the site was loaded with, if there was one.
    pub copy_fingerprint: Option<u64>,
}

/// Whether the value of `ical` is meant as an address, even a mistyped one, and not as a file.
pub fn looks_like_address(text: &str) -> bool {
    let Some((start, _)) = text.trim().split_once('/') else {
        return false;
    };
    let is_host = start.trim_start_matches('.').contains('.');
    // The length is checked because a Windows drive has a colon too.
    let has_scheme_colon = start.len() > "C:".len() && start.contains(':');
    let is_known_scheme = SCHEMES.contains(&start.to_lowercase().as_str());
    is_host || has_scheme_colon || is_known_scheme
}

/// Checks a feed's address, and escapes what an address cannot hold.
pub fn parse_address(text: &str) -> Result<String, Problem> {
    let wrong = |message: &str| {
        Problem::new(message)
            .help("copy the whole address again from the calendar's sharing settings")
    };
    let (scheme, rest) = text.trim().split_once("://").unwrap_or_default();
    let scheme = scheme.to_lowercase();
    if !SCHEMES.contains(&scheme.as_str()) {
        return Err(
            wrong("this address does not start with https://, webcal:// or http://")
                .hint("for a file in a folder with a dot in its name, start with ./"),
        );
    }
    let escaped: String = rest.bytes().map(escape).collect();
    let address = format!("{scheme}://{escaped}");
    let has_host = address
        .parse::<Uri>()
        .is_ok_and(|uri| uri.host().is_some_and(|host| !host.is_empty()));
    if !has_host {
        return Err(wrong("this is not a web address"));
    }
    Ok(address)
}

fn escape(byte: u8) -> String {
    if byte.is_ascii_graphic() {
        char::from(byte).into()
    } else {
        format!("%{byte:02X}")
    }
}

//! The HTTP client, for webhooks and calendar feeds. Their addresses are secrets.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, TlsConfig};

use crate::diagnostic::Problem;
use crate::text;

const MOST_REDIRECTS: u32 = 10;

pub fn agent(address: &str, timeout: Duration, most_redirects: u32) -> Agent {
    #[allow(deprecated, reason = "the post-quantum provider is a large C build, and installing should need only Rust")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(roots()).build();
    let proxy = ureq::Proxy::try_from_env().filter(|_| !is_on_this_computer(address));
    let config = Agent::config_builder().tls_config(tls).proxy(proxy).max_redirects(most_redirects);
    config.user_agent(concat!("wallscript/", env!("CARGO_PKG_VERSION"))).timeout_global(Some(timeout)).build().into()
}

pub fn is_on_this_computer(address: &str) -> bool {
    address.parse::<Uri>().is_ok_and(|uri| matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]")))
}

/// `SSL_CERT_FILE` names a venue's own authorities. Otherwise the public ones are built in.
fn roots() -> RootCerts {
    let pem = std::env::var_os("SSL_CERT_FILE").and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
    let certificate = |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None };
    let certificates: Vec<_> = ureq::tls::parse_pem(&pem).filter_map(certificate).collect();
    if certificates.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&certificates) }
}

/// No error quotes any part of the address.
pub fn download(address: &str, timeout: Duration, most_bytes: u64) -> Result<Vec<u8>, Problem> {
    let too_large = || {
        Problem::new(format!("it is larger than the limit of {} MiB", most_bytes >> 20))
            .help("publish a calendar that has only this venue's events")
    };
    let failed = |error| explain(&error, timeout);
    let body = agent(address, timeout, MOST_REDIRECTS).get(address).call().map_err(failed)?.into_body();
    if body.content_length().is_some_and(|length| length > most_bytes) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    body.into_reader().take(most_bytes + 1).read_to_end(&mut bytes).map_err(|error| failed(error.into()))?;
    if bytes.len() as u64 > most_bytes { Err(too_large()) } else { Ok(bytes) }
}

/// In our own words, since the library's may hold the address.
fn explain(error: &ureq::Error, timeout: Duration) -> Problem {
    use std::io::ErrorKind;
    use ureq::Error;

    let (network, address) = ("check the network", "copy the address again from the calendar's sharing settings");
    let is_tls = |error: &std::io::Error| error.get_ref().is_some_and(|inner| inner.is::<rustls::Error>());
    let no_tls = (
        "no secure connection could be made".to_owned(),
        "check this computer's date; for a venue's own certificate authority, set SSL_CERT_FILE",
    );
    let (message, help) = match error {
        Error::StatusCode(status @ (401 | 403 | 404 | 410)) => (format!("the server answered {status}"), address),
        Error::StatusCode(status) => (format!("the server answered {status}"), "it may pass by itself"),
        Error::Timeout(_) => (format!("it took longer than {}", text::format_duration(timeout)), network),
        Error::TooManyRedirects | Error::RedirectFailed => ("its redirects lead nowhere".to_owned(), address),
        Error::Tls(_) | Error::Rustls(_) => no_tls,
        Error::Io(error) if is_tls(error) => no_tls,
        Error::Io(error) if error.kind() == ErrorKind::UnexpectedEof => ("it was cut off".to_owned(), network),
        Error::Io(error) if error.raw_os_error().is_some() => {
            (format!("the connection failed ({})", error.kind()), network)
        }
        Error::Protocol(_) => ("the answer was not from a web server".to_owned(), address),
        _ => ("its server could not be reached".to_owned(), "check the network, and the address"),
    };
    Problem::new(message).help(help)
}

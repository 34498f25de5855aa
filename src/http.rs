//! The HTTP client, for webhooks and calendar feeds. Their addresses are secrets.

use std::io::Read;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::diagnostic::Problem;
use crate::text;
use crate::time::Timestamp;

const MOST_REDIRECTS: u32 = 10;

const LONGEST_ANSWER: u64 = 2000;

pub struct Answer {
    pub status: u16,
    /// Zero if the server named no time.
    pub retry_after: Duration,
    /// Its start. It may quote the address.
    pub body: String,
}

#[allow(
    deprecated,
    reason = "the post-quantum provider is a large C build, and installing should need only Rust"
)]
pub fn tls_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// `SSL_CERT_FILE` names a venue's own. Where there are none, the public ones are trusted, which are built in.
pub fn own_authorities() -> Vec<CertificateDer<'static>> {
    let pem = std::env::var_os("SSL_CERT_FILE")
        .and_then(|path| std::fs::read(path).ok())
        .unwrap_or_default();
    CertificateDer::pem_slice_iter(&pem).flatten().collect()
}

fn agent(address: &str, timeout: Duration, most_redirects: u32) -> Agent {
    let own: Vec<_> = own_authorities()
        .iter()
        .map(|der| Certificate::from_der(der).to_owned())
        .collect();
    let roots = if own.is_empty() {
        RootCerts::WebPki
    } else {
        RootCerts::new_with_certs(&own)
    };
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(tls_provider())
        .root_certs(roots)
        .build();
    let exemptions = ["NO_PROXY", "no_proxy"]
        .map(|name| std::env::var(name).unwrap_or_default())
        .join(",");
    let proxy = ureq::Proxy::try_from_env()
        .filter(|_| !is_on_this_computer(address) && !is_exempt(address, &exemptions));
    let config = Agent::config_builder()
        .tls_config(tls)
        .proxy(proxy)
        .max_redirects(most_redirects);
    config
        .user_agent(concat!("wallscript/", env!("CARGO_PKG_VERSION")))
        .timeout_global(Some(timeout))
        .build()
        .into()
}

pub fn is_on_this_computer(address: &str) -> bool {
    address
        .parse::<Uri>()
        .is_ok_and(|uri| matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]")))
}

/// Whether a list as in `NO_PROXY` has the address's host: by its name, its domain or its network.
fn is_exempt(address: &str, list: &str) -> bool {
    let Ok(uri) = address.parse::<Uri>() else {
        return false;
    };
    let host = uri
        .host()
        .unwrap_or_default()
        .trim_matches(['[', ']'])
        .to_lowercase();
    let port = uri
        .port_u16()
        .unwrap_or(if uri.scheme_str() == Some("http") {
            80
        } else {
            443
        });
    let is_in_network = |entry: &str| {
        let (network, prefix) = entry.split_once('/')?;
        let differing_bits = match (host.parse().ok()?, network.parse().ok()?) {
            (IpAddr::V4(a), IpAddr::V4(b)) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
            (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
            _ => return None,
        };
        Some(differing_bits.leading_zeros() >= prefix.parse().ok()?)
    };
    list.to_lowercase()
        .split([',', ' ', ';'])
        .filter(|entry| !entry.is_empty())
        .any(|entry| {
            let name = entry
                .strip_suffix(&format!(":{port}"))
                .unwrap_or(entry)
                .trim_matches(['*', '.', '[', ']']);
            entry == "*"
                || host == name
                || host.ends_with(&format!(".{name}"))
                || is_in_network(entry) == Some(true)
        })
}

/// No error quotes any part of the address.
pub fn download(address: &str, timeout: Duration, most_bytes: u64) -> Result<Vec<u8>, Problem> {
    let too_large = || {
        Problem::new(format!(
            "it is larger than the limit of {} MiB",
            most_bytes >> 20
        ))
        .help("publish a calendar that has only this venue's events")
    };
    let failed = |error| explain(&error, timeout);
    let body = agent(address, timeout, MOST_REDIRECTS)
        .get(address)
        .call()
        .map_err(failed)?
        .into_body();
    if body
        .content_length()
        .is_some_and(|length| length > most_bytes)
    {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    body.into_reader()
        .take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| failed(error.into()))?;
    if bytes.len() as u64 > most_bytes {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Any status is an answer. A redirect is not followed, since that would turn the post into a GET.
pub fn post(
    address: &str,
    content_type: &str,
    body: &str,
    timeout: Duration,
) -> Result<Answer, Problem> {
    let request = agent(address, timeout, 0)
        .post(address)
        .content_type(content_type);
    let response = request
        .config()
        .http_status_as_error(false)
        .build()
        .send(body)
        .map_err(|error| explain(&error, timeout))?;
    let header = |name| {
        response
            .headers()
            .get(name)
            .and_then(|value| value.to_str().ok())
    };
    #[expect(
        clippy::disallowed_methods,
        reason = "a server's dates are in real time"
    )]
    let retry_after =
        header("retry-after").and_then(|text| retry_after(text.trim(), chrono::Utc::now()));
    let (status, mut bytes) = (response.status().as_u16(), Vec::new());
    let _ = response
        .into_body()
        .into_reader()
        .take(LONGEST_ANSWER)
        .read_to_end(&mut bytes);
    Ok(Answer {
        status,
        retry_after: retry_after.unwrap_or_default(),
        body: String::from_utf8_lossy(&bytes).into_owned(),
    })
}

/// Seconds, or a date.
fn retry_after(text: &str, now: Timestamp) -> Option<Duration> {
    let until_date = || {
        (chrono::DateTime::parse_from_rfc2822(text).ok()?.to_utc() - now)
            .to_std()
            .ok()
    };
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .or_else(until_date)
}

/// In our own words, since the library's may hold the address.
fn explain(error: &ureq::Error, timeout: Duration) -> Problem {
    use std::io::ErrorKind;
    use ureq::Error;

    let (network, address) = (
        "check the network",
        "copy the address again from where it was given",
    );
    let is_tls = |error: &std::io::Error| {
        error
            .get_ref()
            .is_some_and(|inner| inner.is::<rustls::Error>())
    };
    let no_tls = (
        "no secure connection could be made".to_owned(),
        "check this computer's date; for a venue's own certificate authority, set SSL_CERT_FILE",
    );
    let (message, help) = match error {
        Error::StatusCode(status @ (401 | 403 | 404 | 410)) => {
            (format!("the server answered {status}"), address)
        }
        Error::StatusCode(status) => (
            format!("the server answered {status}"),
            "it may pass by itself",
        ),
        Error::Timeout(_) => (
            format!("it took longer than {}", text::format_duration(timeout)),
            network,
        ),
        Error::TooManyRedirects | Error::RedirectFailed => {
            ("its redirects lead nowhere".to_owned(), address)
        }
        Error::Tls(_) | Error::Rustls(_) => no_tls,
        Error::Io(error) if is_tls(error) => no_tls,
        Error::Io(error) if error.kind() == ErrorKind::UnexpectedEof => {
            ("it was cut off".to_owned(), network)
        }
        Error::Io(error) if error.raw_os_error().is_some() => {
            (format!("the connection failed ({})", error.kind()), network)
        }
        Error::Protocol(_) => ("the answer was not from a web server".to_owned(), address),
        _ => (
            "its server could not be reached".to_owned(),
            "check the network, and the address",
        ),
    };
    Problem::new(message).help(help)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_takes_names_domains_and_networks() {
        let list = "localhost, .Corp.example  192.0.2.0/25,chat.example:8443, 2001:db8::/32";
        for host in [
            "corp.example",
            "a.corp.example",
            "192.0.2.127",
            "chat.example:8443",
            "[2001:db8::1]",
        ] {
            assert!(is_exempt(&format!("https://{host}/x"), list), "{host}");
        }
        for host in [
            "notcorp.example",
            "192.0.2.128",
            "chat.example",
            "[2001:db9::1]",
        ] {
            assert!(!is_exempt(&format!("https://{host}/x"), list), "{host}");
        }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let wait = |text| {
            retry_after(text, crate::time::at("2027-01-04T08:00:00Z")).map(|wait| wait.as_secs())
        };
        assert_eq!(
            ["7", "Mon, 04 Jan 2027 08:02:00 GMT", "-1", "soon"].map(wait),
            [Some(7), Some(120), None, None]
        );
    }
}

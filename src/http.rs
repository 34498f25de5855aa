//! The HTTP client, for webhooks and calendar feeds. Their addresses are secrets.

use std::io::{self, Read};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::Agent;
use ureq::http::{HeaderMap, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::diagnostic::Problem;
use crate::text;
use crate::time::Timestamp;

const MOST_REDIRECTS: u32 = 10;
const LONGEST_ANSWER: u64 = 2000;

/// A server's answer to a post.
pub struct Answer {
    pub status: u16,
    /// The wait that the `Retry-After` header asks for, or zero if there is none.
    pub retry_after: Duration,
    /// The start of the body. It may quote the secret address.
    pub body: String,
}

#[allow(
    deprecated,
    reason = "the post-quantum provider is a large C build, and installing should need only Rust"
)]
pub fn tls_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// A venue's own certificate authorities, from the file that `SSL_CERT_FILE` names. If there are
/// none, callers trust the built-in public ones.
pub fn own_authorities() -> Vec<CertificateDer<'static>> {
    let pem = std::env::var_os("SSL_CERT_FILE")
        .and_then(|path| std::fs::read(path).ok())
        .unwrap_or_default();
    CertificateDer::pem_slice_iter(&pem).flatten().collect()
}

fn agent(address: &str, timeout: Duration, most_redirects: u32) -> Agent {
    Agent::config_builder()
        .tls_config(tls_config())
        .proxy(proxy_for(address))
        .max_redirects(most_redirects)
        .user_agent(concat!("wallscript/", env!("CARGO_PKG_VERSION")))
        .timeout_global(Some(timeout))
        .build()
        .into()
}

fn tls_config() -> TlsConfig {
    let own: Vec<_> = own_authorities()
        .iter()
        .map(|der| Certificate::from_der(der).to_owned())
        .collect();
    let roots = if own.is_empty() {
        RootCerts::WebPki
    } else {
        RootCerts::new_with_certs(&own)
    };
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(tls_provider())
        .root_certs(roots)
        .build()
}

fn proxy_for(address: &str) -> Option<ureq::Proxy> {
    let exemptions = ["NO_PROXY", "no_proxy"]
        .map(|name| std::env::var(name).unwrap_or_default())
        .join(",");
    if is_on_this_computer(address) || is_exempt(address, &exemptions) {
        return None;
    }
    ureq::Proxy::try_from_env()
}

pub fn is_on_this_computer(address: &str) -> bool {
    address
        .parse::<Uri>()
        .is_ok_and(|uri| matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]")))
}

/// Whether a list in the form of `NO_PROXY` covers the address's host, by its name, its domain or its network.
fn is_exempt(address: &str, list: &str) -> bool {
    let Ok(uri) = address.parse::<Uri>() else {
        return false;
    };
    let host = uri
        .host()
        .unwrap_or_default()
        .trim_matches(['[', ']'])
        .to_lowercase();
    let is_plain_http = uri.scheme_str() == Some("http");
    let default_port = if is_plain_http { 80 } else { 443 };
    let port = uri.port_u16().unwrap_or(default_port);

    list.to_lowercase()
        .split([',', ' ', ';'])
        .filter(|entry| !entry.is_empty())
        .any(|entry| entry_matches(entry, &host, port))
}

/// Whether one entry of a `NO_PROXY` list covers this host and port.
fn entry_matches(entry: &str, host: &str, port: u16) -> bool {
    let without_port = entry.strip_suffix(&format!(":{port}")).unwrap_or(entry);
    let name = without_port.trim_matches(['*', '.', '[', ']']);
    entry == "*"
        || host == name
        || host.ends_with(&format!(".{name}"))
        || is_in_network(host, entry) == Some(true)
}

/// Whether `host` is in a network such as `192.0.2.0/24`. It is `None` unless both are IP
/// addresses of the same version.
fn is_in_network(host: &str, network: &str) -> Option<bool> {
    let (base, prefix_length) = network.split_once('/')?;
    let differing_bits = match (host.parse().ok()?, base.parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
        (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => return None,
    };
    Some(differing_bits.leading_zeros() >= prefix_length.parse().ok()?)
}

/// Gets the body at `address`. No error quotes any part of the address.
pub fn download(address: &str, timeout: Duration, most_bytes: u64) -> Result<Vec<u8>, Problem> {
    let failed = |error| explain(&error, timeout);
    let request = agent(address, timeout, MOST_REDIRECTS).get(address);
    let body = request.call().map_err(failed)?.into_body();
    if body
        .content_length()
        .is_some_and(|length| length > most_bytes)
    {
        return Err(too_large(most_bytes));
    }

    let mut bytes = Vec::new();
    body.into_reader()
        .take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| failed(error.into()))?;
    if bytes.len() as u64 > most_bytes {
        return Err(too_large(most_bytes));
    }
    Ok(bytes)
}

fn too_large(most_bytes: u64) -> Problem {
    let most_mib = most_bytes >> 20;
    Problem::new(format!("it is larger than the limit of {most_mib} MiB"))
        .help("publish a calendar that has only this venue's events")
}

/// Posts `body`, and gives the answer whatever its status. A redirect is not followed, since that
/// would turn the post into a GET.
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

    let status = response.status().as_u16();
    let retry_after = requested_wait(response.headers()).unwrap_or_default();
    let mut bytes = Vec::new();
    let _ = response
        .into_body()
        .into_reader()
        .take(LONGEST_ANSWER)
        .read_to_end(&mut bytes);
    Ok(Answer {
        status,
        retry_after,
        body: String::from_utf8_lossy(&bytes).into_owned(),
    })
}

#[expect(
    clippy::disallowed_methods,
    reason = "a server's dates are in real time"
)]
fn requested_wait(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("retry-after")?.to_str().ok()?;
    retry_after(text.trim(), chrono::Utc::now())
}

/// Reads a `Retry-After` header, which holds either a number of seconds or a date.
fn retry_after(text: &str, now: Timestamp) -> Option<Duration> {
    if let Ok(seconds) = text.parse() {
        return Duration::try_from_secs_f64(seconds).ok();
    }
    let date = chrono::DateTime::parse_from_rfc2822(text).ok()?;
    (date.to_utc() - now).to_std().ok()
}

/// Describes an error in our own words, since the library's message may hold the address.
fn explain(error: &ureq::Error, timeout: Duration) -> Problem {
    use ureq::Error;

    const CHECK_NETWORK: &str = "check the network";
    const COPY_ADDRESS: &str = "copy the address again from where it was given";

    match error {
        Error::StatusCode(status) => {
            let help = match status {
                401 | 403 | 404 | 410 => COPY_ADDRESS,
                _ => "it may pass by itself",
            };
            Problem::new(format!("the server answered {status}")).help(help)
        }
        Error::Timeout(_) => {
            let timeout = text::format_duration(timeout);
            Problem::new(format!("it took longer than {timeout}")).help(CHECK_NETWORK)
        }
        Error::TooManyRedirects | Error::RedirectFailed => {
            Problem::new("its redirects lead nowhere").help(COPY_ADDRESS)
        }
        Error::Tls(_) | Error::Rustls(_) => no_secure_connection(),
        Error::Io(error) if is_tls_error(error) => no_secure_connection(),
        Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Problem::new("it was cut off").help(CHECK_NETWORK)
        }
        Error::Io(error) if error.raw_os_error().is_some() => {
            Problem::new(format!("the connection failed ({})", error.kind())).help(CHECK_NETWORK)
        }
        Error::Protocol(_) => {
            Problem::new("the answer was not from a web server").help(COPY_ADDRESS)
        }
        _ => Problem::new("its server could not be reached")
            .help("check the network, and the address"),
    }
}

fn is_tls_error(error: &io::Error) -> bool {
    error
        .get_ref()
        .is_some_and(|inner| inner.is::<rustls::Error>())
}

fn no_secure_connection() -> Problem {
    Problem::new("no secure connection could be made").help(
        "check this computer's date; for a venue's own certificate authority, set SSL_CERT_FILE",
    )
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

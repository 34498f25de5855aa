//! Checks each request's token and origin.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::credentials::Credentials;
use super::rejection::{Rejection, as_json};
use crate::diagnostic::Problem;

const LONGEST_REQUEST: Duration = Duration::from_mins(1);
const SECURITY_POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
/// The policy for a report, which has its styles inside it. Inline scripts are still refused.
const REPORT_POLICY: &str = "default-src 'self'; style-src 'unsafe-inline'; base-uri 'none'; \
                             form-action 'none'; frame-ancestors 'none'";

pub struct Access(pub Credentials);

/// A flag for each connection, which is set once a request on it has shown a token. When the server
/// has too many connections, it first closes one that has shown none.
#[derive(Clone, Default)]
pub struct HasToken(Arc<AtomicBool>);

impl HasToken {
    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Which of the service's two tokens a request has shown.
#[derive(PartialEq, Eq)]
enum Token {
    Full,
    Run,
}

pub async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    let policy = if request.uri().path() == "/report" {
        REPORT_POLICY
    } else {
        SECURITY_POLICY
    };
    let admitted = access
        .check_origin(request.headers())
        .and_then(|()| access.check_token(&request));
    let response = match admitted {
        Ok(()) => tokio::time::timeout(LONGEST_REQUEST, next.run(request))
            .await
            .unwrap_or_else(|_| StatusCode::REQUEST_TIMEOUT.into_response()),
        Err(rejection) => rejection.into_response(),
    };
    let mut response = as_json(response).await;
    add_headers(&mut response, policy);
    response
}

fn add_headers(response: &mut Response, policy: &'static str) {
    let needs_token = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    let mut add = |name, value| headers.append(name, HeaderValue::from_static(value));
    add(header::CONTENT_SECURITY_POLICY, policy);
    add(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    add(header::REFERRER_POLICY, "same-origin");
    add(header::CACHE_CONTROL, "no-store");
    if needs_token {
        add(header::WWW_AUTHENTICATE, "Bearer");
    }
}

impl Access {
    fn check_origin(&self, headers: &HeaderMap) -> Result<(), Rejection> {
        let host = lowercase_header(headers, header::HOST);
        let host = host.as_deref();
        let origin = lowercase_header(headers, header::ORIGIN);
        let host_is_foreign = host.is_some_and(|host| self.is_foreign_host(host));
        let origin_is_foreign = origin.is_some_and(|origin| self.is_foreign_origin(&origin, host));
        if host_is_foreign || origin_is_foreign {
            let problem =
                Problem::new("this request comes from another web site, or names another host")
                    .help("behind a proxy, give serve its address with --origin");
            return Err(Rejection::new(StatusCode::FORBIDDEN, problem));
        }
        Ok(())
    }

    /// Whether the request's `Host` must be refused. A server on loopback refuses unknown names,
    /// since they come from a web site that has rebound its DNS. A server on any other address
    /// accepts every name, since it cannot know what the network calls it.
    fn is_foreign_host(&self, host: &str) -> bool {
        let Credentials {
            address, origins, ..
        } = &self.0;
        let is_listed = origins.iter().any(|origin| authority(origin) == Some(host));
        address.ip().is_loopback() && !is_loopback(host) && !is_listed
    }

    fn is_foreign_origin(&self, origin: &str, host: Option<&str>) -> bool {
        let is_listed = self.0.origins.iter().any(|listed| listed == origin);
        let matches_host = host.is_some() && authority(origin) == host;
        !is_listed && !matches_host
    }

    fn check_token(&self, request: &Request) -> Result<(), Rejection> {
        let parts: Vec<&str> = request.uri().path().split('/').skip(1).collect();
        let route = match &parts[..] {
            ["api", route @ ..] => route,
            route @ ["metrics"] => route,
            // No other path needs a token.
            _ => return Ok(()),
        };
        let Some(token) = self.identify(bearer_token(request.headers())) else {
            let problem = Problem::new("this needs a token")
                .help("send `Authorization: Bearer TOKEN`, with the token from the state folder");
            return Err(Rejection::new(StatusCode::UNAUTHORIZED, problem));
        };
        if let Some(has_token) = request.extensions().get::<HasToken>() {
            has_token.set();
        }
        if token == Token::Run && !run_token_allows(request.method(), route) {
            let message = "the run token may only read the status and the metrics, and start or \
                           stop scripts";
            return Err(Rejection::new(StatusCode::FORBIDDEN, Problem::new(message)));
        }
        Ok(())
    }

    /// Both tokens are always compared, in constant time, so that the time taken tells nothing of them.
    fn identify(&self, offered: &str) -> Option<Token> {
        let is_offered = |token: &str| bool::from(token.as_bytes().ct_eq(offered.as_bytes()));
        let is_full_token = is_offered(&self.0.token);
        let is_run_token = is_offered(&self.0.run_token);
        if is_full_token {
            Some(Token::Full)
        } else if is_run_token {
            Some(Token::Run)
        } else {
            None
        }
    }
}

fn run_token_allows(method: &Method, route: &[&str]) -> bool {
    matches!(
        (method, route),
        (&Method::GET, ["status" | "metrics"])
            | (&Method::POST, ["scripts", _, "run"] | ["runs", _, "stop"])
    )
}

/// Gives the request's bearer token, or an empty string if it has none.
fn bearer_token(headers: &HeaderMap) -> &str {
    let authorization = headers
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok());
    match authorization.and_then(|value| value.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token.trim(),
        _ => "",
    }
}

fn lowercase_header(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    let value = headers.get(name)?;
    Some(String::from_utf8_lossy(value.as_bytes()).to_lowercase())
}

/// The host and port of an origin.
fn authority(origin: &str) -> Option<&str> {
    origin
        .strip_prefix("http://")
        .or_else(|| origin.strip_prefix("https://"))
}

fn is_loopback(host: &str) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => host,
    };
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name == "localhost" || address.is_ok_and(|address| address.is_loopback())
}

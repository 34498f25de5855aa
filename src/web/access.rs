//! Checks each request's token and origin.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::credentials::Credentials;
use super::rejection::{Rejection, as_json};
use crate::diagnostic::Problem;

const LONGEST_REQUEST: Duration = Duration::from_mins(1);
const SECURITY_POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
/// A report has its styles inside it. Scripts inside it are still refused.
const REPORT_POLICY: &str = "default-src 'self'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub struct Access(pub Credentials);

/// Each connection has one, which is set once a request on it has shown a token.
#[derive(Clone, Default)]
pub struct HasToken(pub Arc<AtomicBool>);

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
    let challenge = (response.status() == StatusCode::UNAUTHORIZED)
        .then_some((header::WWW_AUTHENTICATE, "Bearer"));
    let always = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(
        always
            .into_iter()
            .chain(challenge)
            .map(|(name, value)| (name, HeaderValue::from_static(value))),
    );
    response
}

impl Access {
    fn check_origin(&self, headers: &HeaderMap) -> Result<(), Rejection> {
        let header = |name| {
            headers
                .get(name)
                .map(|value| String::from_utf8_lossy(value.as_bytes()).to_lowercase())
        };
        let (host, origin) = (header(header::HOST), header(header::ORIGIN));
        let is_listed = |host: &str| {
            self.0
                .origins
                .iter()
                .any(|origin| authority(origin) == Some(host))
        };
        // A foreign name that leads to loopback is a web site that has rebound its DNS.
        let host_is_foreign = self.0.address.ip().is_loopback()
            && host
                .as_deref()
                .is_some_and(|host| !is_loopback(host) && !is_listed(host));
        let origin_is_foreign = origin.is_some_and(|origin| {
            !self.0.origins.contains(&origin)
                && (host.is_none() || authority(&origin) != host.as_deref())
        });
        if host_is_foreign || origin_is_foreign {
            let problem =
                Problem::new("this request comes from another web site, or names another host");
            return Err(Rejection::new(
                StatusCode::FORBIDDEN,
                problem.help("behind a proxy, give serve its address with --origin"),
            ));
        }
        Ok(())
    }

    fn check_token(&self, request: &Request) -> Result<(), Rejection> {
        let parts: Vec<&str> = request.uri().path().split('/').skip(1).collect();
        let (["api", route @ ..] | route @ ["metrics"]) = &parts[..] else {
            return Ok(());
        };
        let credentials = request
            .headers()
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        let offered = credentials
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, token)| token.trim());
        let [is_full, is_for_buttons] = [&self.0.token, &self.0.run_token]
            .map(|token| bool::from(token.as_bytes().ct_eq(offered.as_bytes())));
        let suits_buttons = matches!(
            (request.method(), route),
            (&Method::GET, ["status" | "metrics"])
                | (&Method::POST, ["scripts", _, "run"] | ["runs", _, "stop"])
        );
        if let Some(HasToken(flag)) = request.extensions().get() {
            flag.fetch_or(is_full || is_for_buttons, Ordering::Relaxed);
        }
        match (is_full, is_for_buttons) {
            (true, _) => Ok(()),
            (_, true) if suits_buttons => Ok(()),
            (_, true) => Err(Rejection::new(
                StatusCode::FORBIDDEN,
                Problem::new(
                    "the run token may only read the status and the metrics, and start or stop scripts",
                ),
            )),
            _ => {
                let problem = Problem::new("this needs a token").help(
                    "send `Authorization: Bearer TOKEN`, with the token from the state folder",
                );
                Err(Rejection::new(StatusCode::UNAUTHORIZED, problem))
            }
        }
    }
}

fn authority(origin: &str) -> Option<&str> {
    origin
        .strip_prefix("http://")
        .or_else(|| origin.strip_prefix("https://"))
}

fn is_loopback(host: &str) -> bool {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |(name, _)| name);
    name == "localhost"
        || name
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .is_ok_and(|address| address.is_loopback())
}

//! Listing, reading, checking, trying, saving, renaming and deleting scripts.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};

use super::blocking::{ServiceState, blocking, blocking_few_at_once};
use super::rejection::Rejection;
use crate::diagnostic::{Diagnostics, Finding, Problem};
use crate::script::{LARGEST_SCRIPT, Output, RunReport};
use crate::service::files::Version;
use crate::service::scheduler::Planned;
use crate::service::{self, Editor, Precondition, Review, ScriptStatus};
use crate::text;

#[derive(Serialize)]
pub struct Checked {
    ok: bool,
    diagnostics: Vec<Finding>,
}

impl From<Diagnostics> for Checked {
    fn from(diagnostics: Diagnostics) -> Self {
        Self {
            ok: !diagnostics.has_errors(),
            diagnostics: diagnostics.findings(),
        }
    }
}

#[derive(Serialize)]
pub struct Reviewed {
    #[serde(flatten)]
    checked: Checked,
    triggers: Vec<String>,
    next_runs: Vec<Planned>,
}

impl From<Review> for Reviewed {
    fn from(review: Review) -> Self {
        Self {
            checked: review.diagnostics.into(),
            triggers: review.triggers,
            next_runs: review.next_runs,
        }
    }
}

#[derive(Deserialize)]
pub struct NameQuery {
    #[serde(default = "unnamed")]
    name: String,
}

fn unnamed() -> String {
    "script.rhai".to_owned()
}

#[derive(Serialize)]
pub struct Tried {
    events: Vec<Output>,
    report: RunReport,
}

pub async fn list(State(service): ServiceState) -> Result<Json<Vec<ScriptStatus>>, Rejection> {
    blocking(move || Ok(Json(service.scripts()))).await
}

pub async fn read(
    State(service): ServiceState,
    Path(name): Path<String>,
) -> Result<impl IntoResponse, Rejection> {
    let (text, version) = blocking(move || Ok(Editor(&service).read(&name)?)).await?;
    Ok((etag(&version), text))
}

pub async fn save(
    State(service): ServiceState,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<impl IntoResponse, Rejection> {
    let text = script_in(&body, &name)?;
    let expected = precondition(&headers);
    let (version, warnings) =
        blocking(move || Ok(Editor(&service).save(&name, &text, &expected)?)).await?;
    Ok((etag(&version), Json(Checked::from(warnings))))
}

pub async fn delete(
    State(service): ServiceState,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<StatusCode, Rejection> {
    blocking(move || {
        Editor(&service).delete(&name, &precondition(&headers))?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

pub async fn rename(
    State(service): ServiceState,
    Path(old): Path<String>,
    new: String,
) -> Result<StatusCode, Rejection> {
    blocking(move || {
        Editor(&service).rename(&old, &new)?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

pub async fn deleted(State(service): ServiceState) -> Result<Json<Vec<String>>, Rejection> {
    blocking(move || Ok(Json(Editor(&service).deleted()))).await
}

pub async fn versions(
    State(service): ServiceState,
    Path(name): Path<String>,
) -> Result<Json<Vec<Version>>, Rejection> {
    blocking(move || Ok(Json(Editor(&service).versions(&name)?))).await
}

pub async fn check(
    State(service): ServiceState,
    Query(NameQuery { name }): Query<NameQuery>,
    body: Bytes,
) -> Result<Json<Reviewed>, Rejection> {
    let text = script_in(&body, &name)?;
    let review = blocking_few_at_once(move || Ok(Editor(&service).check(&name, &text))).await?;
    Ok(Json(Reviewed::from(review)))
}

pub async fn try_out(
    State(service): ServiceState,
    Query(NameQuery { name }): Query<NameQuery>,
    body: Bytes,
) -> Result<Json<Tried>, Rejection> {
    let text = script_in(&body, &name)?;
    blocking_few_at_once(move || {
        let site = service.runner.site();
        let now = service.runner.clock.now();
        let (events, report) = service::try_out(&service.dir, site, name, text, now)?;
        Ok(Json(Tried { events, report }))
    })
    .await
}

fn script_in(body: &[u8], name: &str) -> Result<String, Rejection> {
    if body.len() as u64 > LARGEST_SCRIPT {
        let message = format!("a script may be at most {} KiB", LARGEST_SCRIPT >> 10);
        let problem = Problem::new(message).help("move its data into a CSV file");
        return Err(Rejection::new(StatusCode::PAYLOAD_TOO_LARGE, problem));
    }
    text::decode(body, name)
        .map_err(|problem| Rejection::new(StatusCode::UNPROCESSABLE_ENTITY, problem))
}

fn etag(version: &str) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{version}\""))]
}

fn precondition(headers: &HeaderMap) -> Precondition {
    let if_match = headers.get(header::IF_MATCH);
    match if_match.map(|tags| tags.to_str().unwrap_or_default()) {
        Some("*") => Precondition::Exists,
        Some(tags) => Precondition::Is(tags.split(',').map(version_in_etag).collect()),
        // Any value counts as `*`, so that a doubtful request overwrites nothing.
        None if headers.contains_key(header::IF_NONE_MATCH) => Precondition::Absent,
        None => Precondition::Anything,
    }
}

/// Takes the version out of an ETag. A proxy that compresses the text may have marked the tag as
/// weak, or added a suffix such as "-gzip".
fn version_in_etag(tag: &str) -> String {
    let unquoted = tag.trim().trim_start_matches("W/").trim_matches('"');
    unquoted
        .chars()
        .take_while(char::is_ascii_alphanumeric)
        .collect()
}

//! Errors as HTTP carries them.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostics, Finding, Problem};
use crate::service::EditError;
use crate::service::runner::Refusal;

pub struct Rejection {
    status: StatusCode,
    body: ErrorBody,
}

#[derive(Serialize, Deserialize)]
pub struct ErrorBody {
    pub error: String,
    pub diagnostics: Vec<Finding>,
}

impl Rejection {
    pub fn new(status: StatusCode, diagnostics: impl Into<Diagnostics>) -> Self {
        let diagnostics = diagnostics.into();
        let error = diagnostics
            .first_error()
            .map(|error| error.problem.to_string())
            .unwrap_or_default();
        let body = ErrorBody {
            error,
            diagnostics: diagnostics.findings(),
        };
        Self { status, body }
    }
}

pub fn not_found(message: &str) -> Rejection {
    Rejection::new(StatusCode::NOT_FOUND, Problem::new(message))
}

pub fn internal() -> Rejection {
    Rejection::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        Problem::new("the service could not finish this request").help("see its log"),
    )
}

/// Gives axum's own refusals, such as that of a wrong query, the usual JSON body. They come as plain text or empty.
pub async fn as_json(response: Response) -> Response {
    let is_json = response
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|kind| kind == "application/json");
    if is_json || !response.status().is_client_error() {
        return response;
    }
    let (parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 4096).await.unwrap_or_default();
    let message = if text.is_empty() {
        parts.status.to_string()
    } else {
        String::from_utf8_lossy(&text).into_owned()
    };
    let mut response = Rejection::new(parts.status, Problem::new(message)).into_response();
    if let Some(methods) = parts.headers.get(header::ALLOW) {
        response
            .headers_mut()
            .append(header::ALLOW, methods.clone());
    }
    response
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        (self.status, Json(self.body)).into_response()
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Refusal::Skipped(_) => StatusCode::CONFLICT,
            Refusal::Busy(_) => StatusCode::TOO_MANY_REQUESTS,
        };
        Self::new(status, refusal)
    }
}

impl From<EditError> for Rejection {
    fn from(error: EditError) -> Self {
        match error {
            EditError::BadName(problem) => Self::new(StatusCode::BAD_REQUEST, problem),
            EditError::NotFound(message) => not_found(message),
            EditError::Conflict(problem) => Self::new(StatusCode::CONFLICT, problem),
            EditError::Stale(what) => {
                let message = format!("{what} has changed since it was read, so it was not saved");
                let problem = Problem::new(message).help("read it again, and make the edit there");
                Self::new(StatusCode::PRECONDITION_FAILED, problem)
            }
            EditError::Invalid(diagnostics) => {
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, diagnostics)
            }
            EditError::Failed(problem) => Self::new(StatusCode::INTERNAL_SERVER_ERROR, problem),
        }
    }
}

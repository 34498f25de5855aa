//! Downloading what runs have written.

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use super::blocking::{ServiceState, blocking_few_at_once};
use super::rejection::Rejection;

pub async fn download(
    State(service): ServiceState,
    Path(path): Path<String>,
) -> Result<impl IntoResponse, Rejection> {
    let content = blocking_few_at_once(move || {
        let read = service.runner.env().sandbox.read_output(&path);
        read.map_err(|problem| Rejection::new(StatusCode::NOT_FOUND, problem))
    })
    .await?;
    Ok(([(header::CONTENT_DISPOSITION, "attachment")], content))
}

//! The present levels of a target, and the timeline and samples of a display.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use indexmap::IndexMap;

use super::blocking::{ServiceState, blocking_few_at_once};
use super::rejection::Rejection;
use crate::device;
use crate::protocol::{Value, catalog};
use crate::service::Service;
use crate::service::records::{Sample, TimelineItem};
use crate::site::{Display, Target};

type Answer<T> = Result<Json<T>, Rejection>;

/// Reads the settings that the page's controls show and the status does not have.
pub async fn levels(
    State(service): ServiceState,
    Path(target): Path<String>,
) -> Answer<IndexMap<String, Value>> {
    blocking_few_at_once(move || {
        let connections = service.runner.connections();
        let displays = connections.site.resolve_each(&Target::Name(target));
        let displays =
            displays.map_err(|problem| Rejection::new(StatusCode::NOT_FOUND, problem))?;
        let settings = [catalog::VOLUME, "mute", catalog::BACKLIGHT];
        Ok(Json(device::read_now(&connections, &displays, &settings)))
    })
    .await
}

pub async fn timeline(
    State(service): ServiceState,
    Path(name): Path<String>,
) -> Answer<Vec<TimelineItem>> {
    blocking_few_at_once(move || {
        let display = find(&service, name)?;
        Ok(Json(service.timeline().items(&display)))
    })
    .await
}

pub async fn samples(
    State(service): ServiceState,
    Path(name): Path<String>,
) -> Answer<Vec<Sample>> {
    blocking_few_at_once(move || {
        let display = find(&service, name)?;
        Ok(Json(service.timeline().samples(&display)))
    })
    .await
}

fn find(service: &Service, name: String) -> Result<Arc<Display>, Rejection> {
    let display = service.runner.site().resolve_one(&Target::Name(name));
    display.map_err(|problem| Rejection::new(StatusCode::NOT_FOUND, problem))
}

//! What a browser on the wall's source asks. It needs no token, so it tells nothing but the level.

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;

use super::blocking::ServiceState;
use crate::calibration::Showing;

#[derive(Deserialize)]
pub struct Visit {
    browser: u32,
    drawn: u64,
}

pub async fn visit(
    State(service): ServiceState,
    Query(Visit { browser, drawn }): Query<Visit>,
) -> Json<Showing> {
    Json(
        service
            .runner
            .env()
            .pattern
            .visit(browser, drawn, service.runner.clock.mono()),
    )
}

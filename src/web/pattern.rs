//! Tells a browser whose picture is on the wall which test pattern to show. The route needs no
//! token, so it gives away nothing but the pattern's level.

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;

use super::blocking::ServiceState;
use crate::calibration::Showing;

#[derive(Deserialize)]
pub struct Visit {
    /// A number that tells this browser from others.
    browser: u32,
    /// The serial number of the pattern that it has drawn.
    drawn: u64,
}

pub async fn visit(
    State(service): ServiceState,
    Query(Visit { browser, drawn }): Query<Visit>,
) -> Json<Showing> {
    let runner = &service.runner;
    let pattern = runner.env().pattern;
    Json(pattern.visit(browser, drawn, runner.clock.mono()))
}

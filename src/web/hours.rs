//! Changing one day's opening hours.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;

use super::blocking::{ServiceState, blocking};
use super::rejection::Rejection;
use super::scripts::Checked;
use crate::diagnostic::Problem;
use crate::service::Editor;

type NameAndDate = Path<(String, String)>;

pub async fn set(service: ServiceState, day: NameAndDate, times: String) -> Result<Json<Checked>, Rejection> {
    change(service, day, Some(times)).await
}

pub async fn reset(service: ServiceState, day: NameAndDate) -> Result<Json<Checked>, Rejection> {
    change(service, day, None).await
}

async fn change(
    State(service): ServiceState,
    Path((name, date)): NameAndDate,
    times: Option<String>,
) -> Result<Json<Checked>, Rejection> {
    let date = date.parse().map_err(|_| {
        let problem = Problem::new(format!("{date:?} is not a date")).help("write year, month and day: 2027-12-31");
        Rejection::new(StatusCode::UNPROCESSABLE_ENTITY, problem)
    })?;
    blocking(move || Ok(Json(Editor(&service).set_hours(&name, date, times.as_deref())?.into()))).await
}

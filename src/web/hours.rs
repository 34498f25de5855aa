//! Showing and changing the opening hours.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::blocking::{ServiceState, blocking, blocking_few_at_once};
use super::rejection::Rejection;
use super::scripts::Checked;
use crate::diagnostic::Problem;
use crate::service::files::{HOURS, Version};
use crate::service::{HoursChange, HoursEditor, HoursView, Preview};
use crate::site::HoursLines;

const MOST_DAYS: usize = 400;

type NameAndDate = Path<(String, String)>;
type Answer<T> = Result<Json<T>, Rejection>;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct DaysQuery {
    days: usize,
    /// Whether to give the site file's lines of hours too.
    lines: bool,
}

#[derive(Serialize)]
pub struct AllHours {
    hours: Vec<HoursView>,
    lines: Option<HoursLines>,
}

pub async fn show(
    State(service): ServiceState,
    Query(DaysQuery { days, lines }): Query<DaysQuery>,
) -> Answer<AllHours> {
    blocking(move || {
        let loaded = service.loaded();
        let now = service.runner.clock.now();
        let hours = HoursView::all(&loaded.site.time, now, days.min(MOST_DAYS));
        Ok(Json(AllHours {
            hours,
            lines: lines.then(|| loaded.hours_lines()),
        }))
    })
    .await
}

pub async fn versions(State(service): ServiceState) -> Answer<Vec<Version>> {
    blocking(move || Ok(Json(service.versions(HOURS)))).await
}

pub async fn preview(
    State(service): ServiceState,
    Json(change): Json<HoursChange>,
) -> Answer<Preview> {
    blocking_few_at_once(move || Ok(Json(HoursEditor(&service).preview(change)?))).await
}

pub async fn change(
    State(service): ServiceState,
    Json(change): Json<HoursChange>,
) -> Answer<Checked> {
    blocking(move || {
        let diagnostics = HoursEditor(&service).make(change)?;
        Ok(Json(Checked::from(diagnostics)))
    })
    .await
}

pub async fn set_day(service: ServiceState, day: NameAndDate, times: String) -> Answer<Checked> {
    change(service, day_change(day, Some(times))?).await
}

pub async fn reset_day(service: ServiceState, day: NameAndDate) -> Answer<Checked> {
    change(service, day_change(day, None)?).await
}

fn day_change(Path((name, date)): NameAndDate, times: Option<String>) -> Answer<HoursChange> {
    let date = date.parse().map_err(|_| {
        let problem = Problem::new(format!("{date:?} is not a date"))
            .help("write year, month and day: 2027-12-31");
        Rejection::new(StatusCode::UNPROCESSABLE_ENTITY, problem)
    })?;
    Ok(Json(HoursChange::Day { name, date, times }))
}

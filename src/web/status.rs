//! Health, status, metrics, the plan and the history.

use axum::Json;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use chrono::{DateTime, FixedOffset, SubsecRound, TimeDelta};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::blocking::{ServiceState, blocking, blocking_slow};
use super::rejection::Rejection;
use crate::device::{self, DisplayStatus, SnapshotStore};
use crate::diagnostic::{Finding, Problem};
use crate::service::records::{HistoryQuery, Record};
use crate::service::runner::RunStatus;
use crate::service::scheduler::{self, Planned};
use crate::service::{BrokerStatus, DisplayFault, ShownProblem};

const MOST_DAYS: u32 = 255;
const MOST_PLANNED: usize = 10_000;
const USUAL_RECORDS: usize = 200;
const MOST_RECORDS: usize = 1_000;

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub site: String,
    pub simulated: bool,
    pub now: DateTime<FixedOffset>,
    pub timezone: Option<String>,
    pub links: Vec<LinkStatus>,
    pub displays: Vec<DisplayStatus>,
    pub walls: Vec<WallStatus>,
    pub runs: Vec<RunStatus>,
    pub notices: Vec<Finding>,
    // The command line may be reading an earlier release's service.
    #[serde(default)]
    pub faults: Vec<DisplayFault>,
    #[serde(default)]
    pub problems: Vec<ShownProblem>,
    pub mqtt: Option<BrokerStatus>,
    #[serde(default)]
    groups: IndexMap<String, Vec<String>>,
    /// Snapshots that are waiting to be put back.
    #[serde(default)]
    snapshots: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct LinkStatus {
    pub port: String,
    pub profile: String,
    pub baud: u32,
}

#[derive(Serialize, Deserialize)]
pub struct WallStatus {
    name: String,
    rows: Vec<Vec<String>>,
}

pub async fn health(State(service): ServiceState) -> (StatusCode, String) {
    match service.health() {
        Ok(()) => (StatusCode::OK, "ok\n".to_owned()),
        Err(problem) => (StatusCode::SERVICE_UNAVAILABLE, problem.message + "\n"),
    }
}

pub async fn metrics(State(service): ServiceState) -> Result<impl IntoResponse, Rejection> {
    let text = blocking(move || Ok(service.metrics())).await?;
    Ok((
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        text,
    ))
}

/// The page calls this while it shows the displays.
pub async fn watch(State(service): ServiceState) -> StatusCode {
    service.monitor.poller.watch();
    StatusCode::NO_CONTENT
}

pub async fn status(State(service): ServiceState) -> Result<Json<Status>, Rejection> {
    blocking(move || {
        let (runner, site, mqtt) = (
            &service.runner,
            service.runner.site(),
            service.broker.lock().clone(),
        );
        let names = |row: &Vec<std::sync::Arc<crate::site::Display>>| {
            row.iter().map(|display| display.name.clone()).collect()
        };
        Ok(Json(Status {
            site: service
                .dir
                .root
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            simulated: runner.is_simulated(),
            now: site.time.zone.local(runner.clock.now()).trunc_subsecs(3),
            timezone: site.time.zone.name().map(str::to_owned),
            links: site
                .links
                .iter()
                .map(|link| LinkStatus {
                    port: link.port.to_string(),
                    profile: link.profile.name.clone(),
                    baud: link.baud,
                })
                .collect(),
            displays: service.displays(),
            walls: site
                .walls
                .iter()
                .map(|(name, wall)| WallStatus {
                    name: name.clone(),
                    rows: wall.rows().iter().map(names).collect(),
                })
                .collect(),
            runs: runner.runs().iter().map(|run| run.status()).collect(),
            notices: service.notices(),
            faults: service.faults(),
            problems: service.problems(),
            mqtt,
            groups: site
                .groups
                .iter()
                .map(|(name, displays)| (name.clone(), names(displays)))
                .collect(),
            snapshots: SnapshotStore(&service.dir.state()).orphan_names(),
        }))
    })
    .await
}

/// Asks the displays now, in place of telling what was last heard.
pub async fn survey(State(service): ServiceState) -> Result<Json<Vec<DisplayStatus>>, Rejection> {
    blocking_slow(move || Ok(Json(device::survey(&service.runner.env().connections)))).await
}

#[derive(Deserialize)]
pub struct PlanQuery {
    days: Option<u32>,
    intervals: Option<bool>,
}

pub async fn plan(
    State(service): ServiceState,
    Query(query): Query<PlanQuery>,
) -> Result<Json<Vec<Planned>>, Rejection> {
    if query.days > Some(MOST_DAYS) {
        let problem = Problem::new(format!("days may be at most {MOST_DAYS}"))
            .help("`wallscript plan` looks further");
        return Err(Rejection::new(StatusCode::BAD_REQUEST, problem));
    }
    blocking(move || {
        let (programs, site, now) = (
            service.loaded().programs(),
            service.runner.site(),
            service.runner.clock.now(),
        );
        let until = now + TimeDelta::days(query.days.unwrap_or(7).into());
        Ok(Json(
            scheduler::plan(
                &programs,
                &site.time.zone,
                now,
                until,
                query.intervals.unwrap_or(true),
            )
            .take(MOST_PLANNED)
            .collect(),
        ))
    })
    .await
}

pub async fn history(
    State(service): ServiceState,
    Query(query): Query<HistoryQuery>,
) -> Result<Json<Vec<Record>>, Rejection> {
    let last = Some(query.last.unwrap_or(USUAL_RECORDS).min(MOST_RECORDS));
    blocking(move || Ok(Json(service.history(&HistoryQuery { last, ..query })))).await
}

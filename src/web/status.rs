//! Health, status, metrics, the plan and the history.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use chrono::{DateTime, FixedOffset, SubsecRound, TimeDelta};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::blocking::{ServiceState, blocking, blocking_few_at_once};
use super::rejection::Rejection;
use crate::device::{self, DisplayStatus, SnapshotStore};
use crate::diagnostic::{Finding, Problem};
use crate::service::records::{HistoryQuery, Record};
use crate::service::runner::RunStatus;
use crate::service::scheduler::{self, Planned};
use crate::service::{BrokerStatus, DisplayFault, Service, ShownProblem};
use crate::site::{Display, Link, Wall};

const USUAL_DAYS: u32 = 7;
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
    // These have defaults, since the command line may be reading an earlier release's service.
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

impl Status {
    fn of(service: &Service) -> Self {
        let runner = &service.runner;
        let site = runner.site();
        let mqtt = service.broker.lock().clone();
        let folder_name = service.dir.root.file_name().unwrap_or_default();
        let links = site.links.iter().map(|link| LinkStatus::of(link));
        let walls = site
            .walls
            .iter()
            .map(|(name, wall)| WallStatus::of(name, wall));
        let groups = site
            .groups
            .iter()
            .map(|(name, displays)| (name.clone(), names(displays)));
        Self {
            site: folder_name.to_string_lossy().into_owned(),
            simulated: runner.is_simulated(),
            now: site.time.zone.local(runner.clock.now()).trunc_subsecs(3),
            timezone: site.time.zone.name().map(str::to_owned),
            links: links.collect(),
            displays: service.displays(),
            walls: walls.collect(),
            runs: runner.runs().iter().map(|run| run.status()).collect(),
            notices: service.notices(),
            faults: service.faults(),
            problems: service.problems(),
            mqtt,
            groups: groups.collect(),
            snapshots: SnapshotStore(&service.dir.state()).orphan_names(),
        }
    }
}

impl LinkStatus {
    fn of(link: &Link) -> Self {
        Self {
            port: link.port.to_string(),
            profile: link.profile.name.clone(),
            baud: link.baud,
        }
    }
}

impl WallStatus {
    fn of(name: &str, wall: &Wall) -> Self {
        Self {
            name: name.to_owned(),
            rows: wall.rows().iter().map(|row| names(row)).collect(),
        }
    }
}

fn names(displays: &[Arc<Display>]) -> Vec<String> {
    displays
        .iter()
        .map(|display| display.name.clone())
        .collect()
}

pub async fn health(State(service): ServiceState) -> (StatusCode, String) {
    match service.health() {
        Ok(()) => (StatusCode::OK, "ok\n".to_owned()),
        Err(problem) => (StatusCode::SERVICE_UNAVAILABLE, problem.message + "\n"),
    }
}

pub async fn metrics(State(service): ServiceState) -> Result<impl IntoResponse, Rejection> {
    let text = blocking(move || Ok(service.metrics())).await?;
    let content_type = "text/plain; version=0.0.4; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, content_type)], text))
}

/// The page calls this while it shows the displays.
pub async fn watch(State(service): ServiceState) -> StatusCode {
    service.monitor.poller.watch();
    StatusCode::NO_CONTENT
}

pub async fn status(State(service): ServiceState) -> Result<Json<Status>, Rejection> {
    blocking(move || Ok(Json(Status::of(&service)))).await
}

/// Asks the displays now, in place of telling what was last heard.
pub async fn survey(State(service): ServiceState) -> Result<Json<Vec<DisplayStatus>>, Rejection> {
    blocking_few_at_once(move || Ok(Json(device::survey(&service.runner.connections())))).await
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
    let days = query.days.unwrap_or(USUAL_DAYS);
    let with_intervals = query.intervals.unwrap_or(true);
    if days > MOST_DAYS {
        let problem = Problem::new(format!("days may be at most {MOST_DAYS}"))
            .help("`wallscript plan` looks further");
        return Err(Rejection::new(StatusCode::BAD_REQUEST, problem));
    }
    blocking(move || {
        let programs = service.loaded().programs();
        let site = service.runner.site();
        let now = service.runner.clock.now();
        let until = now + TimeDelta::days(days.into());
        let planned = scheduler::plan(&programs, &site.time.zone, now, until, with_intervals);
        Ok(Json(planned.take(MOST_PLANNED).collect()))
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

//! The present, the future and the past.

use axum::Json;
use axum::extract::{Query, State};
use chrono::{DateTime, FixedOffset, SubsecRound, TimeDelta};
use serde::{Deserialize, Serialize};

use super::rejection::Rejection;
use super::{Site, blocking, lengthy};
use crate::control::DisplayStatus;
use crate::diagnostic::Finding;
use crate::runner::{self, History, Planned, Record, RunStatus};

const MOST_PLANNED: usize = 10_000;
const USUAL_RECORDS: usize = 200;
const MOST_RECORDS: usize = 1_000;

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub site: String,
    pub simulated: bool,
    pub now: DateTime<FixedOffset>,
    pub timezone: Option<String>,
    pub links: Vec<Link>,
    pub displays: Vec<DisplayStatus>,
    pub walls: Vec<Wall>,
    pub runs: Vec<RunStatus>,
    pub notices: Vec<Finding>,
}

#[derive(Serialize, Deserialize)]
pub struct Link {
    pub port: String,
    pub profile: String,
    pub baud: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Wall {
    name: String,
    rows: Vec<Vec<String>>,
}

pub async fn status(State(service): Site) -> Result<Json<Status>, Rejection> {
    blocking(move || {
        let (runner, site) = (&service.runner, service.runner.site());
        let names =
            |row: &Vec<std::sync::Arc<crate::site::Display>>| row.iter().map(|display| display.name.clone()).collect();
        Ok(Json(Status {
            site: service.home.root.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            simulated: runner.is_simulated(),
            now: site.almanac.zone.local(runner.clock.now()).trunc_subsecs(3),
            timezone: site.almanac.zone.name().map(str::to_owned),
            links: site
                .links
                .iter()
                .map(|link| Link { port: link.port.to_string(), profile: link.profile.name.clone(), baud: link.baud })
                .collect(),
            displays: service.displays(),
            walls: site
                .walls
                .iter()
                .map(|(name, wall)| Wall { name: name.clone(), rows: wall.rows().iter().map(names).collect() })
                .collect(),
            runs: runner.runs().iter().map(|run| run.status()).collect(),
            notices: service.notices(),
        }))
    })
    .await
}

/// Asks the displays now, in place of telling what was last heard.
pub async fn survey(State(service): Site) -> Result<Json<Vec<DisplayStatus>>, Rejection> {
    lengthy(move || Ok(Json(service.runner.survey()))).await
}

#[derive(Deserialize)]
pub struct PlanQuery {
    days: Option<u8>,
    intervals: Option<bool>,
}

pub async fn plan(State(service): Site, Query(query): Query<PlanQuery>) -> Result<Json<Vec<Planned>>, Rejection> {
    blocking(move || {
        let (programs, site, now) = (service.programs(), service.runner.site(), service.runner.clock.now());
        let until = now + TimeDelta::days(query.days.unwrap_or(7).into());
        Ok(Json(
            runner::plan(&programs, &site.almanac.zone, now, until, query.intervals.unwrap_or(true))
                .take(MOST_PLANNED)
                .collect(),
        ))
    })
    .await
}

pub async fn history(State(service): Site, Query(query): Query<runner::Query>) -> Result<Json<Vec<Record>>, Rejection> {
    let last = Some(query.last.unwrap_or(USUAL_RECORDS).min(MOST_RECORDS));
    blocking(move || Ok(Json(History(service.home.state()).read(&runner::Query { last, ..query })))).await
}

//! Starting, following, answering and stopping runs.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::blocking::{ServiceState, blocking};
use super::rejection::{Rejection, not_found};
use crate::device::Origin;
use crate::diagnostic::Problem;
use crate::script::Trigger;
use crate::service::runner::{PromptMode, Run, RunOptions, RunRequest, Update};
use crate::service::{self, Service};

const LONGEST_WAIT: Duration = Duration::from_secs(20);

#[derive(Serialize, Deserialize)]
pub struct Started {
    pub id: u64,
}

#[derive(Serialize, Deserialize)]
pub struct AnswerBody {
    pub prompt: u64,
    /// `None` says that nobody is there to answer.
    pub text: Option<String>,
}

type Accepted = Result<(StatusCode, Json<Started>), Rejection>;

fn accepted(run: &Run) -> Accepted {
    // From here on, a question that nobody comes to look at ends the run.
    run.visit(u64::MAX);
    Ok((StatusCode::ACCEPTED, Json(Started { id: run.id })))
}

pub async fn run_script(
    State(service): ServiceState,
    Path(name): Path<String>,
    Query(query): Query<Vec<(String, String)>>,
) -> Accepted {
    let options = run_options(&query)?;
    blocking(move || {
        let Some(started) = service.run_script(&name, Trigger::by_hand(), options) else {
            return Err(not_found("there is no such script"));
        };
        let run = started?;
        accepted(&run)
    })
    .await
}

fn run_options(query: &[(String, String)]) -> Result<RunOptions, Rejection> {
    let mut options = RunOptions::default();
    for (key, value) in query {
        match key.as_str() {
            "arg" => options.arguments.push(parse_argument(value)?),
            "attended" if value == "true" => options.prompts = PromptMode::Person,
            _ => {}
        }
    }
    Ok(options)
}

fn parse_argument(argument: &str) -> Result<(String, String), Rejection> {
    let Some((name, value)) = argument.split_once('=') else {
        let problem = Problem::new("an argument is written ?arg=name=value");
        return Err(Rejection::new(StatusCode::BAD_REQUEST, problem));
    };
    Ok((name.to_owned(), value.to_owned()))
}

pub async fn set_displays(
    State(service): ServiceState,
    Path(target): Path<String>,
    body: Bytes,
) -> Accepted {
    let settings = serde_json::from_slice(&body).map_err(|error| {
        let problem = Problem::new(format!("the body is not a JSON object: {error}"))
            .help(r#"send an object such as {"power": true}"#);
        Rejection::new(StatusCode::UNPROCESSABLE_ENTITY, problem)
    })?;
    blocking(move || {
        let run = service::set_displays(&service.runner, Origin::Person, &target, &settings)?;
        accepted(&run)
    })
    .await
}

#[derive(Deserialize)]
pub struct DisplayNames {
    displays: Vec<String>,
}

pub async fn release(State(service): ServiceState, Json(body): Json<DisplayNames>) -> Accepted {
    blocking(move || {
        let run = service::release_displays(&service.runner, Origin::Person, body.displays)?;
        accepted(&run)
    })
    .await
}

pub async fn switch_on(State(service): ServiceState, Json(body): Json<DisplayNames>) -> Accepted {
    blocking(move || {
        let run = service::switch_on_displays(&service.runner, Origin::Person, body.displays)?;
        accepted(&run)
    })
    .await
}

pub async fn restore(State(service): ServiceState, Path(name): Path<String>) -> Accepted {
    blocking(move || {
        let run = service::restore_snapshot(&service.runner, Origin::Person, name)?;
        accepted(&run)
    })
    .await
}

/// The command line starts its runs with this.
pub async fn request(State(service): ServiceState, Json(request): Json<RunRequest>) -> Accepted {
    blocking(move || {
        let run = service.runner.request(request)?;
        accepted(&run)
    })
    .await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct FollowQuery {
    /// The revision of the run that the caller already has.
    since: u64,
    /// Holds the response until something has changed.
    wait: bool,
}

pub async fn follow(
    State(service): ServiceState,
    Path(id): Path<String>,
    Query(query): Query<FollowQuery>,
) -> Result<Json<Update>, Rejection> {
    let run = find(&service, &id)?;
    if query.wait {
        let changed = poll_fn(|context| run.poll(query.since, context.waker()));
        let _ = tokio::time::timeout(LONGEST_WAIT, changed).await;
    }
    let update = run.visit(query.since);
    if update.report.is_none() {
        return Ok(Json(update));
    }
    // Wait until the run is in the history, since whoever hears that it has ended may look for it
    // there next.
    blocking(move || {
        service.recorder.flush_history();
        Ok(Json(update))
    })
    .await
}

pub async fn answer(
    State(service): ServiceState,
    Path(id): Path<String>,
    Json(reply): Json<AnswerBody>,
) -> Result<StatusCode, Rejection> {
    let run = find(&service, &id)?;
    let was_open = run.answer(reply.prompt, reply.text);
    if !was_open {
        let problem = Problem::new("that question is no longer open");
        return Err(Rejection::new(StatusCode::CONFLICT, problem));
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct StopQuery {
    interrupt: bool,
}

pub async fn stop(
    State(service): ServiceState,
    Path(id): Path<String>,
    Query(query): Query<StopQuery>,
) -> Accepted {
    let run = find(&service, &id)?;
    blocking(move || {
        if query.interrupt {
            service.runner.interrupt(&run);
        } else {
            service.runner.stop(&run);
        }
        accepted(&run)
    })
    .await
}

fn find(service: &Service, id: &str) -> Result<Arc<Run>, Rejection> {
    id.parse()
        .ok()
        .and_then(|id| service.runner.find(id))
        .ok_or_else(|| not_found("there is no such run"))
}

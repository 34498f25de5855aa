//! Starting, following, answering and stopping runs.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::rejection::{Rejection, not_found};
use super::{Site, blocking};
use crate::diagnostic::Problem;
use crate::runner::{Audience, Request, Run, Service, Terms, Update};

const LONGEST_WAIT: Duration = Duration::from_secs(20);

#[derive(Serialize, Deserialize)]
pub struct Started {
    pub id: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Reply {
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
    State(service): Site,
    Path(name): Path<String>,
    Query(query): Query<Vec<(String, String)>>,
) -> Accepted {
    let mut terms = Terms::default();
    for (key, value) in &query {
        match (key.as_str(), value.split_once('=')) {
            ("arg", Some((name, value))) => terms.arguments.push((name.to_owned(), value.to_owned())),
            ("attended", _) if value == "true" => terms.audience = Audience::Person,
            ("arg", None) => {
                return Err(Rejection::new(
                    StatusCode::BAD_REQUEST,
                    Problem::new("an argument is written ?arg=name=value"),
                ));
            }
            _ => {}
        }
    }
    blocking(move || accepted(&*service.run_script(&name, terms).ok_or_else(|| not_found("there is no such script"))??))
        .await
}

/// The command line's way in.
pub async fn request(State(service): Site, Json(request): Json<Request>) -> Accepted {
    blocking(move || accepted(&*service.runner.request(request)?)).await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Following {
    since: u64,
    /// Holds the response until there is news.
    wait: bool,
}

pub async fn follow(
    State(service): Site,
    Path(id): Path<String>,
    Query(following): Query<Following>,
) -> Result<Json<Update>, Rejection> {
    let run = find(&service, &id)?;
    if following.wait {
        let _ = tokio::time::timeout(LONGEST_WAIT, poll_fn(|context| run.poll(following.since, context.waker()))).await;
    }
    Ok(Json(run.visit(following.since)))
}

pub async fn answer(
    State(service): Site,
    Path(id): Path<String>,
    Json(reply): Json<Reply>,
) -> Result<StatusCode, Rejection> {
    let closed = || Rejection::new(StatusCode::CONFLICT, Problem::new("that question is no longer open"));
    find(&service, &id)?.answer(reply.prompt, reply.text).then_some(StatusCode::NO_CONTENT).ok_or_else(closed)
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Stopping {
    interrupt: bool,
}

pub async fn stop(State(service): Site, Path(id): Path<String>, Query(stopping): Query<Stopping>) -> Accepted {
    let run = find(&service, &id)?;
    blocking(move || {
        service.runner.stop(&run, stopping.interrupt);
        accepted(&run)
    })
    .await
}

fn find(service: &Service, id: &str) -> Result<Arc<Run>, Rejection> {
    id.parse().ok().and_then(|id| service.runner.find(id)).ok_or_else(|| not_found("there is no such run"))
}

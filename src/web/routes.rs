//! Every route.

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post, put};

use super::access::{self, Access};
use super::changes::{self, Changes};
use super::rejection::not_found;
use super::{assets, displays, files, hours, pattern, runs, scripts, status, vocabulary};
use crate::service::Service;

/// This leaves room for the largest script, escaped as JSON.
const LARGEST_BODY: usize = 1 << 20;

pub fn router(service: Arc<Service>, access: Access, changes: Changes) -> Router {
    let health = get(status::health).with_state(Arc::clone(&service));
    let metrics = get(status::metrics).with_state(Arc::clone(&service));
    let pattern = post(pattern::visit).with_state(Arc::clone(&service));
    assets::routes()
        .route("/healthz", health)
        .route("/metrics", metrics)
        .route("/pattern/level", pattern)
        .nest("/api", api(changes).with_state(service))
        .fallback(async || not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .layer(from_fn_with_state(Arc::new(access), access::guard))
}

fn api(changes: Changes) -> Router<Arc<Service>> {
    Router::new()
        .route("/status", get(status::status))
        .route("/survey", post(status::survey))
        .route("/changes", get(changes::wait).with_state(changes))
        .route("/vocabulary", get(vocabulary::vocabulary))
        .route("/watch", post(status::watch))
        .route("/plan", get(status::plan))
        .route("/history", get(status::history))
        .route("/scripts", get(scripts::list))
        .route(
            "/scripts/{name}",
            get(scripts::read)
                .put(scripts::save)
                .delete(scripts::delete),
        )
        .route("/scripts/{name}/versions", get(scripts::versions))
        .route("/scripts/{name}/run", post(runs::run_script))
        .route("/scripts/{name}/rename", post(scripts::rename))
        .route("/deleted-scripts", get(scripts::deleted))
        .route("/displays/{target}", post(runs::set_displays))
        .route("/displays/{target}/levels", get(displays::levels))
        .route("/displays/{target}/timeline", get(displays::timeline))
        .route("/displays/{target}/samples", get(displays::samples))
        .route("/switch-on", post(runs::switch_on))
        .route("/holds/release", post(runs::release))
        .route("/snapshots/{name}/restore", post(runs::restore))
        .route("/hours", get(hours::show).post(hours::change))
        .route("/hours/preview", post(hours::preview))
        .route("/hours/versions", get(hours::versions))
        .route(
            "/hours/{name}/{date}",
            put(hours::set_day).delete(hours::reset_day),
        )
        .route("/files/{*path}", get(files::download))
        .route("/check", post(scripts::check))
        .route("/try", post(scripts::try_out))
        .route("/runs", post(runs::request))
        .route("/runs/{id}", get(runs::follow))
        .route("/runs/{id}/answer", post(runs::answer))
        .route("/runs/{id}/stop", post(runs::stop))
}

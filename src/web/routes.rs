//! Every route.

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post, put};

use super::access::{self, Access};
use super::rejection::not_found;
use super::{assets, hours, runs, scripts, status};
use crate::service::Service;

/// Room for the largest script, escaped as JSON.
const LARGEST_BODY: usize = 1 << 20;

pub fn router(service: Arc<Service>, access: Access) -> Router {
    let api = Router::new()
        .route("/status", get(status::status))
        .route("/survey", post(status::survey))
        .route("/watch", post(status::watch))
        .route("/plan", get(status::plan))
        .route("/history", get(status::history))
        .route("/scripts", get(scripts::list))
        .route("/scripts/{name}", get(scripts::read).put(scripts::save).delete(scripts::delete))
        .route("/scripts/{name}/versions", get(scripts::versions))
        .route("/scripts/{name}/run", post(runs::run_script))
        .route("/displays/{target}", post(runs::set_displays))
        .route("/hours/{name}/{date}", put(hours::set).delete(hours::reset))
        .route("/check", post(scripts::check))
        .route("/try", post(scripts::try_out))
        .route("/runs", post(runs::request))
        .route("/runs/{id}", get(runs::follow))
        .route("/runs/{id}/answer", post(runs::answer))
        .route("/runs/{id}/stop", post(runs::stop));
    assets::routes()
        .route("/healthz", get(status::health).with_state(Arc::clone(&service)))
        .nest("/api", api.with_state(service))
        .fallback(async || not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .layer(axum::middleware::from_fn_with_state(Arc::new(access), access::guard))
}

//! Routes and the page. This is the only folder that knows `tokio`.

mod access;
mod assets;
mod keys;
mod rejection;
mod runs;
mod scripts;
mod server;
mod status;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};

use crate::runner::Service;
pub use access::Access;
pub use keys::Keys;
pub use rejection::Complaint;
pub use runs::{Reply, Started};
pub use server::serve;
pub use status::Status;

/// Room for the largest script, escaped as JSON.
const LARGEST_BODY: usize = 1 << 20;

type Site = axum::extract::State<Arc<Service>>;

fn router(service: Arc<Service>, access: Access) -> Router {
    let api = Router::new()
        .route("/status", get(status::status))
        .route("/survey", post(status::survey))
        .route("/plan", get(status::plan))
        .route("/history", get(status::history))
        .route("/scripts", get(scripts::list))
        .route("/scripts/{name}", get(scripts::read).put(scripts::save))
        .route("/scripts/{name}/run", post(runs::run_script))
        .route("/check", post(scripts::check))
        .route("/try", post(scripts::try_out))
        .route("/runs", post(runs::request))
        .route("/runs/{id}", get(runs::follow))
        .route("/runs/{id}/answer", post(runs::answer))
        .route("/runs/{id}/stop", post(runs::stop));
    assets::routes()
        .route("/healthz", get(async || "ok\n"))
        .nest("/api", api.with_state(service))
        .fallback(async || rejection::not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .layer(axum::middleware::from_fn_with_state(Arc::new(access), access::guard))
}

/// Files, locks and compiling stay off the one thread that serves every connection.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, rejection::Rejection> + Send + 'static,
) -> Result<T, rejection::Rejection> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(rejection::internal()))
}

/// As [`blocking`], for work that can take seconds. It leaves workers free for a Stop button.
async fn lengthy<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, rejection::Rejection> + Send + 'static,
) -> Result<T, rejection::Rejection> {
    static PLACES: tokio::sync::Semaphore = tokio::sync::Semaphore::const_new(3);
    let place = PLACES.acquire().await;
    blocking(move || {
        // The worker holds it, since the work goes on if the request is abandoned.
        let _place = place;
        work()
    })
    .await
}

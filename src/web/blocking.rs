//! Keeps files, locks and compiling off the one thread that serves every connection.

use std::sync::Arc;

use axum::extract::State;
use tokio::sync::Semaphore;

use super::rejection::{Rejection, internal};
use crate::service::Service;

/// How many workers may do slow work at once. It must be less than `MOST_WORKERS` in `server.rs`,
/// so that some stay free.
const MOST_SLOW_WORKERS: usize = 3;

pub type ServiceState = State<Arc<Service>>;

pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Rejection> + Send + 'static,
) -> Result<T, Rejection> {
    tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|_| Err(internal()))
}

/// As [`blocking`], for work that can take seconds. It leaves workers free for a Stop button.
pub async fn blocking_few_at_once<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Rejection> + Send + 'static,
) -> Result<T, Rejection> {
    static PERMITS: Semaphore = Semaphore::const_new(MOST_SLOW_WORKERS);
    let permit = PERMITS.acquire().await;
    blocking(move || {
        // The worker holds the permit, since the work goes on if the request is abandoned.
        let _permit = permit;
        work()
    })
    .await
}

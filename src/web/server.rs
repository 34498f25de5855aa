//! Accepts connections, within limits.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::sync::Semaphore;

use super::access::Access;
use super::routes::router;
use crate::service::Service;
use crate::time::STACK_BYTES;

const MOST_CONNECTIONS: usize = 256;
const MOST_WORKERS: usize = 5;
const LARGEST_HEAD: usize = 32 << 10;
/// Also ends a connection that sits idle.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Ends a connection whose peer has stopped reading.
const LONGEST_CONNECTION: Duration = Duration::from_mins(10);

/// The caller runs the result on a thread of its own.
pub fn server(listener: TcpListener, service: Arc<Service>, access: Access) -> io::Result<impl FnOnce() + Send> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().max_blocking_threads(MOST_WORKERS).thread_stack_size(STACK_BYTES).build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let router = router(service, access);
    Ok(move || runtime.block_on(accept(listener, router)))
}

async fn accept(listener: tokio::net::TcpListener, router: Router) {
    let permits = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely. They will come back.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(LARGEST_HEAD)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move {
            let _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await;
            drop(permit);
        });
    }
}

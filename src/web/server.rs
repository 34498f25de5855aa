//! Accepts connections, within limits.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::task::JoinHandle;

use super::access::{Access, HasToken};
use super::changes::Changes;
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
pub fn server(
    listener: TcpListener,
    service: Arc<Service>,
    access: Access,
) -> io::Result<impl FnOnce() + Send> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder
        .enable_all()
        .max_blocking_threads(MOST_WORKERS)
        .thread_stack_size(STACK_BYTES)
        .build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let changes = Changes::follow(&service).map_err(io::Error::other)?;
    let router = router(service, access, changes);
    Ok(move || runtime.block_on(accept(listener, router)))
}

async fn accept(listener: tokio::net::TcpListener, router: Router) {
    // Oldest first.
    let mut open: Vec<(JoinHandle<()>, HasToken)> = Vec::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely. They will come back.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        open.retain(|(task, _)| !task.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            // Those who have no token cannot crowd out those who have.
            let oldest_without_token = open
                .iter()
                .position(|(_, HasToken(flag))| !flag.load(Ordering::Relaxed));
            open.remove(oldest_without_token.unwrap_or(0)).0.abort();
        }
        let _ = stream.set_nodelay(true);
        let has_token = HasToken::default();
        let (router, own) = (TowerToHyperService::new(router.clone()), has_token.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(own.clone());
            hyper::service::Service::call(&router, request)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(LARGEST_HEAD)
            .serve_connection(TokioIo::new(stream), service);
        open.push((
            tokio::spawn(async { _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await }),
            has_token,
        ));
        // It gets its chance to show a token before a flood of others is accepted.
        tokio::task::yield_now().await;
    }
}

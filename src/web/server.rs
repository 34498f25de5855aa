//! Accepts connections, within limits.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;
use tokio::task::JoinHandle;

use super::access::{Access, HasToken};
use super::changes::Changes;
use super::routes::router;
use crate::service::Service;
use crate::time::STACK_BYTES;

const MOST_CONNECTIONS: usize = 256;
const MOST_WORKERS: usize = 5;
const LARGEST_HEAD: usize = 32 << 10;
/// How long a request's head may take to arrive. It also ends a connection that sits idle.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// This ends a connection whose peer has stopped reading.
const LONGEST_CONNECTION: Duration = Duration::from_mins(10);

struct Connection {
    task: JoinHandle<()>,
    has_token: HasToken,
}

/// The caller runs the result on a thread of its own.
pub fn server(
    listener: TcpListener,
    service: Arc<Service>,
    access: Access,
) -> io::Result<impl FnOnce() + Send> {
    let runtime = tokio::runtime::Builder::new_current_thread()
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
    // The oldest connection is first.
    let mut open: Vec<Connection> = Vec::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // The likely cause is a lack of file descriptors, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        open.retain(|connection| !connection.task.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            close_one(&mut open);
        }
        open.push(serve(stream, &router));
        // Yielding lets the new connection show a token before a flood of others is accepted.
        tokio::task::yield_now().await;
    }
}

/// Closes the oldest connection that has shown no token, so that those cannot crowd out the rest. If all have shown one,
/// it closes the oldest.
fn close_one(open: &mut Vec<Connection>) {
    let oldest_without_token = open
        .iter()
        .position(|connection| !connection.has_token.is_set());
    let closed = open.remove(oldest_without_token.unwrap_or(0));
    closed.task.abort();
}

fn serve(stream: TcpStream, router: &Router) -> Connection {
    let _ = stream.set_nodelay(true);
    let has_token = HasToken::default();
    let for_requests = has_token.clone();
    let router = TowerToHyperService::new(router.clone());
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(for_requests.clone());
        hyper::service::Service::call(&router, request)
    });
    let serving = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIMEOUT)
        .max_buf_size(LARGEST_HEAD)
        .serve_connection(TokioIo::new(stream), service);
    let task = tokio::spawn(async {
        let _ = tokio::time::timeout(LONGEST_CONNECTION, serving).await;
    });
    Connection { task, has_token }
}

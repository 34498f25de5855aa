//! One worker for each cable: it sends requests in turn, matches their replies, and retries.

mod connect;
mod exchange;
mod mailbox;
mod pacing;
mod pending;
mod port;
mod port_list;
mod replies;
mod reply_times;
mod retries;
mod serial;
mod stall;
mod tcp;
mod transport;
mod wake_on_lan;
mod worker;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures_channel::oneshot;

use crate::diagnostic::Problem;
use crate::protocol::{Address, Format};
use crate::time::{Clock, MonoTime, Repeating};
pub use connect::{LinkConfig, first_words};
#[cfg(test)]
pub use exchange::Traffic;
pub use exchange::{Exchange, Exclusive, NextRunDue, Permit, Response, Tap, Timeouts, Timing};
use mailbox::Mailbox;
pub use port::{Endpoint, Port};
pub use port_list::list_ports;
pub use transport::{Connector, Transport, received};
pub use wake_on_lan::Mac;
use worker::Worker;

/// The worker ends, and its port closes, when this is dropped.
pub struct LinkHandle {
    mailbox: Arc<Mailbox>,
    _worker: Repeating,
}

impl LinkHandle {
    /// The port is not opened until it is first needed.
    pub fn start(
        clock: &Clock,
        config: LinkConfig,
        next_run: &NextRunDue,
    ) -> Result<Self, Problem> {
        let mailbox = Arc::new(Mailbox::new(clock, config));
        let new_worker = {
            let clock = clock.clone();
            let mailbox = Arc::clone(&mailbox);
            let next_run = next_run.clone();
            move || Worker::new(&clock, &mailbox, &next_run)
        };
        let mut worker = new_worker();
        let step = move || match catch_unwind(AssertUnwindSafe(|| worker.step())) {
            Ok(next_step) => next_step,
            Err(_panic) => {
                // The exchanges under way fail. The next ones get a new worker and a new connection, at once.
                worker = new_worker();
                Some(MonoTime::default())
            }
        };
        match mailbox.notifier.repeat("link", step) {
            Ok(worker) => Ok(Self {
                mailbox,
                _worker: worker,
            }),
            Err(error) => Err(Problem::new(format!("cannot start a link: {error}"))),
        }
    }

    /// Dropping the future withdraws whatever has not been sent.
    pub async fn exchange(&self, exchange: Exchange) -> (Response, Timing) {
        let (sender, receiver) = oneshot::channel();
        self.mailbox
            .post(|inbox| inbox.exchanges.push((exchange, sender)));
        receiver.await.unwrap_or_else(|_| {
            let problem = Problem::new("the link had an internal error, and has restarted")
                .help("see the log");
            (Response::Down(problem), Timing::default())
        })
    }

    /// Reconnects if the configuration differs.
    pub fn configure(&self, config: LinkConfig) {
        let old = std::mem::replace(&mut *self.mailbox.config.lock(), config.clone());
        if old != config {
            self.mailbox.post(|inbox| inbox.is_reconfigured = true);
        }
    }

    pub fn format(&self) -> Format {
        self.mailbox.config.lock().format.clone()
    }

    pub fn connector(&self) -> Arc<dyn Connector> {
        Arc::clone(&self.mailbox.config.lock().connector)
    }

    /// When any reply, even one that came too late to use, last came from this display.
    pub fn last_heard(&self, address: Address) -> Option<MonoTime> {
        self.mailbox.last_heard(address)
    }
}

//! Posts alerts on a thread of its own, so that a dead server delays nothing.
#![expect(clippy::disallowed_methods, reason = "the network is in real time, and no run waits for it")]

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::http;

const MOST_WAITING: usize = 100;
const TIMEOUT: Duration = Duration::from_secs(10);
const RETRY_PAUSES: [Duration; 4] =
    [Duration::from_secs(1), Duration::from_secs(5), Duration::from_secs(30), Duration::from_mins(2)];
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub struct Webhook(Arc<Shared>);

#[derive(Default)]
struct Shared {
    outbox: Mutex<Outbox>,
    emptied: Condvar,
}

#[derive(Default)]
struct Outbox {
    waiting: VecDeque<Post>,
    has_thread: bool,
}

pub struct Post {
    pub address: String,
    pub text: String,
    /// Is told whether the server gave a final answer.
    pub afterwards: Box<dyn FnOnce(bool) + Send>,
}

impl Webhook {
    pub fn post(&self, post: Post) {
        let mut outbox = self.0.outbox.lock();
        if outbox.waiting.len() >= MOST_WAITING {
            drop(outbox);
            return (post.afterwards)(false);
        }
        outbox.waiting.push_back(post);
        if !outbox.has_thread {
            let shared = Arc::clone(&self.0);
            outbox.has_thread =
                std::thread::Builder::new().name("webhook".into()).spawn(move || shared.deliver_all()).is_ok();
        }
    }

    pub fn flush(&self) {
        if self.0.emptied.wait_while_for(&mut self.0.outbox.lock(), |outbox| outbox.has_thread, FLUSH_LIMIT).timed_out()
        {
            log::warn!("some alerts have not reached the webhook");
        }
    }
}

impl Shared {
    fn deliver_all(&self) {
        loop {
            let mut outbox = self.outbox.lock();
            let Some(Post { address, text, afterwards }) = outbox.waiting.pop_front() else {
                outbox.has_thread = false;
                self.emptied.notify_all();
                return;
            };
            drop(outbox);
            afterwards(std::panic::catch_unwind(|| deliver(&address, &text)).unwrap_or(false));
        }
    }
}

/// False if it is worth sending again some other time.
fn deliver(address: &str, text: &str) -> bool {
    let (agent, body) = (http::agent(address, TIMEOUT, 0), serde_json::json!({ "text": text }).to_string());
    let mut pauses = RETRY_PAUSES.into_iter();
    while let Err(error) = agent.post(address).content_type("application/json").send(&body) {
        let is_final =
            matches!(error, ureq::Error::StatusCode(status) if status < 500 && ![408, 429].contains(&status));
        let reason = describe(&error, address);
        let Some(pause) = pauses.next().filter(|_| !is_final) else {
            log::error!(
                "an alert did not reach the webhook: {reason}; check [alerts] in the site file, and the network"
            );
            return is_final;
        };
        std::thread::sleep(pause);
    }
    true
}

/// The address is a secret, so it stays out of the log.
fn describe(error: &ureq::Error, address: &str) -> String {
    error.to_string().replace(address, "the webhook")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_that_quotes_the_address_does_not_reveal_it() {
        let address = "http://127.0.0.1/hooks/secret";
        assert_eq!(describe(&ureq::Error::BadUri(format!("{address} is odd")), address), "bad uri: the webhook is odd");
    }
}

//! Posts alerts on a thread of its own, so that a dead server delays nothing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use ureq::Agent;
use ureq::tls::{PemItem, RootCerts, TlsConfig};

const MOST_WAITING: usize = 100;
const TIMEOUT: Duration = Duration::from_secs(10);
const RETRY_PAUSES: [Duration; 4] =
    [Duration::from_secs(1), Duration::from_secs(5), Duration::from_secs(30), Duration::from_mins(2)];
const LAST_CHANCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Webhook(Arc<Shared>);

#[derive(Default)]
struct Shared {
    outbox: Mutex<Outbox>,
    emptied: Condvar,
}

#[derive(Default)]
struct Outbox {
    waiting: VecDeque<Letter>,
    has_courier: bool,
}

pub struct Letter {
    pub address: String,
    pub text: String,
    /// Hears whether the server had its say, or could not be reached.
    pub afterwards: Box<dyn FnOnce(bool) + Send>,
}

impl Webhook {
    pub fn post(&self, letter: Letter) {
        let mut outbox = self.0.outbox.lock();
        if outbox.waiting.len() >= MOST_WAITING {
            drop(outbox);
            return (letter.afterwards)(false);
        }
        outbox.waiting.push_back(letter);
        if !outbox.has_courier {
            let shared = Arc::clone(&self.0);
            outbox.has_courier =
                std::thread::Builder::new().name("webhook".into()).spawn(move || shared.deliver_all()).is_ok();
        }
    }

    pub fn flush(&self) {
        if self
            .0
            .emptied
            .wait_while_for(&mut self.0.outbox.lock(), |outbox| outbox.has_courier, LAST_CHANCE)
            .timed_out()
        {
            log::warn!("some alerts have not reached the webhook");
        }
    }
}

impl Shared {
    fn deliver_all(&self) {
        loop {
            let mut outbox = self.outbox.lock();
            let Some(Letter { address, text, afterwards }) = outbox.waiting.pop_front() else {
                outbox.has_courier = false;
                self.emptied.notify_all();
                return;
            };
            drop(outbox);
            afterwards(deliver(&address, &text));
        }
    }
}

/// False if it is worth sending again some other time.
fn deliver(address: &str, text: &str) -> bool {
    let (agent, body) = (agent(address), serde_json::json!({ "text": text }).to_string());
    let mut pauses = RETRY_PAUSES.into_iter();
    while let Err(error) = agent.post(address).content_type("application/json").send(&body) {
        let is_final =
            matches!(error, ureq::Error::StatusCode(status) if status < 500 && ![408, 429].contains(&status));
        // The address is a secret, so it stays out of the log.
        let reason = error.to_string().replace(address, "the webhook");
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

fn agent(address: &str) -> Agent {
    #[allow(deprecated, reason = "the post-quantum provider is a large C build, and installing should need only Rust")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(roots()).build();
    let is_local = address
        .parse::<ureq::http::Uri>()
        .is_ok_and(|uri| matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]")));
    let proxy = ureq::Proxy::try_from_env().filter(|_| !is_local);
    Agent::config_builder().tls_config(tls).proxy(proxy).max_redirects(0).timeout_global(Some(TIMEOUT)).build().into()
}

/// `SSL_CERT_FILE` names a venue's own authorities. Otherwise the public ones are built in.
fn roots() -> RootCerts {
    let pem = std::env::var_os("SSL_CERT_FILE").and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
    let certificate = |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None };
    let certificates: Vec<_> = ureq::tls::parse_pem(&pem).filter_map(certificate).collect();
    if certificates.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&certificates) }
}

//! Posts alerts in order, on a thread of its own, so that a dead server delays nothing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use parking_lot::Mutex;

use super::alert_body::alert_body;
use crate::diagnostic::Problem;
use crate::http::{self, Answer};
use crate::site::WebhookTarget;
use crate::time::{CancelToken, Clock, MonoTime, Notify};

const MOST_WAITING: usize = 1000;
const TIMEOUT: Duration = Duration::from_secs(10);
/// In seconds. The last is repeated.
const RETRY_PAUSES: [u64; 5] = [1, 5, 30, 120, 300];
const GIVE_UP_AFTER: Duration = Duration::from_hours(24);
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

pub type SendAlert = dyn Fn(&WebhookTarget, &str) -> Result<Answer, Problem> + Send + Sync;

#[derive(Clone)]
pub struct Webhook(Arc<Shared>);

struct Shared {
    clock: Clock,
    send: Box<SendAlert>,
    outbox: Mutex<Outbox>,
    target_changed: Notify,
}

#[derive(Default)]
struct Outbox {
    target: Option<WebhookTarget>,
    waiting: VecDeque<Post>,
    has_thread: bool,
    /// Dropped when the thread ends.
    flushes: Vec<oneshot::Sender<()>>,
    /// Why the last try failed, if it did.
    failure: Option<Problem>,
}

struct Post {
    text: String,
    expires: MonoTime,
    /// Is told whether it arrived.
    afterwards: Box<dyn FnOnce(bool) + Send>,
}

pub fn send_alert(target: &WebhookTarget, text: &str) -> Result<Answer, Problem> {
    let (content_type, body) = alert_body(target.format, text);
    http::post(&target.address, content_type, &body, TIMEOUT)
}

/// Only 2xx says that an alert has arrived.
pub fn refusal(answer: &Answer) -> Option<Problem> {
    let help = match answer.status {
        200..300 => return None,
        300..400 => "it has moved; put its new address under [alerts] in the site file",
        _ if is_worth_repeating(answer) => "it may pass by itself",
        _ => "check webhook and format under [alerts] in the site file, with `wallscript test-alert`",
    };
    Some(Problem::new(format!("the server answered {}", answer.status)).help(help))
}

fn is_worth_repeating(answer: &Answer) -> bool {
    matches!(answer.status, 408 | 425 | 429 | 500..)
}

impl Webhook {
    pub fn new(clock: &Clock, send: Box<SendAlert>) -> Self {
        Self(Arc::new(Shared {
            clock: clock.clone(),
            send,
            outbox: Mutex::default(),
            target_changed: clock.notifier(),
        }))
    }

    /// What is waiting goes to the new one, at once.
    pub fn set_target(&self, target: Option<WebhookTarget>) {
        let mut outbox = self.0.outbox.lock();
        if outbox.target != target {
            (outbox.target, outbox.failure) = (target, None);
            self.0.target_changed.notify();
        }
    }

    /// With no target, it does nothing.
    pub fn post(&self, text: String, afterwards: impl FnOnce(bool) + Send + 'static) {
        let mut outbox = self.0.outbox.lock();
        if outbox.target.is_none() {
            return;
        }
        if outbox.waiting.len() >= MOST_WAITING {
            drop(outbox);
            log::error!("an alert will not reach the webhook, since {MOST_WAITING} are already waiting");
            return afterwards(false);
        }
        outbox.waiting.push_back(Post {
            text,
            expires: self.0.clock.mono() + GIVE_UP_AFTER,
            afterwards: Box::new(afterwards),
        });
        if !outbox.has_thread {
            let shared = Arc::clone(&self.0);
            outbox.has_thread = self.0.clock.spawn("webhook", move || shared.deliver_all()).is_ok();
        }
    }

    pub fn failure(&self) -> Option<Problem> {
        self.0.outbox.lock().failure.clone()
    }

    pub fn flush(&self) {
        let (sender, dropped) = oneshot::channel();
        let mut outbox = self.0.outbox.lock();
        let sender = outbox.has_thread.then_some(sender);
        outbox.flushes.extend(sender);
        drop(outbox);
        if CancelToken::with_limit(&self.0.clock, FLUSH_LIMIT).block_on(dropped).is_err() {
            log::warn!("some alerts have not reached the webhook");
        }
    }
}

impl Shared {
    fn deliver_all(&self) {
        loop {
            let mut outbox = self.outbox.lock();
            let Some(Post { text, expires, afterwards }) = outbox.waiting.pop_front() else {
                outbox.has_thread = false;
                return outbox.flushes.clear();
            };
            drop(outbox);
            afterwards(self.deliver(&text, expires));
        }
    }

    fn deliver(&self, text: &str, expires: MonoTime) -> bool {
        for tries in 0.. {
            let Some(target) = self.outbox.lock().target.clone() else { break };
            let usual = Duration::from_secs(RETRY_PAUSES[tries.min(RETRY_PAUSES.len() - 1)]);
            let (cause, pause) = match (self.send)(&target, text) {
                Ok(answer) => (refusal(&answer), is_worth_repeating(&answer).then(|| usual.max(answer.retry_after))),
                Err(problem) => (Some(problem), Some(usual)),
            };
            let failure = cause
                .map(|it| Problem { message: format!("an alert did not reach the webhook: {}", it.message), ..it });
            self.outbox.lock().failure.clone_from(&failure);
            let Some(failure) = failure else { return true };
            let Some(until) = pause.map(|pause| self.clock.mono() + pause).filter(|until| *until < expires) else {
                log::error!("{failure}");
                break;
            };
            if tries == 0 {
                log::warn!("{}; it will be tried again", failure.message);
            }
            while self.clock.mono() < until && self.outbox.lock().target.as_ref() == Some(&target) {
                self.target_changed.wait(Some(until));
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::AlertFormat;
    use crate::time::at;

    fn target(address: &str) -> Option<WebhookTarget> {
        Some(WebhookTarget { address: address.to_owned(), format: AlertFormat::Json })
    }

    /// Posts one alert. The server at "old" gives these statuses and waits in turn, and then the last for ever.
    fn tries(answers: &'static [(u16, u64)], meanwhile: impl FnOnce(&Clock, &Webhook)) -> (Vec<u64>, Option<bool>) {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let log = Arc::new(Mutex::new((Vec::new(), None)));
        let (own_clock, seconds, outcome) = (clock.clone(), Arc::clone(&log), Arc::clone(&log));
        let send = move |target: &WebhookTarget, _: &str| {
            let seconds = &mut seconds.lock().0;
            let (status, wait) =
                if target.address == "old" { answers[seconds.len().min(answers.len() - 1)] } else { (200, 0) };
            seconds.push(own_clock.mono().since(MonoTime::default()).as_secs());
            Ok(Answer { status, retry_after: Duration::from_secs(wait), body: String::new() })
        };
        let webhook = Webhook::new(&clock, Box::new(send));
        webhook.set_target(target("old"));
        webhook.post("hot".to_owned(), move |has_arrived| outcome.lock().1 = Some(has_arrived));
        meanwhile(&clock, &webhook);
        clock.sleep(Duration::from_hours(48));
        log.lock().clone()
    }

    #[test]
    fn only_2xx_counts_as_delivered() {
        assert_eq!(tries(&[(204, 0)], |_, _| ()), (vec![0], Some(true)));
        for answers in [&[(301, 0)], &[(400, 0)], &[(404, 0)]] {
            assert_eq!(tries(answers, |_, _| ()), (vec![0], Some(false)));
        }
    }

    #[test]
    fn a_server_is_given_the_time_that_it_asks_for_and_a_day_to_recover() {
        assert_eq!(tries(&[(429, 90), (503, 0), (200, 0)], |_, _| ()), (vec![0, 90, 95], Some(true)));
        let (seconds, has_arrived) = tries(&[(503, 0)], |_, _| ());
        assert_eq!(
            (&seconds[..7], seconds.last(), has_arrived),
            (&[0, 1, 6, 36, 156, 456, 756][..], Some(&86_256), Some(false))
        );
    }

    #[test]
    fn a_corrected_address_gets_what_was_waiting() {
        let correct = |clock: &Clock, webhook: &Webhook| {
            clock.sleep(Duration::from_secs(20));
            webhook.set_target(target("new"));
        };
        assert_eq!(tries(&[(503, 0)], correct), (vec![0, 1, 6, 20], Some(true)));
    }
}

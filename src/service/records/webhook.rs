//! Posts alerts in order, on a thread of its own, so that a dead server delays nothing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::alert_body::alert_body;
use super::problem::{OpenProblem, ProblemKind};
use super::problems::Problems;
use crate::diagnostic::Problem;
use crate::http::{self, Answer};
use crate::site::WebhookTarget;
use crate::store::Store;
use crate::time::{CancelToken, Clock, MonoTime, Notify};

const FILE: &str = "outbox.json";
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
    send: Arc<SendAlert>,
    problems: Arc<Problems>,
    outbox: Mutex<Outbox>,
    target_changed: Notify,
}

#[derive(Default)]
struct Outbox {
    target: Option<WebhookTarget>,
    /// The first is the one being sent.
    waiting: VecDeque<Post>,
    /// Only a service keeps what is waiting across a restart.
    state: Option<Store>,
    is_stored: bool,
    has_thread: bool,
    /// Dropped when the thread ends.
    flushes: Vec<oneshot::Sender<()>>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    texts: Vec<String>,
}

impl Outbox {
    /// Writes only while posts are held up, so that an SD card is spared the usual case.
    fn store(&mut self, is_held_up: bool) {
        let Some(state) = self.state.as_ref().filter(|_| is_held_up || self.is_stored) else {
            return;
        };
        let texts: Vec<String> = self.waiting.iter().map(|post| post.text.clone()).collect();
        self.is_stored = !texts.is_empty();
        if self.is_stored {
            _ = state.save(FILE, &Stored { texts })
        } else {
            state.remove(FILE)
        }
    }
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
        _ => "check webhook and format under [alerts] in the site file",
    };
    Some(Problem::new(format!("the server answered {}", answer.status)).help(help))
}

fn is_worth_repeating(answer: &Answer) -> bool {
    matches!(answer.status, 408 | 425 | 429 | 500..)
}

impl Webhook {
    pub fn new(clock: &Clock, send: Arc<SendAlert>, problems: Arc<Problems>) -> Self {
        Self(Arc::new(Shared {
            clock: clock.clone(),
            send,
            problems,
            outbox: Mutex::default(),
            target_changed: clock.notifier(),
        }))
    }

    /// Posts what was waiting when the service last stopped, and from now on stores what has to wait.
    pub fn resume(&self, state: Store) {
        let stored: Stored = state.load_or_report(FILE);
        let mut outbox = self.0.outbox.lock();
        (outbox.state, outbox.is_stored) = (Some(state), !stored.texts.is_empty());
        drop(outbox);
        stored
            .texts
            .into_iter()
            .for_each(|text| self.post(text, drop));
    }

    /// What is waiting goes to the new one, at once.
    pub fn set_target(&self, target: Option<WebhookTarget>) {
        let mut outbox = self.0.outbox.lock();
        if outbox.target != target {
            outbox.target = target;
            drop(outbox);
            self.0.note_failure(None);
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
            log::error!(
                "an alert will not reach the webhook, since {MOST_WAITING} are already waiting"
            );
            return afterwards(false);
        }
        outbox.waiting.push_back(Post {
            text,
            expires: self.0.clock.mono() + GIVE_UP_AFTER,
            afterwards: Box::new(afterwards),
        });
        outbox.store(false);
        if !outbox.has_thread {
            let shared = Arc::clone(&self.0);
            outbox.has_thread = self
                .0
                .clock
                .spawn("webhook", move || shared.deliver_all())
                .is_ok();
        }
    }

    /// For posts that a power cut must not lose.
    pub fn store_waiting(&self) {
        let mut outbox = self.0.outbox.lock();
        let is_any_waiting = !outbox.waiting.is_empty();
        outbox.store(is_any_waiting);
    }

    pub fn flush(&self) {
        let (sender, dropped) = oneshot::channel();
        let mut outbox = self.0.outbox.lock();
        let sender = outbox.has_thread.then_some(sender);
        outbox.flushes.extend(sender);
        drop(outbox);
        if CancelToken::with_limit(&self.0.clock, FLUSH_LIMIT)
            .block_on(dropped)
            .is_err()
        {
            self.leave_waiting();
            log::warn!("some alerts have not reached the webhook");
        }
    }

    /// A service stores them for its next start. Without one, they are lost.
    fn leave_waiting(&self) {
        let mut outbox = self.0.outbox.lock();
        if outbox.state.is_some() {
            return outbox.store(true);
        }
        let lost = std::mem::take(&mut outbox.waiting);
        drop(outbox);
        for post in lost {
            (post.afterwards)(false);
        }
    }
}

impl Shared {
    /// It is listed and does not alert, since an alert could only go the same way.
    fn note_failure(&self, failure: Option<&Problem>) {
        match failure {
            Some(failure) => {
                let problem =
                    OpenProblem::new(ProblemKind::Webhook, "webhook", "the webhook fails");
                self.problems.note(problem.with_cause(failure));
            }
            None => self.problems.end(|open| open.kind == ProblemKind::Webhook),
        }
    }

    fn deliver_all(&self) {
        loop {
            let mut outbox = self.outbox.lock();
            let Some((text, expires)) = outbox
                .waiting
                .front()
                .map(|post| (post.text.clone(), post.expires))
            else {
                outbox.has_thread = false;
                return outbox.flushes.clear();
            };
            drop(outbox);
            let has_arrived = self.deliver(&text, expires);
            let mut outbox = self.outbox.lock();
            let done = outbox.waiting.pop_front();
            outbox.store(false);
            drop(outbox);
            done.into_iter()
                .for_each(|post| (post.afterwards)(has_arrived));
        }
    }

    fn deliver(&self, text: &str, expires: MonoTime) -> bool {
        for tries in 0.. {
            let Some(target) = self.outbox.lock().target.clone() else {
                break;
            };
            let usual = Duration::from_secs(RETRY_PAUSES[tries.min(RETRY_PAUSES.len() - 1)]);
            let (cause, pause) = match (self.send)(&target, text) {
                Ok(answer) => (
                    refusal(&answer),
                    is_worth_repeating(&answer).then(|| usual.max(answer.retry_after)),
                ),
                Err(problem) => (Some(problem), Some(usual)),
            };
            let failure = cause.map(|it| it.prefixed("an alert did not reach the webhook: "));
            self.note_failure(failure.as_ref());
            let Some(failure) = failure else { return true };
            let Some(until) = pause
                .map(|pause| self.clock.mono() + pause)
                .filter(|until| *until < expires)
            else {
                log::error!("{failure}");
                break;
            };
            if tries == 0 {
                self.outbox.lock().store(true);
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
    use crate::service::records::stream::EventStream;
    use crate::site::AlertFormat;
    use crate::site::Site;
    use crate::time::at;

    fn problems(clock: &Clock) -> Arc<Problems> {
        let site = Site::from_text("[links.a]\nport = 'COM1'").unwrap();
        Arc::new(Problems::new(clock, &EventStream::new(clock), site.into()))
    }

    fn target(address: &str) -> Option<WebhookTarget> {
        Some(WebhookTarget {
            address: address.to_owned(),
            format: AlertFormat::Json,
        })
    }

    /// Posts one alert. The server at "old" gives these statuses and waits in turn, and then the last for ever.
    fn tries(
        answers: &'static [(u16, u64)],
        meanwhile: impl FnOnce(&Clock, &Webhook),
    ) -> (Vec<u64>, Option<bool>) {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let log = Arc::new(Mutex::new((Vec::new(), None)));
        let (own_clock, seconds, outcome) = (clock.clone(), Arc::clone(&log), Arc::clone(&log));
        let send = move |target: &WebhookTarget, _: &str| {
            let seconds = &mut seconds.lock().0;
            let (status, wait) = if target.address == "old" {
                answers[seconds.len().min(answers.len() - 1)]
            } else {
                (200, 0)
            };
            seconds.push(own_clock.mono().since(MonoTime::default()).as_secs());
            Ok(Answer {
                status,
                retry_after: Duration::from_secs(wait),
                body: String::new(),
            })
        };
        let webhook = Webhook::new(&clock, Arc::new(send), problems(&clock));
        webhook.set_target(target("old"));
        webhook.post("hot".to_owned(), move |has_arrived| {
            outcome.lock().1 = Some(has_arrived)
        });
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
        assert_eq!(
            tries(&[(429, 90), (503, 0), (200, 0)], |_, _| ()),
            (vec![0, 90, 95], Some(true))
        );
        let (seconds, has_arrived) = tries(&[(503, 0)], |_, _| ());
        assert_eq!(
            (&seconds[..7], seconds.last(), has_arrived),
            (
                &[0, 1, 6, 36, 156, 456, 756][..],
                Some(&86_256),
                Some(false)
            )
        );
    }

    #[test]
    fn what_was_held_up_is_posted_after_a_restart_and_then_forgotten() {
        let (clock, state) = (
            Clock::virtual_from(at("2027-01-04T08:00:00Z")),
            Store::new("absent").scratch(),
        );
        let sent = Arc::new(Mutex::new(Vec::new()));
        let start = |status| {
            let sent = Arc::clone(&sent);
            let send = move |_: &WebhookTarget, text: &str| {
                sent.lock().push(format!("{text} {status}"));
                Ok(Answer {
                    status,
                    retry_after: Duration::from_hours(1),
                    body: String::new(),
                })
            };
            let webhook = Webhook::new(&clock, Arc::new(send), problems(&clock));
            webhook.set_target(target("old"));
            webhook.resume(state.clone());
            webhook
        };
        let first = start(429);
        for text in ["a", "b"] {
            first.post(text.to_owned(), drop);
            clock.sleep(Duration::from_secs(1));
        }
        assert_eq!(
            state.read_text(FILE, 999).unwrap().replace([' ', '\n'], ""),
            r#"{"version":1,"texts":["a","b"]}"#
        );
        (0..2).for_each(|_| start(200).flush());
        assert_eq!(*sent.lock(), ["a 429", "a 200", "b 200"]);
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

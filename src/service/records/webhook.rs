//! Posts alerts in order, on a thread of its own, so that a dead server delays nothing. The thread lives only while
//! something is waiting.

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
use crate::time::{BackOff, CancelToken, Clock, MonoTime, Notify};

const FILE: &str = "outbox.json";
const MOST_WAITING: usize = 1000;
const TIMEOUT: Duration = Duration::from_secs(10);
const BACK_OFF: BackOff = BackOff::seconds(&[1, 5, 30, 120, 300]);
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
    /// Whether the file exists.
    is_stored: bool,
    has_thread: bool,
    /// Whoever waits for the outbox to empty. They are dropped when the thread ends.
    flushes: Vec<oneshot::Sender<()>>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    texts: Vec<String>,
}

impl Outbox {
    /// Writes the waiting posts to the file, or removes it if there are none. To spare an SD card,
    /// the file is made only for an alert, or once a post is held up.
    fn store(&mut self) {
        let Some(state) = &self.state else {
            return;
        };
        let texts: Vec<String> = self.waiting.iter().map(|post| post.text.clone()).collect();
        self.is_stored = !texts.is_empty();
        if self.is_stored {
            let _ = state.save(FILE, &Stored { texts });
        } else {
            state.remove(FILE);
        }
    }

    /// Brings the file up to date, if there is one.
    fn update_file(&mut self) {
        if self.is_stored {
            self.store();
        }
    }
}

struct Post {
    text: String,
    expires: MonoTime,
    /// This is called at the end, with whether the post arrived.
    afterwards: Box<dyn FnOnce(bool) + Send>,
}

pub fn send_alert(target: &WebhookTarget, text: &str) -> Result<Answer, Problem> {
    let (content_type, body) = alert_body(target.format, text);
    http::post(&target.address, content_type, &body, TIMEOUT)
}

/// The problem that the server's answer shows. `None` for 2xx, which alone means that the alert has
/// arrived.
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
        outbox.state = Some(state);
        outbox.is_stored = !stored.texts.is_empty();
        drop(outbox);
        for text in stored.texts {
            self.post(text, drop);
        }
    }

    /// Whatever is waiting goes to the new target at once.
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
        outbox.update_file();
        if !outbox.has_thread {
            let shared = Arc::clone(&self.0);
            outbox.has_thread = self
                .0
                .clock
                .spawn("webhook", move || shared.deliver_all())
                .is_ok();
        }
    }

    /// Stores the waiting posts now, so that a power cut cannot lose them.
    pub fn store_waiting(&self) {
        let mut outbox = self.0.outbox.lock();
        if outbox.waiting.is_empty() {
            outbox.update_file();
        } else {
            outbox.store();
        }
    }

    /// Gives the waiting posts a moment to arrive.
    pub fn flush(&self) {
        let (sender, dropped) = oneshot::channel();
        let mut outbox = self.0.outbox.lock();
        if !outbox.has_thread {
            return;
        }
        outbox.flushes.push(sender);
        drop(outbox);
        if CancelToken::with_limit(&self.0.clock, FLUSH_LIMIT)
            .block_on(dropped)
            .is_err()
        {
            self.leave_waiting();
            log::warn!("some alerts have not reached the webhook");
        }
    }

    /// Gives up on the waiting posts. A service stores them for its next start. Without a service,
    /// they are lost.
    fn leave_waiting(&self) {
        let mut outbox = self.0.outbox.lock();
        if outbox.state.is_some() {
            return outbox.store();
        }
        let lost = std::mem::take(&mut outbox.waiting);
        drop(outbox);
        for post in lost {
            (post.afterwards)(false);
        }
    }
}

impl Shared {
    /// Lists the webhook's failure, or ends it if `failure` is `None`. It raises no alert, since
    /// that would go to the same webhook.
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
            let Some(first) = outbox.waiting.front() else {
                outbox.has_thread = false;
                outbox.flushes.clear();
                return;
            };
            let text = first.text.clone();
            let expires = first.expires;
            drop(outbox);

            let has_arrived = self.deliver(&text, expires);

            let mut outbox = self.outbox.lock();
            let done = outbox.waiting.pop_front();
            outbox.update_file();
            drop(outbox);
            if let Some(post) = done {
                (post.afterwards)(has_arrived);
            }
        }
    }

    /// Tries until the post arrives, is refused for good, or expires. Gives whether it arrived.
    fn deliver(&self, text: &str, expires: MonoTime) -> bool {
        for attempt in 1.. {
            let Some(target) = self.outbox.lock().target.clone() else {
                break;
            };
            let Err(failed) = self.send_once(&target, text, attempt) else {
                self.note_failure(None);
                return true;
            };
            let failure = failed
                .cause
                .prefixed("an alert did not reach the webhook: ");
            self.note_failure(Some(&failure));
            let Some(next_try) = failed.next_try.filter(|at| *at < expires) else {
                log::error!("{failure}");
                break;
            };
            if attempt == 1 {
                self.outbox.lock().store();
                log::warn!("{}; it will be tried again", failure.message);
            }
            let has_same_target = || self.outbox.lock().target.as_ref() == Some(&target);
            while self.clock.mono() < next_try && has_same_target() {
                self.target_changed.wait(Some(next_try));
            }
        }
        false
    }

    fn send_once(&self, target: &WebhookTarget, text: &str, attempt: u32) -> Result<(), Failed> {
        let pause = BACK_OFF.pause_after(attempt);
        let answer = (self.send)(target, text).map_err(|cause| Failed {
            cause,
            next_try: Some(self.clock.mono() + pause),
        })?;
        let Some(cause) = refusal(&answer) else {
            return Ok(());
        };
        let next_try = self.clock.mono() + pause.max(answer.retry_after);
        Err(Failed {
            cause,
            next_try: is_worth_repeating(&answer).then_some(next_try),
        })
    }
}

struct Failed {
    cause: Problem,
    /// `None` if another try would be refused too.
    next_try: Option<MonoTime>,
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
        let own_clock = clock.clone();
        let seconds = Arc::clone(&log);
        let outcome = Arc::clone(&log);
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
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let state = Store::new("absent").scratch();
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
        start(200).flush();
        start(200).flush();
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

//! Gets a display to accept a request: waits out its warm-up, and finds out why if it still does not.

use std::time::Duration;

use super::client::{DisplayClient, RETRY_PAUSE, RetryPolicy};
use super::connection::Silence;
use super::fault::Fault;
use crate::link::Response;
use crate::protocol::{Code, Outlook, Reply, Request, catalog};

/// A display that has proved silent gets a short probe at most this often.
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A short probe could miss a slow display for ever, so after this long it gets a full wait again.
const SILENCE_EXPIRES: Duration = Duration::from_mins(1);

impl DisplayClient {
    /// Sends the request, and gives the codes in its reply, or the reason why it was not accepted.
    pub async fn command(&self, request: &Request) -> Result<Vec<Code>, Fault> {
        self.may_send()?;
        self.fail_if_silent().await?;
        if !request.is_repeatable() {
            self.wait_until_ready().await;
        }
        let warm_until = || self.tracker(|tracker| tracker.warm_until);
        let earlier_warm_up = warm_until();
        let result = self.send_or_diagnose(request).await;
        if !matches!(result, Err(Fault::Refused(_))) {
            return result;
        }
        let was_switched_on_meanwhile = warm_until() > earlier_warm_up && self.is_warming();
        if was_switched_on_meanwhile && request.is_repeatable() {
            return self.send_or_diagnose(request).await;
        }
        result
    }

    /// Whether the display answers a probe, if only with a refusal. One that is warming up is asked
    /// until its warm-up ends.
    pub async fn responds(&self) -> bool {
        let probe = self.probe();
        let mut next_try = self.clone();
        while self.fail_if_silent().await.is_ok() {
            let began = next_try.now();
            let policy = if self.is_warming() {
                RetryPolicy::WarmingUp
            } else {
                RetryPolicy::Retries(self.retries)
            };
            match next_try.send(&probe, policy).await {
                Response::Answered(_) => return true,
                response if self.may_be_warming_up(&response) => {
                    next_try.not_before = began + RETRY_PAUSE
                }
                response => {
                    self.give_up(response.into());
                    return false;
                }
            }
        }
        false
    }

    async fn send_or_diagnose(&self, request: &Request) -> Result<Vec<Code>, Fault> {
        match self.send_through_warm_up(request).await {
            Response::Answered(Reply {
                data: Ok(codes), ..
            }) => Ok(codes),
            response if response.outlook() == Outlook::Final => Err(response.into()),
            // Boxed, since it is seldom needed and would make every command's future large.
            response => Err(Box::pin(self.diagnose(request, response.into())).await),
        }
    }

    /// Repeats the request for as long as the display may just be warming up.
    pub async fn send_through_warm_up(&self, request: &Request) -> Response {
        if !request.is_repeatable() {
            return self.send(request, RetryPolicy::Retries(self.retries)).await;
        }
        let mut next_try = self.clone();
        loop {
            let was_warming = self.is_warming();
            let policy = if was_warming {
                RetryPolicy::WarmingUp
            } else {
                RetryPolicy::Retries(self.retries)
            };
            let began = next_try.now();
            let response = next_try.send(request, policy).await;
            if let Response::Answered(Reply { data: Ok(_), .. }) = response {
                // A display answers for its power long before it is ready for anything else.
                if was_warming && !request.is_about_power() {
                    self.tracker(|tracker| tracker.warm_until = None);
                }
                return response;
            }
            if was_warming && !self.is_warming() {
                // The warm-up has just ended, so the request gets a last go with the full timeout
                // and retries.
                continue;
            }
            if !self.may_be_warming_up(&response) {
                return response;
            }
            next_try.not_before = began + RETRY_PAUSE;
        }
    }

    /// Whether a warm-up would explain this response.
    fn may_be_warming_up(&self, response: &Response) -> bool {
        match response {
            Response::Withdrawn => false,
            Response::Answered(reply) if reply.outlook == Outlook::Final => false,
            Response::Lost(_) | Response::Down(_) => self.is_warming() && self.is_networked(),
            _ => self.is_warming(),
        }
    }

    /// Waits out a warm-up before a request that cannot be repeated, such as a key. A harmless read
    /// is repeated in its place or, if there is none, the whole warm-up is waited for.
    async fn wait_until_ready(&self) {
        let warm_until = self.tracker(|tracker| tracker.warm_until);
        let Some(warm_until) = warm_until.filter(|until| *until > self.now()) else {
            return;
        };
        if let Some(harmless) = self.read_request(catalog::INPUT) {
            self.send_through_warm_up(&harmless).await;
        } else {
            let later = self.not_before(warm_until);
            later.send(&self.probe(), RetryPolicy::Quick).await;
        }
    }

    /// The request that reads a setting of one command. `None` if the profile cannot read it.
    pub fn read_request(&self, setting: &str) -> Option<Request> {
        let profile = &self.display.profile;
        let setting = profile.readable(setting)?;
        profile.read_requests(self.display.address, setting).pop()
    }

    /// Finds out why a request failed. A probe shows whether the display is in standby, lacks the
    /// command or is gone.
    async fn diagnose(&self, request: &Request, fault: Fault) -> Fault {
        let is_refusal = matches!(fault, Fault::Refused(_));
        let is_worth_probing = match fault {
            Fault::Withheld(_) => return fault,
            // A single try may have met a stale connection, where a new one would work.
            Fault::Down(_) => !request.is_repeatable() || self.retries == 0,
            Fault::Refused(_) => !request.is_probe() && self.display.profile.reads,
            _ => !request.is_probe(),
        };
        if is_worth_probing {
            // A display that refused is there, so the probe gets the full timeout. The refusal will
            // count as final unless the probe finds the display in standby.
            let policy = if is_refusal {
                RetryPolicy::STATUS
            } else {
                RetryPolicy::Quick
            };
            let prober = self.clone().with_tickets(Vec::new());
            if let Response::Answered(reply) = prober.send(&self.probe(), policy).await {
                return match (self.note_probe_reply(&reply), fault) {
                    (Some(false), _) => Fault::Standby,
                    (_, Fault::Silent) => Fault::Ignored,
                    (_, fault) => fault,
                };
            }
        }
        if is_refusal {
            fault
        } else {
            self.give_up(fault)
        }
    }

    /// Notes that the display is not answering, so that its next commands fail at once. A serial
    /// port that will not open needs no such shortcut, since it fails at once anyway.
    pub fn give_up(&self, fault: Fault) -> Fault {
        self.note_no_answer(fault.clone());
        let is_missing_port = matches!(fault, Fault::Down(_)) && !self.is_networked();
        if !is_missing_port {
            let now = self.now();
            let silence = Silence {
                fault: fault.clone(),
                since: now,
                checked: now,
            };
            self.tracker(|tracker| {
                tracker.silence = Some(silence);
                tracker.warm_until = None;
            });
        }
        fault
    }

    /// Fails if the display has proved silent, and has not come back.
    async fn fail_if_silent(&self) -> Result<(), Fault> {
        let Some(silence) = self.tracker(|tracker| tracker.silence.clone()) else {
            return Ok(());
        };
        if !self.deserves_another_try(&silence).await {
            return Err(silence.fault);
        }
        self.tracker(|tracker| tracker.silence = None);
        Ok(())
    }

    async fn deserves_another_try(&self, silence: &Silence) -> bool {
        let last_heard = self.connection().link.last_heard(self.display.address);
        let has_expired = self.now().since(silence.since) > SILENCE_EXPIRES;
        if last_heard > Some(silence.since) || has_expired {
            return true;
        }
        if self.now().since(silence.checked) < PROBE_INTERVAL {
            return false;
        }
        let response = self.send(&self.probe(), RetryPolicy::Quick).await;
        let now = self.now();
        self.tracker(|tracker| {
            if let Some(silence) = &mut tracker.silence {
                silence.checked = now;
            }
        });
        matches!(response, Response::Answered(_))
    }
}

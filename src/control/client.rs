//! Requests to one display: waiting out its warm-up, and finding out why it did not answer.

use std::sync::Arc;
use std::time::Duration;

use super::connection::{Connection, Silence, Tracker};
use super::fault::{Failure, Fault};
use super::observer::Observer;
use super::pool::Connections;
use super::state::{DisplayEvent, DisplayState};
use crate::link::{Exchange, Port, Response, Timeouts};
use crate::protocol::{Reply, Request, Setting, Value, catalog, time_to_send};
use crate::site::Display;
use crate::time::MonoTime;

/// Between tries, while a display warms up.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A short probe could miss a slow display for ever, so after this long it gets a full wait again.
const SILENCE_EXPIRES: Duration = Duration::from_mins(1);
/// How long the replies to a broadcast may take to begin.
const BROADCAST_REPLY_DELAY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub enum RetryPolicy {
    /// The cable is kept clear for the link's whole timeout, and the request is retried.
    Full,
    /// An answer is unlikely, so others may use the cable while it is awaited.
    Shared { retries: u8 },
    /// One try, with a short timeout.
    Quick,
}

impl RetryPolicy {
    /// For a status read: dead displays are waited for side by side, and one lost reply is retried.
    pub const STATUS: Self = Self::Shared { retries: 1 };

    fn for_display(is_warming: bool) -> Self {
        if is_warming { Self::Shared { retries: 0 } } else { Self::Full }
    }
}

#[derive(Clone)]
pub struct DisplayClient {
    pub connections: Arc<Connections>,
    pub display: Arc<Display>,
    pub observer: Arc<dyn Observer>,
    pub background: bool,
    pub not_before: MonoTime,
}

impl DisplayClient {
    pub fn now(&self) -> MonoTime {
        self.connections.clock.mono()
    }

    pub fn connection(&self) -> &Connection {
        self.connections.of(&self.display.link)
    }

    pub fn tracker<T>(&self, visit: impl FnOnce(&mut Tracker) -> T) -> T {
        self.connection().tracker(self.display.address, visit)
    }

    /// A client whose requests wait until then.
    pub fn not_before(&self, not_before: MonoTime) -> Self {
        Self { not_before, ..self.clone() }
    }

    pub fn failure(&self, subject: &str, fault: Fault) -> Failure {
        Failure::new(&self.display, subject, fault)
    }

    pub async fn send(&self, request: &Request, policy: RetryPolicy) -> Response {
        let began = self.now().max(self.not_before);
        let exchange = Exchange {
            request: request.clone(),
            timeouts: self.timeouts(request, policy),
            not_before: self.not_before,
            background: self.background,
            tap: self.observer.tap(),
        };
        let response = self.connection().link.exchange(exchange).await;
        let is_accepted = matches!(response, Response::Sent | Response::Answered(Reply { data: Ok(_), .. }));
        let (display, fault) = (Arc::clone(&self.display), (!is_accepted).then(|| response.clone().into()));
        (self.connections.events)(DisplayEvent::Exchange { display, fault, took: self.now().since(began) });
        response
    }

    fn timeouts(&self, request: &Request, policy: RetryPolicy) -> Timeouts {
        let link = &self.display.link;
        let one_exchange = (time_to_send(30, link.baud) + Duration::from_millis(20)).min(link.timeout);
        let share = |divisor: u32| (link.timeout / divisor).max(one_exchange);
        let (exclusive, reply, retries) = match policy {
            _ if request.is_broadcast() => {
                let listed = self.connections.site.displays_on(link).map(|display| &display.profile);
                let is_answered = listed.chain([&link.profile]).any(|profile| profile.answers_broadcast);
                (if is_answered { BROADCAST_REPLY_DELAY } else { Duration::ZERO }, link.timeout, link.retries)
            }
            RetryPolicy::Full => (link.timeout, link.timeout, link.retries),
            RetryPolicy::Shared { retries } => (share(8), link.timeout, retries),
            RetryPolicy::Quick => (share(4), share(4), 0),
        };
        let overdue = link.timeout + link.timeout.max(Duration::from_secs(1));
        Timeouts { exclusive, reply, overdue, gap: link.gap, retries }
    }

    /// The value, exact enough to write back.
    pub async fn read(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let mut data = Vec::new();
        for request in self.display.profile.read_requests(self.display.address, setting) {
            data.push(self.command(&request).await.map_err(|fault| self.failure(&setting.name, fault))?);
        }
        let garbled = || self.failure(&setting.name, Fault::Garbled(data.concat()));
        setting.decode(&data).ok_or_else(garbled).inspect(|value| self.note_value(setting, value))
    }

    /// A read whose failure is not looked into, and does not count against the display.
    pub async fn try_read(&self, name: &str, policy: RetryPolicy) -> Option<Value> {
        let setting = self.display.profile.readable(name)?;
        let request = self.display.profile.read_requests(self.display.address, setting).pop()?;
        let Response::Answered(reply) = self.send(&request, policy).await else { return None };
        setting.decode(&[reply.data.ok()?]).inspect(|value| self.note_value(setting, value))
    }

    /// The data of an accepted request, or why there is none.
    pub async fn command(&self, request: &Request) -> Result<Vec<u8>, Fault> {
        if let Some(fault) = self.known_silence().await {
            return Err(fault);
        }
        if !request.is_repeatable() {
            self.wait_until_ready().await;
        }
        match self.send_through_warm_up(request).await {
            Response::Answered(Reply { data: Ok(data), .. }) => Ok(data),
            response => Err(self.diagnose(request, response.into()).await),
        }
    }

    /// Any reply counts, a refusal included. Silence does not count against a display that is warming up.
    pub async fn responds(&self) -> bool {
        let mut client = self.clone();
        while self.known_silence().await.is_none() {
            match client.send(&self.probe(), RetryPolicy::for_display(self.is_warming())).await {
                Response::Answered(_) => return true,
                response if self.may_be_warming_up(&response) => client.not_before = self.now() + RETRY_PAUSE,
                response => {
                    self.give_up(response.into());
                    break;
                }
            }
        }
        false
    }

    fn may_be_warming_up(&self, response: &Response) -> bool {
        self.is_warming() && (self.is_networked() || !matches!(response, Response::Down(_)))
    }

    /// Repeats the request for as long as the display may just be warming up.
    async fn send_through_warm_up(&self, request: &Request) -> Response {
        let mut client = self.clone();
        loop {
            let was_warming = request.is_repeatable() && self.is_warming();
            let response = client.send(request, RetryPolicy::for_display(was_warming)).await;
            match &response {
                Response::Answered(Reply { data: Ok(_), .. }) => {
                    // A display answers for its power long before it is ready for anything else.
                    if was_warming && !request.is_about_power() {
                        self.tracker(|tracker| tracker.warm_until = None);
                    }
                    return response;
                }
                // Once the warm-up is over, it gets one full try.
                _ if was_warming && !self.is_warming() => {}
                _ if request.is_repeatable() && self.may_be_warming_up(&response) => {
                    client.not_before = self.now() + RETRY_PAUSE;
                }
                _ => return response,
            }
        }
    }

    /// A key cannot be repeated until it works, so something harmless is tried in its place.
    async fn wait_until_ready(&self) {
        let Display { profile, address, .. } = &*self.display;
        let Some(warm_until) = self.tracker(|tracker| tracker.warm_until).filter(|until| *until > self.now()) else {
            return;
        };
        match profile.readable(catalog::INPUT).and_then(|input| profile.read_requests(*address, input).pop()) {
            Some(harmless) => _ = self.send_through_warm_up(&harmless).await,
            None => _ = self.not_before(warm_until).send(&self.probe(), RetryPolicy::Quick).await,
        }
    }

    pub fn is_warming(&self) -> bool {
        self.tracker(|tracker| tracker.warm_until) > Some(self.now())
    }

    pub fn is_networked(&self) -> bool {
        matches!(self.display.link.port, Port::Tcp(_))
    }

    pub fn probe(&self) -> Request {
        self.display.profile.probe(self.display.address)
    }

    /// What a reply to the probe says of the power, if anything.
    pub fn power_in(&self, reply: &Reply) -> Option<bool> {
        let power = self.display.profile.readable(catalog::POWER)?;
        match power.decode(&[reply.data.as_ref().ok()?]).inspect(|value| self.note_value(power, value))? {
            Value::Switch(on) => Some(on),
            _ => None,
        }
    }

    /// A probe tells a display that is in standby, or lacks the command, from one that is gone.
    async fn diagnose(&self, request: &Request, fault: Fault) -> Fault {
        let is_refusal = matches!(fault, Fault::Refused(_));
        let is_down = matches!(fault, Fault::Down(_));
        let can_probe = !is_down && !request.is_probe() && (self.display.profile.reads || !is_refusal);
        let probed = if can_probe { self.send(&self.probe(), RetryPolicy::Quick).await } else { Response::Silent };
        match probed {
            Response::Answered(reply) if self.power_in(&reply) == Some(false) => Fault::Standby,
            Response::Answered(_) if fault == Fault::Silent => Fault::Ignored,
            Response::Answered(_) => fault,
            _ if is_refusal => fault,
            _ => self.give_up(fault),
        }
    }

    /// From now on its commands fail at once. A port that will not open already fails that fast.
    pub fn give_up(&self, fault: Fault) -> Fault {
        self.note_no_answer(fault.clone());
        if self.is_networked() || !matches!(fault, Fault::Down(_)) {
            let silence = Silence { fault: fault.clone(), checked: self.now() };
            self.tracker(|tracker| (tracker.silence, tracker.warm_until) = (Some(silence), None));
        }
        fault
    }

    /// The fault of a display that has proved silent, and has not come back.
    async fn known_silence(&self) -> Option<Fault> {
        let Silence { fault, checked } = self.tracker(|tracker| tracker.silence.clone())?;
        let age = self.now().since(checked);
        let mut is_back =
            age > SILENCE_EXPIRES || self.connection().link.last_heard(self.display.address) > Some(checked);
        if !is_back && age >= PROBE_INTERVAL {
            is_back = matches!(self.send(&self.probe(), RetryPolicy::Quick).await, Response::Answered(_));
            let checked = self.now();
            self.tracker(|tracker| tracker.silence.iter_mut().for_each(|silence| silence.checked = checked));
        }
        if is_back {
            self.tracker(|tracker| tracker.silence = None);
        }
        (!is_back).then_some(fault)
    }

    pub fn note_value(&self, setting: &Setting, value: &Value) {
        if DisplayState::SETTINGS.contains(&setting.name.as_str()) {
            self.note_state(|state| state.set(&setting.name, setting.plain(value.clone())));
        }
    }

    pub fn note_no_answer(&self, fault: Fault) {
        self.note_state(|state| *state = DisplayState::not_answering(fault));
    }

    pub fn note_state(&self, change: impl FnOnce(&mut DisplayState)) {
        let now = self.connections.clock.now();
        // Published under the lock, so that a display's events keep their order.
        self.tracker(|tracker| {
            let before = tracker.state.clone();
            change(&mut tracker.state);
            tracker.read_at = Some(now);
            if tracker.state != before {
                let (display, state) = (Arc::clone(&self.display), tracker.state.clone());
                (self.connections.events)(DisplayEvent::Changed { display, state });
            }
        });
    }
}

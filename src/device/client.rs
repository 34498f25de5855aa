//! Requests to one display: waiting out its warm-up, and finding out why it did not answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::connection::{Connection, Silence, Tracker};
use super::fault::{Failure, Fault};
use super::observer::{NoObserver, Observer};
use super::pool::Connections;
use super::state::{DisplayEvent, DisplayState};
use crate::device::desired::Withheld;
use crate::device::desired::{Author, Ticket};
use crate::link::{Exchange, Exclusive, Permit, Response, Timeouts};
use crate::protocol::{Code, Outlook, Reply, Request, Setting, Value, catalog, one_exchange};
use crate::site::Display;
use crate::time::MonoTime;

/// Between tries, while a display warms up.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A short probe could miss a slow display for ever, so after this long it gets a full wait again.
const SILENCE_EXPIRES: Duration = Duration::from_mins(1);
/// How long a reading may go on showing the value from before a write.
const READING_LAG: Duration = Duration::from_secs(3);
/// A display that is warming up is asked again after this long, since a reply to either try will do.
const WARM_UP_TIMEOUT: Duration = Duration::from_millis(600);
/// How long the replies to a broadcast may take to begin.
const BROADCAST_REPLY_DELAY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub enum RetryPolicy {
    /// Each try has the link's whole timeout.
    Retries(u8),
    /// An answer is unlikely, and says nothing of how long replies usually take.
    WarmingUp { is_power: bool },
    /// One try, with a short timeout.
    Quick,
}

impl RetryPolicy {
    /// For a status read, where one lost reply is retried.
    pub const STATUS: Self = Self::Retries(1);
}

#[derive(Clone)]
pub struct DisplayClient {
    pub connections: Arc<Connections>,
    pub display: Arc<Display>,
    pub observer: Arc<dyn Observer>,
    /// Is set once a request has been let through on a ticket.
    pub has_written: Arc<AtomicBool>,
    /// `None` for a poll.
    pub author: Option<Arc<Author>>,
    pub background: bool,
    pub not_before: MonoTime,
    pub retries: u8,
    /// Each must allow a frame before it is sent. A broadcast has one for each display.
    pub tickets: Vec<Arc<Ticket>>,
}

impl DisplayClient {
    pub fn new(connections: &Arc<Connections>, display: &Arc<Display>) -> Self {
        Self {
            connections: Arc::clone(connections),
            display: Arc::clone(display),
            observer: Arc::new(NoObserver),
            author: None,
            background: false,
            not_before: MonoTime::default(),
            retries: display.link.retries,
            tickets: Vec::new(),
            has_written: Arc::default(),
        }
    }

    /// When its next request can go.
    pub fn now(&self) -> MonoTime {
        self.connections.clock.mono().max(self.not_before)
    }

    pub fn connection(&self) -> &Connection {
        self.connections.of(&self.display.link)
    }

    pub fn tracker<T>(&self, visit: impl FnOnce(&mut Tracker) -> T) -> T {
        self.connection().tracker(self.display.address, visit)
    }

    /// A client whose requests wait until then.
    pub fn not_before(&self, not_before: MonoTime) -> Self {
        Self {
            not_before,
            ..self.clone()
        }
    }

    pub fn with_ticket(&self, ticket: &Arc<Ticket>) -> Self {
        Self {
            tickets: vec![Arc::clone(ticket)],
            ..self.clone()
        }
    }

    pub fn may_send(&self) -> Result<(), Fault> {
        if self.connection().link.format() != self.display.link.profile.format() {
            return Err(Fault::Withheld(Withheld::MakeChanged));
        }
        self.tickets
            .iter()
            .try_for_each(|ticket| ticket.may_send())
            .map_err(Fault::Withheld)
    }

    pub fn failure(&self, subject: &str, fault: Fault) -> Failure {
        // The link says only that it withdrew the request. The ticket knows why.
        let fault = if matches!(fault, Fault::Withheld(_)) {
            self.may_send().err().unwrap_or(fault)
        } else {
            fault
        };
        Failure::new(&self.display, subject, fault)
    }

    pub async fn send(&self, request: &Request, policy: RetryPolicy) -> Response {
        let tickets: Vec<_> = self.tickets.iter().map(Arc::downgrade).collect();
        let connections = Arc::downgrade(&self.connections);
        let link = Arc::clone(&self.display.link);
        let permit = move || {
            // One make's command would mean something else in another's format.
            let has_same_make = connections
                .upgrade()
                .is_some_and(|it| it.of(&link).link.format() == link.profile.format());
            has_same_make
                && tickets.iter().all(|ticket| {
                    ticket
                        .upgrade()
                        .is_some_and(|ticket| ticket.may_send().is_ok())
                })
        };
        let exchange = Exchange {
            request: request.clone(),
            timeouts: self.timeouts(request, policy),
            not_before: self.not_before,
            background: self.background,
            tap: self.observer.tap(),
            permit: Some(Arc::new(permit) as Permit),
        };
        let (response, timing) = self.connection().link.exchange(exchange).await;
        if !self.tickets.is_empty() && !matches!(response, Response::Withdrawn) {
            self.has_written.store(true, Ordering::Relaxed);
        }
        let is_accepted = matches!(
            response,
            Response::Sent | Response::Answered(Reply { data: Ok(_), .. })
        );
        let (display, fault) = (
            Arc::clone(&self.display),
            (!is_accepted).then(|| response.clone().into()),
        );
        (self.connections.events)(DisplayEvent::Exchange {
            display,
            fault,
            timing,
        });
        response
    }

    fn timeouts(&self, request: &Request, policy: RetryPolicy) -> Timeouts {
        let link = &self.display.link;
        let prompt = one_exchange(link.baud).min(link.timeout);
        let (exclusive, reply, retries) = match policy {
            _ if !request.expects_reply() => {
                let listed = self
                    .connections
                    .site
                    .displays_on(link)
                    .map(|display| &display.profile);
                let is_answered = listed
                    .chain([&link.profile])
                    .any(|profile| profile.answers_broadcast);
                let delay = if is_answered {
                    BROADCAST_REPLY_DELAY
                } else {
                    Duration::ZERO
                };
                (Exclusive::Fixed(delay), link.timeout, link.retries)
            }
            RetryPolicy::Retries(retries) => (Exclusive::UsualReplyTime, link.timeout, retries),
            // A withheld acknowledgement may come at any time, and asking more often would not hasten it.
            RetryPolicy::WarmingUp { is_power: true } => (Exclusive::Brief, link.timeout, 0),
            RetryPolicy::WarmingUp { .. } => {
                (Exclusive::Brief, link.timeout.min(WARM_UP_TIMEOUT), 0)
            }
            RetryPolicy::Quick => (Exclusive::UsualReplyTime, (link.timeout / 4).max(prompt), 0),
        };
        let overdue = link.timeout + link.timeout.max(Duration::from_secs(1));
        Timeouts {
            exclusive,
            reply,
            overdue,
            gap: link.gap,
            retries,
        }
    }

    /// The value, exact enough to write back.
    pub async fn read(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        self.read_quietly(setting)
            .await
            .inspect(|value| self.note_reading(setting, value))
    }

    /// As [`DisplayClient::read`], but the display's state is left as it was.
    pub async fn read_quietly(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let mut data = Vec::new();
        for request in self
            .display
            .profile
            .read_requests(self.display.address, setting)
        {
            data.extend(
                self.command(&request)
                    .await
                    .map_err(|fault| self.failure(&setting.name, fault))?,
            );
        }
        let garbled = || self.failure(&setting.name, Fault::Garbled(Code::to_bytes(&data)));
        let value = setting.decode(&data).ok_or_else(garbled)?;
        if setting.may_be_of_standby(&value)
            && let Response::Answered(reply) = self.send(&self.probe(), RetryPolicy::STATUS).await
            && self.power_in(&reply) == Some(false)
        {
            return Err(self.failure(&setting.name, Fault::Standby));
        }
        Ok(value)
    }

    /// As [`DisplayClient::read`], but it waits for a reading that lags behind our own write to catch up.
    pub async fn read_settled(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let mut value = self.read(setting).await?;
        while self.may_be_lagging(setting, &value) {
            value = self
                .not_before(self.now() + RETRY_PAUSE)
                .read(setting)
                .await?;
        }
        Ok(value)
    }

    /// Whether it has just confirmed a write of something else.
    pub fn may_be_lagging(&self, setting: &Setting, reading: &Value) -> bool {
        let Some((written, Some(at))) =
            self.tracker(|tracker| tracker.written.get(&setting.name).cloned())
        else {
            return false;
        };
        self.now().since(at) < READING_LAG
            && setting.plain(written) != setting.plain(reading.clone())
    }

    /// A read whose failure is not looked into, and does not count against the display.
    pub async fn try_read(&self, name: &str, policy: RetryPolicy) -> Option<Value> {
        let setting = self.display.profile.readable(name)?;
        let request = self
            .display
            .profile
            .read_requests(self.display.address, setting)
            .pop()?;
        let Response::Answered(reply) = self.send(&request, policy).await else {
            return None;
        };
        setting
            .decode(&reply.data.ok()?)
            .inspect(|value| self.note_reading(setting, value))
    }

    /// The data of an accepted request, or why there is none.
    pub async fn command(&self, request: &Request) -> Result<Vec<Code>, Fault> {
        self.may_send()?;
        if let Some(fault) = self.known_silence().await {
            return Err(fault);
        }
        if !request.is_repeatable() {
            self.wait_until_ready().await;
        }
        let warm_until = || self.tracker(|tracker| tracker.warm_until);
        let earlier_warm_up = warm_until();
        match self.send_or_diagnose(request).await {
            // Somebody else has switched it on meanwhile.
            Err(Fault::Refused(_))
                if warm_until() > earlier_warm_up
                    && self.is_warming()
                    && request.is_repeatable() =>
            {
                self.send_or_diagnose(request).await
            }
            result => result,
        }
    }

    async fn send_or_diagnose(&self, request: &Request) -> Result<Vec<Code>, Fault> {
        match self.send_through_warm_up(request).await {
            Response::Answered(Reply { data: Ok(data), .. }) => Ok(data),
            Response::Answered(Reply {
                data: Err(words),
                outlook: Outlook::Final,
                ..
            }) => Err(Fault::Refused(words)),
            response => Err(self.diagnose(request, response.into()).await),
        }
    }

    /// Any reply counts, a refusal included. Silence does not count against a display that is warming up.
    pub async fn responds(&self) -> bool {
        let mut client = self.clone();
        while self.known_silence().await.is_none() {
            let began = client.now();
            match client
                .send(&self.probe(), self.policy(self.is_warming()))
                .await
            {
                Response::Answered(_) => return true,
                response if self.may_be_warming_up(&response) => {
                    client.not_before = began + RETRY_PAUSE
                }
                response => {
                    self.give_up(response.into());
                    break;
                }
            }
        }
        false
    }

    fn policy(&self, is_warming: bool) -> RetryPolicy {
        if is_warming {
            RetryPolicy::WarmingUp { is_power: false }
        } else {
            RetryPolicy::Retries(self.retries)
        }
    }

    fn may_be_warming_up(&self, response: &Response) -> bool {
        match response {
            Response::Withdrawn
            | Response::Answered(Reply {
                outlook: Outlook::Final,
                ..
            }) => false,
            Response::Lost(_) | Response::Down(_) => self.is_warming() && self.is_networked(),
            _ => self.is_warming(),
        }
    }

    /// Repeats the request for as long as the display may just be warming up.
    pub async fn send_through_warm_up(&self, request: &Request) -> Response {
        let mut client = self.clone();
        loop {
            let was_warming = request.is_repeatable() && self.is_warming();
            let began = client.now();
            let response = client.send(request, self.policy(was_warming)).await;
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
                    client.not_before = began + RETRY_PAUSE;
                }
                _ => return response,
            }
        }
    }

    /// A key cannot be repeated until it works, so something harmless is tried in its place.
    async fn wait_until_ready(&self) {
        let Display {
            profile, address, ..
        } = &*self.display;
        let Some(warm_until) = self
            .tracker(|tracker| tracker.warm_until)
            .filter(|until| *until > self.now())
        else {
            return;
        };
        match profile
            .readable(catalog::INPUT)
            .and_then(|input| profile.read_requests(*address, input).pop())
        {
            Some(harmless) => _ = self.send_through_warm_up(&harmless).await,
            None => {
                _ = self
                    .not_before(warm_until)
                    .send(&self.probe(), RetryPolicy::Quick)
                    .await
            }
        }
    }

    pub fn is_warming(&self) -> bool {
        self.tracker(|tracker| tracker.warm_until) > Some(self.now())
    }

    /// Whether a command with an unknown effect went out a moment ago.
    pub fn may_have_been_commanded(&self) -> bool {
        self.tracker(|tracker| tracker.commanded_until) > self.now()
    }

    pub fn is_networked(&self) -> bool {
        self.display.link.port.is_network()
    }

    pub fn probe(&self) -> Request {
        self.display.profile.probe(self.display.address)
    }

    /// What a reply to the probe says of the power, if anything.
    pub fn power_in(&self, reply: &Reply) -> Option<bool> {
        let power = self.display.profile.readable(catalog::POWER)?;
        let was_off_or_silent = self.tracker(|tracker| {
            tracker.state.answering == Some(false) || tracker.state.power == Some(false)
        });
        let value = power
            .decode(reply.data.as_ref().ok()?)
            .inspect(|value| self.note_reading(power, value))?;
        let Value::Switch(on) = value else {
            return None;
        };
        // One that has only just come on refuses commands for a while, and that must not count as final.
        let may_be_starting = was_off_or_silent || reply.outlook == Outlook::Changing;
        if on && may_be_starting && !self.is_warming() {
            self.connection()
                .begin_warm_up(self.display.address, self.now() + self.display.link.warm_up);
        }
        Some(on)
    }

    /// A probe tells a display that is in standby, or lacks the command, from one that is gone.
    async fn diagnose(&self, request: &Request, fault: Fault) -> Fault {
        let is_refusal = matches!(fault, Fault::Refused(_));
        let can_probe = match fault {
            Fault::Withheld(_) => return fault,
            // A single try may have met a stale connection, where a new one would work.
            Fault::Down(_) => !request.is_repeatable() || self.retries == 0,
            _ => !request.is_probe() && (self.display.profile.reads || !is_refusal),
        };
        let prober = Self {
            tickets: Vec::new(),
            ..self.clone()
        };
        // One that refused is there, however slow, and its refusal counts as final unless it is in standby.
        let policy = if is_refusal {
            RetryPolicy::STATUS
        } else {
            RetryPolicy::Quick
        };
        let probed = if can_probe {
            prober.send(&self.probe(), policy).await
        } else {
            Response::Silent
        };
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
            let silence = Silence {
                fault: fault.clone(),
                since: self.now(),
                checked: self.now(),
            };
            self.tracker(|tracker| (tracker.silence, tracker.warm_until) = (Some(silence), None));
        }
        fault
    }

    /// The fault of a display that has proved silent, and has not come back.
    async fn known_silence(&self) -> Option<Fault> {
        let Silence {
            fault,
            since,
            checked,
        } = self.tracker(|tracker| tracker.silence.clone())?;
        let is_heard = self.connection().link.last_heard(self.display.address) > Some(since);
        let mut is_back = is_heard || self.now().since(since) > SILENCE_EXPIRES;
        if !is_back && self.now().since(checked) >= PROBE_INTERVAL {
            is_back = matches!(
                self.send(&self.probe(), RetryPolicy::Quick).await,
                Response::Answered(_)
            );
            let checked = self.now();
            self.tracker(|tracker| {
                tracker
                    .silence
                    .iter_mut()
                    .for_each(|silence| silence.checked = checked)
            });
        }
        if is_back {
            self.tracker(|tracker| tracker.silence = None);
        }
        (!is_back).then_some(fault)
    }

    fn note_reading(&self, setting: &Setting, value: &Value) {
        if self.may_be_lagging(setting, value) {
            return;
        }
        // A write whose acknowledgement was lost may have arrived all the same.
        let is_own_write = self.tracker(|tracker| match tracker.written.get_mut(&setting.name) {
            Some((written, at @ None))
                if setting.plain(written.clone()) == setting.plain(value.clone()) =>
            {
                at.replace(MonoTime::default()).is_none()
            }
            _ => false,
        });
        self.note_value(setting, value, is_own_write);
    }

    pub fn note_confirmed(&self, setting: &Arc<Setting>, value: &Value) {
        self.tracker(|tracker| {
            tracker
                .written
                .insert(setting.name.clone(), (value.clone(), Some(self.now())));
            tracker.commanded_by.clone_from(&self.author);
        });
        self.note_value(setting, value, true);
        if DisplayState::SETTINGS.contains(&setting.name.as_str()) {
            return;
        }
        let (display, setting, by) = (
            Arc::clone(&self.display),
            Arc::clone(setting),
            self.author.clone(),
        );
        (self.connections.events)(DisplayEvent::Written {
            display,
            setting,
            value: value.clone(),
            by,
        });
    }

    fn note_value(&self, setting: &Setting, value: &Value, is_commanded: bool) {
        // The state stands in for the signal only where nothing better does.
        let is_second_best = setting.name == catalog::STATE
            && self.display.profile.readable(catalog::SIGNAL).is_some();
        if DisplayState::SETTINGS.contains(&setting.name.as_str()) && !is_second_best
            || [catalog::VOLUME, catalog::FAULTS].contains(&setting.name.as_str())
        {
            self.note_state(is_commanded, |state| {
                state.set(&setting.name, setting.plain(value.clone()))
            });
        }
    }

    pub fn note_no_answer(&self, fault: Fault) {
        let is_off = |tracker: &mut Tracker| {
            matches!(
                tracker.written.get(catalog::POWER),
                Some((Value::Switch(false), _))
            )
        };
        let is_commanded = self.display.is_silent_when_off() && self.tracker(is_off);
        self.note_state(is_commanded, |state| {
            *state = DisplayState::not_answering(fault)
        });
    }

    pub fn note_state(&self, is_commanded: bool, change: impl FnOnce(&mut DisplayState)) {
        let now = self.connections.clock.now();
        // Published under the lock, so that a display's events keep their order.
        self.tracker(|tracker| {
            let before = tracker.state.clone();
            change(&mut tracker.state);
            tracker.read_at = Some(now);
            if tracker.state != before {
                let (display, state) = (Arc::clone(&self.display), tracker.state.clone());
                let is_commanded = is_commanded || self.now() < tracker.commanded_until;
                let by = tracker.commanded_by.clone().filter(|_| is_commanded);
                (self.connections.events)(DisplayEvent::Changed { display, state, by });
            }
        });
    }
}

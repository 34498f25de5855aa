//! Commands to one display: waiting out its warm-up, and finding out why it did not answer.

use std::sync::Arc;
use std::time::Duration;

use super::fault::{Failure, Fault};
use super::fleet::Cable;
use super::health::{Health, Silence};
use super::operator::Operator;
use super::order::Order;
use crate::clock::Moment;
use crate::link::{Exchange, Outcome, Patience, Port};
use crate::protocol::{Reply, Request, Setting, Value, catalog, time_to_send};
use crate::site::Display;

/// Between tries, while a display warms up.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
const PROBE_INTERVAL: Duration = Duration::from_secs(3);
/// A short probe could miss a slow display for ever, so an old verdict earns a full hearing.
const SILENCE_EXPIRES: Duration = Duration::from_mins(1);
/// How long the replies to a broadcast may take to begin.
const CHORUS_DELAY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub enum Manner {
    /// The cable is kept clear for the link's whole timeout, and the request is retried.
    Thorough,
    /// An answer is doubtful, so others may use the cable while it is awaited.
    Hopeful { retries: u8 },
    /// A quick look, not worth waiting for.
    Glance,
}

impl Manner {
    fn towards(warming_display: bool) -> Self {
        if warming_display { Self::Hopeful { retries: 0 } } else { Self::Thorough }
    }
}

#[derive(Clone, Copy)]
pub struct Conversation<'a> {
    pub operator: Operator<'a>,
    pub display: &'a Arc<Display>,
    pub not_before: Moment,
}

impl Conversation<'_> {
    pub fn now(&self) -> Moment {
        self.operator.halt.clock().moment()
    }

    pub fn cable(&self) -> &Cable {
        self.operator.fleet.cable(&self.display.link)
    }

    pub fn health<T>(&self, visit: impl FnOnce(&mut Health) -> T) -> T {
        self.cable().health(self.display.id, visit)
    }

    pub fn after(self, pause: Duration) -> Self {
        Self { not_before: self.now() + pause, ..self }
    }

    pub fn failure(&self, subject: &str, fault: Fault) -> Failure {
        Failure { display: Arc::clone(self.display), subject: subject.to_owned(), fault, is_excused: false }
    }

    pub async fn send(&self, request: &Request, manner: Manner) -> Outcome {
        let exchange = Exchange {
            request: request.clone(),
            patience: self.patience(request, manner),
            not_before: self.not_before,
            background: self.operator.background,
            tap: self.operator.witness.tap(),
        };
        self.cable().link.exchange(exchange).await
    }

    fn patience(&self, request: &Request, manner: Manner) -> Patience {
        let link = &self.display.link;
        let one_exchange = (time_to_send(30, link.baud) + Duration::from_millis(20)).min(link.timeout);
        let share = |divisor: u32| (link.timeout / divisor).max(one_exchange);
        let (hold, wait, retries) = match manner {
            _ if request.is_broadcast() => {
                let answers = link.profile.answers_broadcast
                    || self.operator.fleet.site.displays_on(link).any(|display| display.profile.answers_broadcast);
                let chorus = if answers { CHORUS_DELAY } else { Duration::ZERO };
                (time_to_send(request.bytes().len(), link.baud) + chorus, link.timeout, link.retries)
            }
            Manner::Thorough => (link.timeout, link.timeout, link.retries),
            Manner::Hopeful { retries } => (share(8), link.timeout, retries),
            Manner::Glance => (share(4), share(4), 0),
        };
        let overdue = link.timeout + link.timeout.max(Duration::from_secs(1));
        Patience { hold, wait, overdue, gap: link.gap, retries }
    }

    pub async fn write(&self, order: &Order) -> Result<(), Failure> {
        self.operator.witness.before_write(self.display, &order.setting.name);
        let failure = |fault| self.failure(&order.setting.name, fault);
        if self.display.is_broadcast() {
            self.announce(order).await.map_err(failure)?;
        } else if order.switches_power(true) {
            self.power_on(order, false).await.map_err(failure)?;
        } else if order.switches_power(false) {
            self.power_off(order).await?;
        } else {
            self.set(order).await.map_err(failure)?;
        }
        self.note_written(order);
        Ok(())
    }

    pub fn note_written(&self, order: &Order) {
        let Some(value) = order.value() else { return };
        if order.switches_power(false) {
            self.health(|health| health.warm_until = None);
        }
        if [catalog::KELVIN, catalog::COLOR_TEMP].contains(&order.setting.name.as_str()) {
            self.health(|health| health.is_in_kelvin = order.setting.name == catalog::KELVIN);
        }
        self.operator.witness.after_write(self.display, &order.setting.name, value);
    }

    /// After a broadcast: makes sure that this display took it, and tells it again if not.
    pub async fn confirm(&self, order: &Order) -> Result<(), Failure> {
        if order.switches_power(true) {
            self.power_on(order, true).await.map_err(|fault| self.failure(catalog::POWER, fault))?;
        } else if !(order.setting.readable
            && self.read(&order.setting).await.is_ok_and(|value| order.is_met_by(&value)))
        {
            return self.write(order).await;
        }
        self.note_written(order);
        Ok(())
    }

    pub async fn set(&self, order: &Order) -> Result<(), Fault> {
        for request in &order.requests {
            let reply = self.command(request).await?;
            if !request.is_satisfied_by(&reply) {
                let taken = order.setting.decode(&[&reply.data]);
                return Err(Fault::Differs(taken.unwrap_or(Value::Name(reply.data))));
            }
        }
        order.value().inspect(|value| self.note(&order.setting, value));
        Ok(())
    }

    async fn announce(&self, order: &Order) -> Result<(), Fault> {
        if order.switches_power(true) {
            self.cable().begin_warm_up(self.display.id, self.now() + self.display.link.warm_up);
            self.operator.fleet.site.displays_on(&self.display.link).for_each(|display| self.wake_on_lan(display));
        }
        for request in &order.requests {
            if let Outcome::Down(problem) = self.send(request, Manner::Thorough).await {
                return Err(Fault::Down(problem));
            }
        }
        Ok(())
    }

    /// The value, exact enough to write back.
    pub async fn read(&self, setting: &Setting) -> Result<Value, Failure> {
        let mut data = Vec::new();
        for request in self.display.profile.read_requests(self.display.id, setting) {
            data.push(self.command(&request).await.map_err(|fault| self.failure(&setting.name, fault))?.data);
        }
        let garbled = || self.failure(&setting.name, Fault::Garbled(data.concat().into_bytes()));
        setting.decode(&data).ok_or_else(garbled).inspect(|value| self.note(setting, value))
    }

    pub fn note(&self, setting: &Setting, value: &Value) {
        let (value, now) = (setting.plain(value.clone()), self.operator.halt.clock().now());
        self.health(|health| health.condition.note_value(&setting.name, &value, now));
    }

    /// Gets an `OK`, or finds out why there is none.
    pub async fn command(&self, request: &Request) -> Result<Reply, Fault> {
        if let Some(fault) = self.known_silence().await {
            return Err(fault);
        }
        if !request.is_repeatable() {
            self.await_readiness().await;
        }
        match self.persist(request).await {
            Outcome::Answered(reply) if reply.ok => Ok(reply),
            outcome => Err(self.diagnose(request, outcome).await),
        }
    }

    /// Any reply counts, NG included. Silence does not count against a display that is warming up.
    pub async fn responds(self) -> bool {
        let mut turn = self;
        while self.known_silence().await.is_none() {
            match turn.send(&self.probe(), Manner::towards(self.is_warming())).await {
                Outcome::Answered(_) => return true,
                outcome if self.may_be_warming_up(&outcome) => turn = self.after(RETRY_PAUSE),
                outcome => {
                    self.give_up(outcome.into());
                    break;
                }
            }
        }
        false
    }

    fn may_be_warming_up(&self, outcome: &Outcome) -> bool {
        self.is_warming() && (self.is_networked() || !matches!(outcome, Outcome::Down(_)))
    }

    /// Repeats the request for as long as the display may just be warming up.
    async fn persist(&self, request: &Request) -> Outcome {
        let mut turn = *self;
        loop {
            let is_warming = request.is_repeatable() && self.is_warming();
            let outcome = turn.send(request, Manner::towards(is_warming)).await;
            match &outcome {
                Outcome::Answered(Reply { ok: true, .. }) => {
                    // A set answers for its power long before it is ready for anything else.
                    if is_warming && request.command != self.probe().command {
                        self.health(|health| health.warm_until = None);
                    }
                    return outcome;
                }
                // Once the warm-up is over, it gets one thorough try.
                _ if is_warming && !self.is_warming() => {}
                _ if request.is_repeatable() && self.may_be_warming_up(&outcome) => turn = self.after(RETRY_PAUSE),
                _ => return outcome,
            }
        }
    }

    /// A key cannot be repeated until it works, so something harmless is tried in its place.
    async fn await_readiness(&self) {
        let profile = &self.display.profile;
        let Some(warm_until) = self.health(|health| health.warm_until).filter(|until| *until > self.now()) else {
            return;
        };
        match profile.readable(catalog::INPUT).and_then(|input| profile.read_requests(self.display.id, input).pop()) {
            Some(harmless) => _ = self.persist(&harmless).await,
            None => _ = Self { not_before: warm_until, ..*self }.send(&self.probe(), Manner::Glance).await,
        }
    }

    pub fn is_warming(&self) -> bool {
        self.health(|health| health.warm_until) > Some(self.now())
    }

    pub fn is_networked(&self) -> bool {
        matches!(self.display.link.port, Port::Tcp(_))
    }

    pub fn probe(&self) -> Request {
        self.display.profile.probe(self.display.id)
    }

    /// What a reply to the probe says of the power, if anything.
    pub fn power_in(&self, reply: &Reply) -> Option<bool> {
        let power = self.display.profile.readable(catalog::POWER).filter(|_| reply.ok)?;
        match power.decode(&[&reply.data]).inspect(|value| self.note(power, value))? {
            Value::Switch(on) => Some(on),
            _ => None,
        }
    }

    async fn diagnose(&self, request: &Request, outcome: Outcome) -> Fault {
        let fault = Fault::from(outcome);
        let is_refusal = matches!(fault, Fault::Refused(_));
        let can_ask =
            !matches!(fault, Fault::Down(_)) && *request != self.probe() && (self.display.profile.reads || !is_refusal);
        let second_opinion = if can_ask { self.send(&self.probe(), Manner::Glance).await } else { Outcome::Silent };
        match second_opinion {
            Outcome::Answered(reply) if self.power_in(&reply) == Some(false) => Fault::Standby,
            Outcome::Answered(_) if fault == Fault::Silent => Fault::Ignored,
            Outcome::Answered(_) => fault,
            _ if is_refusal => fault,
            _ => self.give_up(fault),
        }
    }

    /// From now on its commands fail at once. A port that will not open already fails that fast.
    pub fn give_up(&self, fault: Fault) -> Fault {
        self.note_no_answer(fault.clone());
        if self.is_networked() || !matches!(fault, Fault::Down(_)) {
            let silence = Silence { fault: fault.clone(), checked: self.now() };
            self.health(|health| (health.silence, health.warm_until) = (Some(silence), None));
        }
        fault
    }

    pub fn note_no_answer(&self, fault: Fault) {
        let (problem, now) = (self.failure(catalog::POWER, fault).problem(), self.operator.halt.clock().now());
        self.health(|health| health.condition.note_no_answer(problem.to_string(), now));
    }

    /// The fault of a display that has proved silent, and has not come back.
    async fn known_silence(&self) -> Option<Fault> {
        let Silence { fault, checked } = self.health(|health| health.silence.clone())?;
        let (age, probe) = (self.now().since(checked), self.probe());
        let mut is_back = age > SILENCE_EXPIRES || self.cable().link.last_heard(probe.address) > Some(checked);
        if !is_back && age >= PROBE_INTERVAL {
            is_back = matches!(self.send(&probe, Manner::Glance).await, Outcome::Answered(_));
            let checked = self.now();
            self.health(|health| health.silence.iter_mut().for_each(|silence| silence.checked = checked));
        }
        if is_back {
            self.health(|health| health.silence = None);
        }
        (!is_back).then_some(fault)
    }
}

impl From<Outcome> for Fault {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Answered(reply) => Self::Refused(reply.data),
            Outcome::Garbled(bytes) => Self::Garbled(bytes),
            Outcome::Down(problem) => Self::Down(problem),
            Outcome::Silent | Outcome::Sent => Self::Silent,
        }
    }
}

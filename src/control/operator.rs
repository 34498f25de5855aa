//! Carries operations out on many displays at once, on behalf of one run.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::join_all;

use super::conversation::{Conversation, Manner};
use super::fault::{Error, Failure, Fault};
use super::fleet::Fleet;
use super::order::{Order, Plan, reading};
use crate::clock::{Halt, Halted, Moment};
use crate::link::{Outcome, Tap};
use crate::protocol::{Request, Value, catalog};
use crate::site::Display;

/// Whoever wants to follow an operation.
pub trait Witness {
    fn tap(&self) -> Option<Tap> {
        None
    }

    fn before_write(&self, _display: &Arc<Display>, _setting: &str) {}

    /// The write is confirmed or, if it is a broadcast, sent.
    fn after_write(&self, _display: &Arc<Display>, _setting: &str, _value: Value) {}

    /// Something that a person who is waiting would like to know.
    fn note(&self, _text: String) {}

    fn progress(&self, _label: &str, _done: usize, _total: usize) {}
}

pub struct Unwatched;

impl Witness for Unwatched {}

#[derive(Clone, Copy)]
pub struct Operator<'a> {
    pub(super) fleet: &'a Fleet,
    pub(super) halt: &'a Halt,
    pub(super) witness: &'a dyn Witness,
    pub(super) background: bool,
}

impl<'a> Operator<'a> {
    pub fn new(fleet: &'a Fleet, halt: &'a Halt, witness: &'a dyn Witness) -> Self {
        Self { fleet, halt, witness, background: false }
    }

    /// Its requests give way to every script's.
    pub fn in_background(self) -> Self {
        Self { background: true, ..self }
    }

    pub(super) fn with(self, display: &'a Arc<Display>) -> Conversation<'a> {
        Conversation { operator: self, display, not_before: Moment::default() }
    }

    /// Runs `work` to its end, unless the run is halted first.
    pub(super) fn finish<T>(&self, work: impl Future<Output = T>) -> Result<T, Halted> {
        let waker = self.halt.bell().waker();
        let mut work = pin!(work);
        self.halt.check()?;
        loop {
            match work.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return Ok(result),
                Poll::Pending => self.halt.pause(None)?,
            }
        }
    }

    pub fn write(&self, plan: &Plan) -> Result<Vec<Failure>, Halted> {
        let links = plan.by_link();
        Ok(self.finish(join_all(links.iter().map(|orders| self.write_on_link(orders, Moment::default()))))?.concat())
    }

    pub(super) async fn write_on_link(&self, orders: &[&Order], not_before: Moment) -> Vec<Failure> {
        let broadcast = self.as_one_frame(orders);
        if let Some(everyone) = &broadcast {
            // If the link is down, each display's confirmation says so.
            let _ = Conversation { not_before, ..self.with(&everyone.display) }.write(everyone).await;
        }
        let each = orders.iter().map(async |order| {
            let conversation = Conversation { not_before, ..self.with(&order.display) };
            if broadcast.is_some() { conversation.confirm(order).await } else { conversation.write(order).await }
        });
        join_all(each).await.into_iter().filter_map(Result::err).collect()
    }

    /// The broadcast that says what these orders say, where the link allows one.
    pub(super) fn as_one_frame(&self, orders: &[&Order]) -> Option<Order> {
        let [first, _, ..] = orders else { return None };
        let link = Some(&first.display.link).filter(|link| link.broadcast)?;
        let is_ordered = |display: &Arc<Display>| orders.iter().any(|order| order.display.id == display.id);
        let listed: Vec<_> = self.fleet.site.displays_on(link).collect();
        let is_whole_cable = listed.len() == orders.len() && listed.into_iter().all(is_ordered);
        // A missed key cannot be found out, nor mended.
        let frames = first.frames();
        let is_uniform =
            first.requests.iter().all(Request::is_repeatable) && orders.iter().all(|order| order.frames() == frames);
        (is_whole_cable && is_uniform).then(|| first.to_everyone())
    }

    /// The value as scripts see it.
    pub fn read(&self, display: &Arc<Display>, name: &str) -> Result<Value, Error> {
        let setting = reading(display, name)?;
        let value = self.finish(self.with(display).read(setting))?;
        // A temperature set in kelvin shows as the preset "user", as none, or as the one from before.
        let is_no_preset = match &value {
            Ok(value) => {
                *value == Value::Name("user".into()) || self.with(display).health(|health| health.is_in_kelvin)
            }
            Err(failure) => matches!(failure.fault, Fault::Refused(_) | Fault::Ignored),
        };
        if let Some(kelvin) =
            display.profile.readable(catalog::KELVIN).filter(|_| name == catalog::COLOR_TEMP && is_no_preset)
            && let Ok(kelvin) = self.finish(self.with(display).read(kelvin))?
        {
            return Ok(kelvin);
        }
        Ok(setting.plain(value?))
    }

    pub fn responds(&self, display: &Arc<Display>) -> Result<bool, Halted> {
        self.finish(self.with(display).responds())
    }

    /// The reply's data. A broadcast has none.
    pub fn raw(&self, display: &Arc<Display>, request: &Request) -> Result<String, Error> {
        let conversation = self.with(display);
        let data = self.finish(async {
            if !display.is_broadcast() {
                return conversation.command(request).await.map(|reply| reply.data);
            }
            match conversation.send(request, Manner::Thorough).await {
                Outcome::Down(problem) => Err(Fault::Down(problem)),
                _ => Ok(String::new()),
            }
        })?;
        Ok(data.map_err(|fault| conversation.failure(&request.command.to_string(), fault))?)
    }
}

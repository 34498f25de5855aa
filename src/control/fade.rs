//! Ramps a number on many displays together. The steps are as many as the wire has time for.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::colour::median;
use super::conversation::{Conversation, Manner};
use super::fault::{Error, Failure};
use super::operator::Operator;
use super::order::{Order, Plan};
use crate::clock::{Halted, Moment};
use crate::diagnostic::Problem;
use crate::link::Outcome;
use crate::protocol::{Form, Value, catalog, time_to_send};
use crate::site::Display;
use crate::text;

/// A display's processor has better things to do than take steps faster than this.
const SHORTEST_STEP: Duration = Duration::from_millis(40);
const MOST_STEPS: u32 = 1000;

pub struct Fade {
    /// The write that the fade ends with.
    pub landing: Plan,
}

/// One display's way, or a whole cable's.
struct Ramp {
    landing: Order,
    from: i64,
    last_sent: i64,
}

impl Fade {
    pub fn new(displays: &[Arc<Display>], setting: &str, to: Value) -> Result<Self, Error> {
        let name = setting.trim().to_lowercase().replace("colour", "color").replace([' ', '-'], "_");
        let settings = displays.iter().flat_map(|display| display.profile.settings());
        let numeric = settings.filter(|setting| setting.writable && matches!(setting.form, Form::Number(_)));
        let names =
            numeric.map(|setting| if setting.name == catalog::KELVIN { catalog::COLOR_TEMP } else { &setting.name });
        let names: indexmap::IndexSet<&str> = names.collect();
        if !names.contains(name.as_str()) && !displays.is_empty() {
            let message = format!("{setting:?} is not a setting that these displays can fade");
            return Err(Error::in_argument(1)(text::unknown_name(message, setting, "settings that fade", names)));
        }
        if to.number().is_none() {
            return Err(Error::in_argument(2)(Problem::new(format!(
                "a fade ends at a number, not at {}",
                to.quoted()
            ))));
        }
        let landing = Plan::new(displays, &name, &[to]).map_err(|error| error.moved_to_argument(2))?;
        if let Some(order) =
            landing.orders.first().filter(|_| landing.orders.iter().all(|order| !order.setting.readable))
        {
            let message =
                format!("{} cannot report its {name}, so a fade has nowhere to start", order.display.with_profile());
            return Err(Problem::new(message).help(format!("set it at once with {name}(...)")).into());
        }
        Ok(Self { landing })
    }
}

impl Operator<'_> {
    pub fn fade(&self, fade: &Fade, duration: Duration) -> Result<Vec<Failure>, Halted> {
        let (clock, links) = (self.halt.clock(), fade.landing.by_link());
        let end = clock.moment() + duration;
        let starts = self.finish(join_all(links.iter().map(|orders| self.ramps(orders))))?;
        // The last pass is confirmed display by display, and must start early enough to end on time.
        let last_pass = starts.iter().map(|(_, pass)| *pass).max().unwrap_or_default();
        let now = clock.moment();
        let span = now..now + end.since(now).saturating_sub(last_pass);
        let each_link = links.iter().zip(starts).map(async |(orders, (ramps, pass))| {
            // Those that have not answered land last, so that their timeouts delay no other.
            let mut orders = orders.clone();
            orders.sort_by_key(|order| !ramps.iter().any(|ramp| ramp.landing.display.id == order.display.id));
            self.climb(ramps, pass / orders.len() as u32, &span).await;
            self.write_on_link(&orders, span.end).await
        });
        let failures = self.finish(join_all(each_link))?.concat();
        self.halt.sleep_until(end).map(|()| failures)
    }

    /// Where one link's displays start from, and how long one pass over them takes.
    async fn ramps(&self, orders: &[&Order]) -> (Vec<Ramp>, Duration) {
        let began = self.halt.clock().moment();
        let starts = join_all(orders.iter().map(async |order| self.starting_level(order).await)).await;
        let ramp = |landing: Order, from| Ramp { landing, from, last_sent: from };
        let ramps: Vec<Ramp> =
            orders.iter().zip(starts).filter_map(|(order, from)| Some(ramp((*order).clone(), from?))).collect();
        // A dead or warming display makes the reads a poor guide to the writes.
        let slowest_likely =
            orders.iter().map(|order| time_to_send(20, order.display.link.baud) + Duration::from_millis(100));
        let pass = self.halt.clock().moment().since(began).min(slowest_likely.sum());
        let middle = median(ramps.iter().map(|ramp| ramp.from).collect(), i64::cmp);
        match self.as_one_frame(orders).zip(middle) {
            Some((everyone, from)) => (vec![ramp(everyone, from)], pass),
            None => (ramps, pass),
        }
    }

    /// A dead display gets only a glance, since the fade's time is running.
    async fn starting_level(&self, Order { display, setting, .. }: &Order) -> Option<i64> {
        match self.with(display) {
            conversation if conversation.is_warming() && setting.readable => conversation.read(setting).await.ok(),
            conversation => conversation.look_at(&setting.name, Manner::Glance).await,
        }?
        .number()
    }

    async fn climb(&self, mut ramps: Vec<Ramp>, one_exchange: Duration, span: &Range<Moment>) {
        let length = span.end.since(span.start);
        let tick = SHORTEST_STEP.max(length / MOST_STEPS);
        let (mut at, mut share, mut step_takes) = (span.start, 0.0_f64, one_exchange * ramps.len() as u32);
        loop {
            at = (at + tick).max(self.halt.clock().moment());
            if at + step_takes >= span.end || ramps.is_empty() {
                return;
            }
            share = share.max((at + step_takes).since(span.start).div_duration_f64(length + step_takes));
            let answered = join_all(ramps.iter_mut().map(|ramp| self.step(ramp, share, at))).await;
            if answered.iter().all(|answered| *answered == Some(true)) {
                step_takes = self.halt.clock().moment().since(at);
            }
            // A display that misses a step would slow the others, so it waits for the last pass.
            let mut answered = answered.into_iter();
            ramps.retain(|_| answered.next().flatten() != Some(false));
        }
    }

    /// Whether the display answered, if there was anything new to tell it.
    async fn step(&self, ramp: &mut Ramp, share: f64, not_before: Moment) -> Option<bool> {
        let Order { display, setting, .. } = &ramp.landing;
        let (Form::Number(scale), to) = (&setting.form, ramp.landing.value()?.number()?) else { return None };
        let value = ramp.from + ((to - ramp.from) as f64 * share / scale.step as f64).round() as i64 * scale.step;
        if std::mem::replace(&mut ramp.last_sent, value) == value {
            return None;
        }
        let order = Order::new(display, setting, &[Value::Number(value)]).ok()?;
        self.witness.before_write(display, &setting.name);
        let conversation = Conversation { not_before, ..self.with(display) };
        let has_answered = matches!(
            conversation.send(order.requests.first()?, Manner::Glance).await,
            Outcome::Answered(_) | Outcome::Sent
        );
        if has_answered {
            conversation.note_written(&order);
        }
        Some(has_answered)
    }
}

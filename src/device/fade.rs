//! Ramps a number on many displays together. The steps are as many as the wire has time for.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::delivery::{deliver, note_written};
use super::error::Error;
use super::fault::Failure;
use super::queue::WriteCall;
use super::send::{Asking, as_broadcast, ask_each, enqueue_on_link};
use super::write::{Write, WriteBatch};
use crate::diagnostic::Problem;
use crate::link::Response;
use crate::protocol::{Form, Value, catalog};
use crate::site::Display;
use crate::text;
use crate::time::{Cancelled, MonoTime};

/// Faster steps would only load the display's processor.
const SHORTEST_STEP: Duration = Duration::from_millis(40);
const MOST_STEPS: u32 = 1000;

pub struct Fade {
    /// The write that the fade ends with.
    pub last_write: WriteBatch,
}

/// The fade of one display, or by broadcast of a whole cable.
struct Ramp {
    last_write: Write,
    client: DisplayClient,
    from: i64,
    last_sent: i64,
}

/// One link's part in a fade.
struct LinkFade {
    /// Those that gave their level at once, which fade in step.
    together: Vec<Asking>,
    ramps: Vec<Ramp>,
    broadcast: Option<Asking>,
    /// How long one write to each of them takes.
    pass: Duration,
    /// Those that did not, which fade by themselves so that they delay no other.
    apart: Vec<Asking>,
}

impl Fade {
    pub fn new(displays: &[Arc<Display>], setting: &str, to: Value) -> Result<Self, Error> {
        let name = catalog::plain_name(setting);
        let settings = displays
            .iter()
            .flat_map(|display| display.profile.settings());
        let numeric =
            settings.filter(|setting| setting.writable && matches!(setting.form, Form::Number(_)));
        let names = numeric.map(|setting| setting.function_name());
        let names: indexmap::IndexSet<&str> = names.collect();
        if !names.contains(name.as_str()) && !displays.is_empty() {
            let message = format!("{setting:?} is not a setting that these displays can fade");
            return Err(Error::in_argument(1)(text::unknown_name(
                message,
                setting,
                "settings that fade",
                names,
            )));
        }
        let is_level =
            |_: &i64| WriteBatch::new(displays, &name, std::slice::from_ref(&to)).is_ok();
        let to = to.percentage().filter(is_level).map_or(to, Value::Number);
        if to.number().is_none() {
            return Err(Error::in_argument(2)(Problem::new(format!(
                "a fade ends at a number, not at {}",
                to.quoted()
            ))));
        }
        let last_write =
            WriteBatch::new(displays, &name, &[to]).map_err(|error| error.moved_to_argument(2))?;
        if let Some(write) = last_write.writes.first().filter(|_| {
            last_write
                .writes
                .iter()
                .all(|write| !write.setting.readable)
        }) {
            let message = format!(
                "{} cannot report its {name}, so a fade has nowhere to start",
                write.display.with_profile()
            );
            return Err(Problem::new(message)
                .help(format!("set it at once with {name}(...)"))
                .into());
        }
        Ok(Self { last_write })
    }

    /// Returns at the end of the fade. A display that is behind the script has the whole fade when its turn comes.
    pub fn run(&self, controller: &Controller, duration: Duration) -> Result<WriteCall, Cancelled> {
        let (clock, call) = (controller.cancel.clock(), WriteCall::default());
        let end = clock.mono() + duration;
        let mut starts = Vec::new();
        for writes in self.last_write.by_link() {
            let asking = ask_each(controller, &call, writes);
            let broadcast = as_broadcast(controller, &asking);
            let (idle, behind): (Vec<_>, Vec<_>) = asking
                .into_iter()
                .partition(|(write, _)| controller.is_idle(&write.display));
            for (write, client) in behind {
                controller.enqueue(&call, client, move |client| {
                    fade_alone(client.now() + duration, client, write)
                })?;
            }
            starts.push(LinkFade::start(idle, broadcast));
        }
        let mut links = controller.block_on(join_all(starts))?;
        for (write, client) in links.iter_mut().flat_map(|link| link.apart.drain(..)) {
            controller.enqueue(&call, client, move |client| fade_alone(end, client, write))?;
        }
        // The last pass is confirmed display by display, and must start early enough to end on time.
        let last_pass = links.iter().map(|link| link.pass).max().unwrap_or_default();
        let now = clock.mono();
        let span = now..now + end.since(now).saturating_sub(last_pass);
        let steps = links.iter_mut().map(|link| {
            let one_exchange = link.pass / link.together.len().max(1) as u32;
            run_steps(std::mem::take(&mut link.ramps), one_exchange, &span)
        });
        controller.block_on(join_all(steps))?;
        controller.sleep_until(span.end)?;
        let mut together = Vec::new();
        for link in links {
            together.extend(
                link.together
                    .iter()
                    .map(|(write, _)| Arc::clone(&write.display)),
            );
            enqueue_on_link(controller, &call, link.broadcast, link.together)?;
        }
        controller.wait_unless_slow(&call, &together)?;
        controller.sleep_until(end).map(|()| call)
    }
}

impl LinkFade {
    async fn start(asking: Vec<Asking>, broadcast: Option<Asking>) -> Self {
        let read = async |(write, client): &Asking| {
            let began = client.now();
            let level = client
                .try_read(&write.setting.name, RetryPolicy::Quick)
                .await?
                .number()?;
            Some((level, client.now().since(began)))
        };
        let levels = join_all(asking.iter().map(read)).await;
        let mut link = Self {
            together: Vec::new(),
            ramps: Vec::new(),
            broadcast: None,
            pass: Duration::ZERO,
            apart: Vec::new(),
        };
        for (asking, level) in asking.into_iter().zip(levels) {
            let Some((level, took)) = level else {
                link.apart.push(asking);
                continue;
            };
            link.pass = link.pass.max(took);
            link.ramps.push(Ramp::new(asking.clone(), level));
            link.together.push(asking);
        }
        // From different levels, one frame for all would make some of them jump.
        let shared_level = link
            .ramps
            .first()
            .map(|ramp| ramp.from)
            .filter(|from| link.ramps.iter().all(|ramp| ramp.from == *from));
        if let Some((broadcast, level)) = broadcast.zip(shared_level) {
            link.ramps = vec![Ramp::new(broadcast.clone(), level)];
            link.broadcast = Some(broadcast);
        }
        link
    }
}

impl Ramp {
    fn new((last_write, client): Asking, from: i64) -> Self {
        let ramp = Self {
            last_write,
            client,
            from,
            last_sent: from,
        };
        ramp.note_level();
        ramp
    }

    fn note_level(&self) {
        self.client
            .tickets
            .iter()
            .for_each(|ticket| ticket.set_fade_level(Some(Value::Number(self.last_sent))));
    }
}

/// A silent display gets only as many tries as fit in the fade, so that the fade ends on time.
async fn fade_alone(end: MonoTime, mut client: DisplayClient, write: Write) -> Result<(), Failure> {
    let (timeout, mut last_write_at) = (client.display.link.timeout, end);
    // A quarter of a timeout goes on the probe that follows the last try.
    let one_try = timeout + timeout / 4;
    let spare_tries = end
        .since(client.now())
        .saturating_sub(one_try)
        .div_duration_f64(timeout) as u8;
    let hurried = DisplayClient {
        retries: client.retries.min(spare_tries),
        ..client.clone()
    };
    match if write.setting.readable {
        Some(hurried.read(&write.setting).await)
    } else {
        None
    } {
        Some(Ok(Value::Number(level))) => {
            let span = client.now()..end;
            run_steps(
                vec![Ramp::new((write.clone(), client.clone()), level)],
                Duration::ZERO,
                &span,
            )
            .await;
        }
        Some(Err(failure)) if failure.fault.affects_every_setting() => {
            // It may be back by the end of a long fade.
            let now = client.now();
            (client.retries, last_write_at) = (0, now + end.since(now).saturating_sub(one_try));
        }
        _ => {}
    }
    deliver(&client.not_before(last_write_at), &write).await
}

async fn run_steps(mut ramps: Vec<Ramp>, one_exchange: Duration, span: &Range<MonoTime>) {
    let length = span.end.since(span.start);
    let tick = SHORTEST_STEP.max(length / MOST_STEPS);
    let (mut at, mut share, mut step_takes) =
        (span.start, 0.0_f64, one_exchange * ramps.len() as u32);
    loop {
        let Some(clock) = ramps
            .first()
            .map(|ramp| ramp.client.connections.clock.clone())
        else {
            return;
        };
        at = (at + tick).max(clock.mono());
        if at + step_takes >= span.end {
            return;
        }
        share = share.max(
            (at + step_takes)
                .since(span.start)
                .div_duration_f64(length + step_takes),
        );
        let answered = join_all(ramps.iter_mut().map(|ramp| step(ramp, share, at))).await;
        if answered.iter().all(|answered| *answered == Some(true)) {
            step_takes = clock.mono().since(at);
        }
        // A display that misses a step would slow the others, so it waits for the last pass.
        let mut answered = answered.into_iter();
        ramps.retain(|_| answered.next().flatten() != Some(false));
    }
}

/// Whether the display answered, if there was anything new to tell it.
async fn step(ramp: &mut Ramp, share: f64, not_before: MonoTime) -> Option<bool> {
    let Write {
        display, setting, ..
    } = &ramp.last_write;
    let (Form::Number(scale), to) = (&setting.form, ramp.last_write.value()?.number()?) else {
        return None;
    };
    let value = ramp.from
        + ((to - ramp.from) as f64 * share / scale.step as f64).round() as i64 * scale.step;
    if std::mem::replace(&mut ramp.last_sent, value) == value {
        return None;
    }
    let write = Write::new(display, setting, &[Value::Number(value)]).ok()?;
    let client = ramp.client.not_before(not_before);
    client.observer.before_write(display, &setting.name);
    let has_answered = matches!(
        client
            .send(write.requests.first()?, RetryPolicy::Quick)
            .await,
        Response::Answered(_) | Response::Sent
    );
    ramp.note_level();
    client
        .tickets
        .iter()
        .for_each(|ticket| ticket.end_if_withheld());
    if has_answered && !display.is_broadcast() {
        note_written(&client, &write);
    }
    Some(has_answered)
}

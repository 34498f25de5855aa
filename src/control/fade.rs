//! Ramps a number on many displays together. The steps are as many as the wire has time for.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::client::RetryPolicy;
use super::controller::Controller;
use super::delivery::note_written;
use super::error::Error;
use super::fault::Failure;
use super::write::{Write, WriteBatch};
use crate::diagnostic::Problem;
use crate::link::Response;
use crate::protocol::{Form, Value, catalog, time_to_send};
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
        let last_write = WriteBatch::new(displays, &name, &[to]).map_err(|error| error.moved_to_argument(2))?;
        if let Some(write) =
            last_write.writes.first().filter(|_| last_write.writes.iter().all(|write| !write.setting.readable))
        {
            let message =
                format!("{} cannot report its {name}, so a fade has nowhere to start", write.display.with_profile());
            return Err(Problem::new(message).help(format!("set it at once with {name}(...)")).into());
        }
        Ok(Self { last_write })
    }

    pub fn run(&self, controller: &Controller, duration: Duration) -> Result<Vec<Failure>, Cancelled> {
        let (clock, links) = (controller.cancel.clock(), self.last_write.by_link());
        let end = clock.mono() + duration;
        let starts = controller.block_on(join_all(links.iter().map(|writes| ramps(controller, writes))))?;
        // The last pass is confirmed display by display, and must start early enough to end on time.
        let last_pass = starts.iter().map(|(_, pass)| *pass).max().unwrap_or_default();
        let now = clock.mono();
        let span = now..now + end.since(now).saturating_sub(last_pass);
        let each_link = links.iter().zip(starts).map(async |(writes, (ramps, pass))| {
            // Those that have not answered are written last, so that their timeouts delay no other.
            let mut writes = writes.clone();
            writes.sort_by_key(|write| {
                !ramps.iter().any(|ramp| ramp.last_write.display.address == write.display.address)
            });
            run_steps(controller, ramps, pass / writes.len() as u32, &span).await;
            controller.write_on_link(&writes, span.end).await
        });
        let failures = controller.block_on(join_all(each_link))?.concat();
        controller.cancel.sleep_until(end).map(|()| failures)
    }
}

/// Where one link's displays start from, and how long one pass over them takes.
async fn ramps(controller: &Controller, writes: &[&Write]) -> (Vec<Ramp>, Duration) {
    let began = controller.cancel.clock().mono();
    let starts = join_all(writes.iter().map(async |write| starting_level(controller, write).await)).await;
    let ramp = |last_write: Write, from| Ramp { last_write, from, last_sent: from };
    let ramps: Vec<Ramp> =
        writes.iter().zip(starts).filter_map(|(write, from)| Some(ramp((*write).clone(), from?))).collect();
    // A dead or warming display makes the reads a poor guide to the writes.
    let slowest_likely =
        writes.iter().map(|write| time_to_send(20, write.display.link.baud) + Duration::from_millis(100));
    let pass = controller.cancel.clock().mono().since(began).min(slowest_likely.sum());
    let mut levels: Vec<i64> = ramps.iter().map(|ramp| ramp.from).collect();
    levels.sort_unstable();
    let middle = levels.get(levels.len().saturating_sub(1) / 2).copied();
    match controller.as_broadcast(writes).zip(middle) {
        Some((everyone, from)) => (vec![ramp(everyone, from)], pass),
        None => (ramps, pass),
    }
}

/// A dead display gets only a quick try, since the fade's time is running.
async fn starting_level(controller: &Controller, Write { display, setting, .. }: &Write) -> Option<i64> {
    match controller.client(display) {
        client if client.is_warming() && setting.readable => client.read(setting).await.ok(),
        client => client.try_read(&setting.name, RetryPolicy::Quick).await,
    }?
    .number()
}

async fn run_steps(controller: &Controller, mut ramps: Vec<Ramp>, one_exchange: Duration, span: &Range<MonoTime>) {
    let length = span.end.since(span.start);
    let tick = SHORTEST_STEP.max(length / MOST_STEPS);
    let (mut at, mut share, mut step_takes) = (span.start, 0.0_f64, one_exchange * ramps.len() as u32);
    loop {
        at = (at + tick).max(controller.cancel.clock().mono());
        if at + step_takes >= span.end || ramps.is_empty() {
            return;
        }
        share = share.max((at + step_takes).since(span.start).div_duration_f64(length + step_takes));
        let answered = join_all(ramps.iter_mut().map(|ramp| step(controller, ramp, share, at))).await;
        if answered.iter().all(|answered| *answered == Some(true)) {
            step_takes = controller.cancel.clock().mono().since(at);
        }
        // A display that misses a step would slow the others, so it waits for the last pass.
        let mut answered = answered.into_iter();
        ramps.retain(|_| answered.next().flatten() != Some(false));
    }
}

/// Whether the display answered, if there was anything new to tell it.
async fn step(controller: &Controller, ramp: &mut Ramp, share: f64, not_before: MonoTime) -> Option<bool> {
    let Write { display, setting, .. } = &ramp.last_write;
    let (Form::Number(scale), to) = (&setting.form, ramp.last_write.value()?.number()?) else { return None };
    let value = ramp.from + ((to - ramp.from) as f64 * share / scale.step as f64).round() as i64 * scale.step;
    if std::mem::replace(&mut ramp.last_sent, value) == value {
        return None;
    }
    let write = Write::new(display, setting, &[Value::Number(value)]).ok()?;
    controller.observer.before_write(display, &setting.name);
    let client = controller.client(display).not_before(not_before);
    let has_answered = matches!(
        client.send(write.requests.first()?, RetryPolicy::Quick).await,
        Response::Answered(_) | Response::Sent
    );
    if has_answered {
        note_written(&client, &write);
    }
    Some(has_answered)
}

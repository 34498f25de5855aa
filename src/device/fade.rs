//! Fades a number on many displays together, and ends on time.
//!
//! Each display fades in one of three ways:
//!
//! - One that reports its level at once fades **together** with the others.
//! - One that does not report it at once fades **apart**, so that it delays no other. It ends at
//!   the same time.
//! - One that is **busy** with the run's earlier writes fades afterwards, for the whole duration.

use std::slice;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use indexmap::IndexSet;

use super::client::{DisplayClient, RetryPolicy};
use super::controller::Controller;
use super::delivery::deliver;
use super::error::Error;
use super::fault::Failure;
use super::ramp::{Ramp, run_ramps};
use super::send::{AllowedWrite, as_broadcast, ask_to_send, enqueue_on_link};
use super::write::{Write, WriteBatch};
use super::write_call::WriteCall;
use crate::diagnostic::Problem;
use crate::protocol::{Form, Value, catalog};
use crate::site::Display;
use crate::text;
use crate::time::{Cancelled, MonoTime};

pub struct Fade {
    /// The write that the fade ends with.
    pub last_write: WriteBatch,
}

/// One link's part in a fade.
#[derive(Default)]
struct LinkFade {
    together: Vec<AllowedWrite>,
    /// One for each display in `together`, or one for them all if there is a broadcast.
    ramps: Vec<Ramp>,
    broadcast: Option<AllowedWrite>,
    /// How long it takes to send one write to each display in `together`.
    pass: Duration,
    apart: Vec<AllowedWrite>,
}

impl Fade {
    pub fn new(displays: &[Arc<Display>], setting: &str, mut to: Value) -> Result<Self, Error> {
        let name = fading_setting(displays, setting).map_err(Error::in_argument(1))?;
        // "50%" counts as 50, but only for a setting that takes a percentage.
        let is_accepted =
            |to: &Value| WriteBatch::new(displays, &name, slice::from_ref(to)).is_ok();
        if let Some(percentage) = to.percentage()
            && is_accepted(&to)
        {
            to = Value::Number(percentage);
        }
        if to.number().is_none() {
            let message = format!("a fade ends at a number, not at {}", to.quoted());
            return Err(Error::in_argument(2)(Problem::new(message)));
        }
        let last_write =
            WriteBatch::new(displays, &name, &[to]).map_err(|error| error.moved_to_argument(2))?;

        let can_read_any = last_write.writes.iter().any(|write| write.setting.readable);
        if !can_read_any && let Some(first) = last_write.writes.first() {
            let display = first.display.with_profile();
            let message =
                format!("{display} cannot report its {name}, so a fade has nowhere to start");
            return Err(Problem::new(message)
                .help(format!("set it at once with {name}(...)"))
                .into());
        }
        Ok(Self { last_write })
    }

    /// Runs the fade, and returns at its end. A busy display's own fade may still be queued at that
    /// point.
    pub fn run(&self, controller: &Controller, duration: Duration) -> Result<WriteCall, Cancelled> {
        let clock = controller.cancel.clock();
        let end = clock.mono() + duration;
        let call = WriteCall::default();
        let mut links = self.read_levels(controller, &call, duration)?;
        for link in &mut links {
            for AllowedWrite { write, client } in link.apart.drain(..) {
                controller.enqueue(&call, client, move |client| fade_alone(client, write, end))?;
            }
        }

        // The last pass is confirmed display by display, and must start early enough to end on time.
        let last_pass = links.iter().map(|link| link.pass).max().unwrap_or_default();
        let now = clock.mono();
        let span = now..now + end.since(now).saturating_sub(last_pass);
        let steps = links.iter_mut().map(|link| {
            let one_exchange = link.pass / link.together.len().max(1) as u32;
            run_ramps(std::mem::take(&mut link.ramps), one_exchange, &span)
        });
        controller.block_on(join_all(steps))?;
        controller.sleep_until(span.end)?;

        let mut awaited = Vec::new();
        for link in links {
            awaited.extend(
                link.together
                    .iter()
                    .map(|asked| Arc::clone(&asked.write.display)),
            );
            enqueue_on_link(controller, &call, link.broadcast, link.together)?;
        }
        controller.wait_unless_slow(&call, &awaited)?;
        controller.sleep_until(end)?;
        Ok(call)
    }

    /// Finds where each display starts from. A busy display gets a fade of its own in its queue.
    fn read_levels(
        &self,
        controller: &Controller,
        call: &WriteCall,
        duration: Duration,
    ) -> Result<Vec<LinkFade>, Cancelled> {
        let mut links = Vec::new();
        for writes in self.last_write.by_link() {
            let asked = ask_to_send(controller, call, writes);
            // There is no broadcast if any display is busy. A display that turns out to be silent
            // does not prevent one.
            let broadcast = as_broadcast(controller, &asked);
            let is_idle = |asked: &AllowedWrite| controller.is_idle(&asked.write.display);
            let (idle, busy): (Vec<_>, Vec<_>) = asked.into_iter().partition(is_idle);
            for AllowedWrite { write, client } in busy {
                controller.enqueue(call, client, move |client| {
                    let end = client.now() + duration;
                    fade_alone(client, write, end)
                })?;
            }
            links.push(LinkFade::read_levels(idle, broadcast));
        }
        controller.block_on(join_all(links))
    }
}

/// The plain name of the setting that was typed, if these displays can fade it.
fn fading_setting(displays: &[Arc<Display>], typed: &str) -> Result<String, Problem> {
    let mut known = IndexSet::new();
    for setting in displays
        .iter()
        .flat_map(|display| display.profile.settings())
    {
        if setting.writable && matches!(setting.form, Form::Number(_)) {
            known.insert(setting.function_name());
        }
    }
    let name = catalog::plain_name(typed);
    if known.contains(name.as_str()) || displays.is_empty() {
        return Ok(name);
    }
    let message = format!("{typed:?} is not a setting that these displays can fade");
    Err(text::unknown_name(
        message,
        typed,
        "settings that fade",
        known,
    ))
}

impl LinkFade {
    async fn read_levels(asked: Vec<AllowedWrite>, broadcast: Option<AllowedWrite>) -> Self {
        let levels = join_all(asked.iter().map(quick_level)).await;
        let mut link = Self::default();
        for (asked, level) in asked.into_iter().zip(levels) {
            let Some((level, took)) = level else {
                link.apart.push(asked);
                continue;
            };
            // The reads took turns on one cable, so the longest took as long as all of them.
            link.pass = link.pass.max(took);
            link.ramps.push(Ramp::new(asked.clone(), level));
            link.together.push(asked);
        }
        // A broadcast is used only if the displays start from one level. Otherwise it would make
        // some of them jump.
        if let Some(broadcast) = broadcast
            && let Some(level) = link.shared_level()
        {
            link.ramps = vec![Ramp::new(broadcast.clone(), level)];
            link.broadcast = Some(broadcast);
        }
        link
    }

    fn shared_level(&self) -> Option<i64> {
        let level = self.ramps.first()?.from;
        self.ramps
            .iter()
            .all(|ramp| ramp.from == level)
            .then_some(level)
    }
}

/// Gives the display's level, and how long the read took. `None` means that one quick try got no
/// level.
async fn quick_level(AllowedWrite { write, client }: &AllowedWrite) -> Option<(i64, Duration)> {
    let began = client.now();
    let level = client
        .try_read(&write.setting.name, RetryPolicy::Quick)
        .await?;
    Some((level.number()?, client.now().since(began)))
}

/// Fades one display by itself. A silent display gets only as many tries as fit, so that the fade
/// ends on time.
async fn fade_alone(client: DisplayClient, write: Write, end: MonoTime) -> Result<(), Failure> {
    let mut final_client = client.not_before(end);
    if !write.setting.readable {
        return deliver(&final_client, &write).await;
    }
    let timeout = client.display.link.timeout;
    // The first try takes a timeout, and the probe after the last a quarter of one. Each retry takes another timeout.
    let least_needed = timeout + timeout / 4;
    let spare_time = || end.since(client.now()).saturating_sub(least_needed);
    let mut hurried = client.clone();
    hurried.retries = client
        .retries
        .min(spare_time().div_duration_f64(timeout) as u8);

    match hurried.read(&write.setting).await {
        Ok(Value::Number(level)) => {
            let span = client.now()..end;
            let asked = AllowedWrite {
                write: write.clone(),
                client: client.clone(),
            };
            run_ramps(vec![Ramp::new(asked, level)], Duration::ZERO, &span).await;
        }
        // The display may be back by the end of a long fade, so the last write gets one try near
        // the end.
        Err(failure) if failure.fault.affects_every_setting() => {
            final_client.retries = 0;
            final_client.not_before = client.now() + spare_time();
        }
        _ => {}
    }
    deliver(&final_client, &write).await
}

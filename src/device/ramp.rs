//! The steps of a fade, up to its last write. There are as many steps as the wire has time for.

use std::ops::Range;
use std::time::Duration;

use futures_util::future::join_all;

use super::client::{DisplayClient, RetryPolicy};
use super::send::AllowedWrite;
use super::write::Write;
use crate::link::Response;
use crate::protocol::{Form, Value};
use crate::time::MonoTime;

/// Faster steps would only load the display's processor.
const SHORTEST_STEP: Duration = Duration::from_millis(40);
const MOST_STEPS: u32 = 1000;

/// The steps of one display, or by broadcast of a whole cable.
pub struct Ramp {
    last_write: Write,
    client: DisplayClient,
    pub from: i64,
    last_sent: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    /// The level is the same as at the last step, so nothing was sent.
    Needless,
    Taken,
    Missed,
}

/// Steps all the ramps together, across `span`. `one_exchange` is a first guess at how long one display's step takes.
pub async fn run_ramps(mut ramps: Vec<Ramp>, one_exchange: Duration, span: &Range<MonoTime>) {
    let Some(first) = ramps.first() else {
        return;
    };
    let clock = first.client.connections.clock.clone();
    let length = span.end.since(span.start);
    let interval = SHORTEST_STEP.max(length / MOST_STEPS);
    let mut step_takes = one_exchange * ramps.len() as u32;
    let mut step_at = span.start;
    let mut share = 0.0_f64;
    while !ramps.is_empty() {
        step_at = (step_at + interval).max(clock.mono());
        let step_ends = step_at + step_takes;
        if step_ends >= span.end {
            return;
        }
        // Each step aims at where the fade should be when the step arrives, and never goes back.
        share = share.max(
            step_ends
                .since(span.start)
                .div_duration_f64(length + step_takes),
        );
        let steps = join_all(ramps.iter_mut().map(|ramp| ramp.step(share, step_at))).await;
        if steps.iter().all(|step| *step == Step::Taken) {
            step_takes = clock.mono().since(step_at);
        }
        // A display that misses a step would slow the others, so it gets no more steps, only the
        // last write.
        let mut steps = steps.into_iter();
        ramps.retain(|_| steps.next() != Some(Step::Missed));
    }
}

impl Ramp {
    pub(super) fn new(asked: AllowedWrite, from: i64) -> Self {
        let ramp = Self {
            last_write: asked.write,
            client: asked.client,
            from,
            last_sent: from,
        };
        ramp.note_level();
        ramp
    }

    fn note_level(&self) {
        for ticket in &self.client.tickets {
            ticket.set_fade_level(Some(Value::Number(self.last_sent)));
        }
    }

    /// Gives the write for this share of the fade, from 0 to 1. `None` means that the level has not
    /// changed since the last step.
    fn next_write(&mut self, share: f64) -> Option<Write> {
        let Write {
            display, setting, ..
        } = &self.last_write;
        let Form::Number(scale) = &setting.form else {
            return None;
        };
        let distance = self.last_write.value()?.number()? - self.from;
        let steps = (distance as f64 * share / scale.step as f64).round() as i64;
        let level = self.from + steps * scale.step;
        if level == self.last_sent {
            return None;
        }
        self.last_sent = level;
        Write::new(display, setting, &[Value::Number(level)]).ok()
    }

    async fn step(&mut self, share: f64, not_before: MonoTime) -> Step {
        let Some(write) = self.next_write(share) else {
            return Step::Needless;
        };
        let [request] = &write.requests[..] else {
            return Step::Needless;
        };
        let client = self.client.not_before(not_before);
        if let Some(observer) = client.observer() {
            observer.before_write(&write.display, &write.setting.name);
        }
        let response = client.send(request, RetryPolicy::Quick).await;
        self.note_level();
        for ticket in &client.tickets {
            ticket.end_if_withheld();
        }
        match response {
            Response::Answered(_) => client.note_written(&write),
            Response::Sent => {}
            _ => return Step::Missed,
        }
        Step::Taken
    }
}

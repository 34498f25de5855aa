//! When to correct one display. It is given the time and returns decisions, and does nothing itself.

use std::time::Duration;

use super::desired::Cause;
use crate::time::{BackOff, MonoTime};

/// After this many corrections in a row comes an alert, and the pauses begin to grow.
const PROMPT_CORRECTIONS: u32 = 3;
const BACK_OFF: BackOff = BackOff::seconds(&[5, 5, 30, 60, 120, 240, 480, 960, 1920, 3600]);
/// The pauses while a display does not answer. They stay short, since a model that is silent in
/// standby shows that it has mains again only when it is tried.
const BACK_OFF_IN_SILENCE: BackOff = BackOff::seconds(&[5, 5, 30, 60, 120, 240, 300]);
/// A display that has needed no correction for this long starts afresh.
const SETTLED_AFTER: Duration = Duration::from_mins(10);

#[derive(Default)]
pub struct Corrections {
    /// How many corrections there have been in a row.
    count: u32,
    not_before: MonoTime,
    /// The last correction could not reach the display.
    was_silent: bool,
    right_since: Option<MonoTime>,
}

impl Corrections {
    /// Notes that the display is as it should be. Gives the time at which it will count as settled,
    /// or `None` if it already does.
    pub fn note_right(&mut self, now: MonoTime) -> Option<MonoTime> {
        let settled_at = *self.right_since.get_or_insert(now) + SETTLED_AFTER;
        if now < settled_at {
            return Some(settled_at);
        }
        self.count = 0;
        None
    }

    /// Asks to start a correction now, and counts it. `Err` gives the time until which it must
    /// wait.
    pub fn begin(
        &mut self,
        cause: Cause,
        is_answering: bool,
        now: MonoTime,
    ) -> Result<(), MonoTime> {
        // The end of a hold is no fault of the display's, so this correction is neither counted nor
        // delayed.
        if cause == Cause::HoldEnded {
            return Ok(());
        }
        self.right_since = None;
        if self.was_silent && is_answering {
            // The tries that never reached the display do not show that it loses its settings, so
            // they count as one at most.
            self.was_silent = false;
            self.count = self.count.min(1);
        } else if now < self.not_before {
            return Err(self.not_before);
        }
        self.count += 1;
        let back_off = if self.was_silent {
            BACK_OFF_IN_SILENCE
        } else {
            BACK_OFF
        };
        self.not_before = now + back_off.pause_after(self.count);
        Ok(())
    }

    pub fn note_ended(&mut self, was_silent: bool) {
        self.was_silent = was_silent;
    }

    /// Whether the display has needed so many corrections in a row that another calls for an alert.
    /// That is never so for a display that cannot be reached, which is a different problem.
    pub fn are_used_up(&self) -> bool {
        self.count >= PROMPT_CORRECTIONS && !self.was_silent
    }
}

//! When to correct one display. It is given the time and returns decisions, and does nothing itself.

use std::time::Duration;

use crate::device::desired::Cause;
use crate::time::MonoTime;

/// Corrections in a row that are made at once. After them comes an alert, and each waits twice as long as the last.
const PROMPT_CORRECTIONS: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_secs(5);
const FIRST_BACKOFF: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// For a make that is silent in standby, only trying shows that it has mains again.
const LONGEST_WAIT_IN_SILENCE: Duration = Duration::from_mins(5);
/// A display that has needed no correction for this long starts afresh.
const SETTLED_AFTER: Duration = Duration::from_mins(10);

#[derive(Default)]
pub struct Corrections {
    count: u32,
    not_before: MonoTime,
    /// The last one could not reach the display.
    was_silent: bool,
    right_since: Option<MonoTime>,
}

impl Corrections {
    /// For a display that is as it should be. Says when it will have stayed so for long enough, until it has.
    pub fn note_right(&mut self, now: MonoTime) -> Option<MonoTime> {
        let settled_at = *self.right_since.get_or_insert(now) + SETTLED_AFTER;
        if now < settled_at {
            return Some(settled_at);
        }
        self.count = 0;
        None
    }

    /// For a display that is not. `Err` says how long the correction must wait.
    pub fn begin(
        &mut self,
        cause: Cause,
        is_answering: bool,
        now: MonoTime,
    ) -> Result<(), MonoTime> {
        // The end of a hold is no fault of the display's.
        if cause == Cause::HoldEnded {
            return Ok(());
        }
        self.right_since = None;
        if self.was_silent && is_answering {
            // The tries that never reached it say nothing of whether it stays as it is set.
            self.was_silent = false;
            self.count = self.count.min(1);
        } else if now < self.not_before {
            return Err(self.not_before);
        }
        self.count += 1;
        let longest = if self.was_silent {
            LONGEST_WAIT_IN_SILENCE
        } else {
            LONGEST_WAIT
        };
        self.not_before = now + wait_after(self.count).min(longest);
        Ok(())
    }

    pub fn note_ended(&mut self, was_silent: bool) {
        self.was_silent = was_silent;
    }

    /// Whether one more would be one too many. A display that cannot be reached has another problem.
    pub fn are_used_up(&self) -> bool {
        self.count >= PROMPT_CORRECTIONS && !self.was_silent
    }
}

fn wait_after(corrections: u32) -> Duration {
    match corrections.checked_sub(PROMPT_CORRECTIONS) {
        None => SHORTEST_WAIT,
        Some(doublings) => FIRST_BACKOFF * (1 << doublings.min(10)),
    }
}

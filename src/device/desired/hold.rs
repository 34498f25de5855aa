//! One script's hold on a display.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::author::Author;
use super::layer::Layer;
use crate::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub by: Author,
    pub until: Until,
    /// Only a timed hold has this. It shows whether the clock went back across a restart.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) began: Option<Timestamp>,
    /// What the display should be while this hold is in force.
    pub(super) layer: Layer,
    /// The sequence number at which the hold was made, or last renewed.
    #[serde(skip)]
    pub(super) sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Until {
    /// The hold is open-ended: it lasts until a script releases it.
    Released,
    Time(Timestamp),
    /// The hold is a reservation.
    RunEnds,
}

impl Until {
    pub fn time(self) -> Option<Timestamp> {
        if let Self::Time(end) = self {
            Some(end)
        } else {
            None
        }
    }
}

impl Hold {
    /// Moves the hold by as much as the clock has been set, so that it still lasts its time.
    pub(super) fn shift(&mut self, step: TimeDelta) {
        let shifted = |time: Timestamp| time.checked_add_signed(step).unwrap_or(time);
        self.began = self.began.map(shifted);
        if let Until::Time(end) = &mut self.until {
            *end = shifted(*end);
        }
    }

    /// Makes a hold that seems to begin in the future begin now, with the same length. That happens
    /// if the clock went back across a restart.
    pub(super) fn begin_no_later_than(&mut self, now: Timestamp) {
        if let Some(began) = self.began.filter(|began| *began > now) {
            self.shift(now - began);
        }
    }
}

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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) began: Option<Timestamp>,
    pub(super) layer: Layer,
    #[serde(skip)]
    pub(super) sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Until {
    Released,
    Time(Timestamp),
    /// A reservation.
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
    /// For when the clock has been set, so that a timed hold still lasts its time.
    pub(super) fn shift(&mut self, step: TimeDelta) {
        let shifted = |time: Timestamp| time.checked_add_signed(step).unwrap_or(time);
        self.began = self.began.map(shifted);
        if let Until::Time(end) = &mut self.until {
            *end = shifted(*end);
        }
    }

    /// After a restart, a hold cannot have begun in the future.
    pub(super) fn begin_no_later_than(&mut self, now: Timestamp) {
        if let Some(began) = self.began.filter(|began| *began > now) {
            self.shift(now - began);
        }
    }
}

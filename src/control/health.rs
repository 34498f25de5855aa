//! What is known about a display between commands.

use serde::{Deserialize, Serialize};

use super::fault::Fault;
use crate::clock::{Instant, Moment};
use crate::protocol::{Value, catalog};

#[derive(Default)]
pub struct Health {
    /// Until then, silence and NG may only mean that it is still starting up.
    pub warm_until: Option<Moment>,
    pub silence: Option<Silence>,
    /// Its colour temperature was last set by number, and not by preset.
    pub is_in_kelvin: bool,
    pub condition: Condition,
}

/// It answered neither a command nor the question after it.
#[derive(Clone)]
pub struct Silence {
    pub fault: Fault,
    pub checked: Moment,
}

/// The last that was heard of a display. `None` is not known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub answering: Option<bool>,
    pub power: Option<bool>,
    pub input: Option<String>,
    /// In °C.
    pub temp: Option<i64>,
    /// Why it is not answering.
    pub problem: Option<String>,
    pub read_at: Option<Instant>,
}

impl Condition {
    pub fn note_value(&mut self, setting: &str, value: &Value, now: Instant) {
        match (setting, value) {
            (catalog::POWER, Value::Switch(true)) => self.power = Some(true),
            (catalog::POWER, Value::Switch(false)) => *self = Self { power: Some(false), ..Self::default() },
            (catalog::INPUT, Value::Name(input)) => self.input = Some(input.clone()),
            (catalog::TEMP, Value::Number(temp)) => self.temp = Some(*temp),
            _ => return,
        }
        self.note_answer(now);
    }

    pub fn note_answer(&mut self, now: Instant) {
        (self.answering, self.problem, self.read_at) = (Some(true), None, Some(now));
    }

    pub fn note_no_answer(&mut self, problem: String, now: Instant) {
        *self = Self { answering: Some(false), problem: Some(problem), read_at: Some(now), ..Self::default() };
    }
}

//! What was last heard from a display, and the events that tell of it.

use std::sync::Arc;

use super::desired::Author;
use super::fault::Fault;
use crate::link::Timing;
use crate::protocol::{Setting, Value, catalog};
use crate::site::Display;

/// A field is `None` while it is not known.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DisplayState {
    pub answering: Option<bool>,
    pub power: Option<bool>,
    pub input: Option<String>,
    pub volume: Option<i64>,
    /// In °C.
    pub temp: Option<i64>,
    pub signal: Option<bool>,
    /// What it says is wrong with itself.
    pub own_faults: Option<Vec<String>>,
    /// Why it is not answering.
    pub fault: Option<Fault>,
}

pub enum DisplayEvent {
    /// `by` is the run whose write, key or raw command is the likely cause.
    Changed {
        display: Arc<Display>,
        state: DisplayState,
        by: Option<Arc<Author>>,
    },
    /// The display has confirmed a write of a setting other than the power and the input.
    Written {
        display: Arc<Display>,
        setting: Arc<Setting>,
        value: Value,
        by: Option<Arc<Author>>,
    },
    /// A request is over. `fault` is `None` if it was accepted.
    Exchange {
        display: Arc<Display>,
        fault: Option<Fault>,
        timing: Timing,
    },
}

pub type EventSink = Arc<dyn Fn(DisplayEvent) + Send + Sync>;

impl DisplayState {
    /// A write of one of these settings publishes no [`DisplayEvent::Written`], only
    /// [`DisplayEvent::Changed`].
    pub(super) const SETTINGS: [&str; 5] = [
        catalog::POWER,
        catalog::INPUT,
        catalog::TEMP,
        catalog::SIGNAL,
        catalog::STATE,
    ];

    pub(super) fn set(&mut self, setting: &str, value: Value) {
        match (setting, value) {
            (catalog::POWER, Value::Switch(true)) => self.power = Some(true),
            (catalog::POWER, Value::Switch(false)) => {
                *self = Self {
                    power: Some(false),
                    ..Self::default()
                }
            }
            (catalog::INPUT, Value::Name(input)) if self.input.as_ref() != Some(&input) => {
                self.input = Some(input);
                self.signal = None;
            }
            (catalog::SIGNAL, Value::Switch(signal)) => self.signal = Some(signal),
            (catalog::STATE, Value::Name(state)) if self.power != Some(false) => {
                self.signal = Some(state != catalog::NO_SIGNAL)
            }
            (catalog::VOLUME, Value::Number(volume)) if self.power != Some(false) => {
                self.volume = Some(volume)
            }
            // Some makes report a lamp error whenever they are in standby, so faults count only
            // while the display is on.
            (catalog::FAULTS, Value::List(faults)) if self.power == Some(true) => {
                self.own_faults = Some(faults.iter().map(Value::to_string).collect());
            }
            (catalog::TEMP, Value::Number(temp)) => self.temp = Some(temp),
            _ => {}
        }
        self.set_answering();
    }

    pub(super) fn forget(&mut self, setting: &str) {
        match setting {
            catalog::POWER => self.power = None,
            catalog::INPUT => self.input = None,
            _ => {}
        }
    }

    pub(super) fn set_answering(&mut self) {
        self.answering = Some(true);
        self.fault = None;
    }

    pub(super) fn not_answering(fault: Fault) -> Self {
        Self {
            answering: Some(false),
            fault: Some(fault),
            ..Self::default()
        }
    }
}

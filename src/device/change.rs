//! The changes in a display that can start a script, and how they are worked out from its readings.

use super::state::DisplayState;
use crate::diagnostic::Problem;
use crate::protocol::catalog;
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayChange {
    On,
    Off,
    Input,
    Lost,
    Back,
    SignalLost,
    SignalBack,
}

impl DisplayChange {
    const NAMES: [(&str, Self); 7] = [
        ("on", Self::On),
        ("off", Self::Off),
        ("input", Self::Input),
        ("lost", Self::Lost),
        ("back", Self::Back),
        ("signal-lost", Self::SignalLost),
        ("signal-back", Self::SignalBack),
    ];

    pub fn named(name: &str) -> Result<Self, Problem> {
        text::choose(name, Self::NAMES, "a change that a display reports")
    }

    pub fn is_about_signal(self) -> bool {
        matches!(self, Self::SignalLost | Self::SignalBack)
    }

    /// The setting that is read to see this change. Whether a display answers needs none.
    pub fn setting(self) -> Option<&'static str> {
        match self {
            Self::Lost | Self::Back => None,
            Self::On | Self::Off => Some(catalog::POWER),
            Self::Input => Some(catalog::INPUT),
            Self::SignalLost | Self::SignalBack => Some(catalog::SIGNAL),
        }
    }

    /// The change in words, to follow the display's name.
    pub fn words(self) -> &'static str {
        match self {
            Self::On => "is switched on",
            Self::Off => "is switched off",
            Self::Input => "changes input",
            Self::Lost => "stops answering",
            Self::Back => "answers again",
            Self::SignalLost => "loses its signal",
            Self::SignalBack => "has a signal again",
        }
    }
}

/// The last reading of each kind. Unlike a [`DisplayState`], it is not forgotten in standby or silence.
#[derive(Default)]
pub struct LastKnown {
    answering: Option<bool>,
    power: Option<bool>,
    input: Option<String>,
    signal: Option<bool>,
    /// The display went silent because a script switched it off.
    is_silent_by_command: bool,
}

impl LastKnown {
    /// Takes a new state, and gives the changes that wallscript did not cause. A first reading is no change.
    pub fn update(
        &mut self,
        state: &DisplayState,
        is_commanded: bool,
        is_silent_when_off: bool,
    ) -> Vec<DisplayChange> {
        let mut changes = Vec::new();

        let is_being_switched = is_commanded && is_silent_when_off;
        match changed(&mut self.answering, state.answering) {
            Some(false) if is_being_switched => self.is_silent_by_command = true,
            Some(false) => {
                self.is_silent_by_command = false;
                changes.push(DisplayChange::Lost);
            }
            Some(true) if is_being_switched || self.is_silent_by_command => {}
            Some(true) => changes.push(DisplayChange::Back),
            None => {}
        }

        let power = changed(&mut self.power, state.power);
        let input = changed(&mut self.input, state.input.clone());
        if !is_commanded {
            match power {
                Some(true) => changes.push(DisplayChange::On),
                Some(false) => changes.push(DisplayChange::Off),
                None => {}
            }
            if input.is_some() {
                changes.push(DisplayChange::Input);
            }
        }

        // Each input has its own signal, and a display in standby has none.
        if power.is_some() || input.is_some() {
            self.signal = None;
        }
        match changed(&mut self.signal, state.signal) {
            Some(true) => changes.push(DisplayChange::SignalBack),
            Some(false) => changes.push(DisplayChange::SignalLost),
            None => {}
        }
        changes
    }
}

/// Notes a reading, and gives it back if it differs from an earlier one.
fn changed<T: Clone + PartialEq>(known: &mut Option<T>, reading: Option<T>) -> Option<T> {
    let reading = reading?;
    let before = known.replace(reading.clone())?;
    (before != reading).then_some(reading)
}

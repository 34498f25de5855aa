//! Compares what a display is with what it should be.

use super::cause::Cause;
use super::display::Desired;
use super::layer::Delivery;
use crate::protocol::{Value, catalog};

/// What is known of the display now.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observed {
    pub answering: Option<bool>,
    pub power: Option<bool>,
    /// It is on an input other than the one that was asked for.
    pub has_other_input: bool,
    /// This model does not answer in standby, so a silent display may just be switched off.
    pub is_silent_when_off: bool,
}

impl Desired {
    /// Marks every kept setting as owed, since a display can lose any setting in standby or
    /// without mains.
    pub fn may_have_reset(&mut self, cause: Cause) {
        let top = self.top_mut();
        let kept: Vec<String> = top
            .asked
            .keys()
            .filter(|setting| top.keeps(setting))
            .cloned()
            .collect();
        for setting in &kept {
            top.set_delivery(setting, Delivery::Owed);
        }
        // A display that was away may come back in standby. The cause then stays `WasAway`.
        if !kept.is_empty() && self.cause != Some(Cause::WasAway) {
            self.cause = Some(cause);
        }
    }

    /// Forgets the cause, so that whatever is still due afterwards counts as a missed command.
    pub fn begin_correction(&mut self) {
        self.cause = None;
    }

    /// Marks what is wrong as due, and gives the cause. `None` means that nothing can be sent now.
    pub(super) fn compare(&mut self, observed: Observed) -> Option<Cause> {
        let is_answering = observed.answering?;
        if !is_answering {
            let cause = self.compare_while_off(Cause::WasAway);
            // A power-on is worth sending only if the silence may be standby.
            return if observed.is_silent_when_off {
                cause
            } else {
                None
            };
        }
        if observed.power != Some(false) {
            return self.compare_while_on(observed);
        }
        if self.top().power() == Some(false) {
            // It is off as was asked, whether or not the power-off was confirmed.
            self.top_mut()
                .delivered(catalog::POWER, &Value::Switch(false));
        }
        self.compare_while_off(Cause::SwitchedOff)
    }

    /// Compares a display that is silent or in standby, to which only a power-on can be sent.
    fn compare_while_off(&mut self, cause: Cause) -> Option<Cause> {
        if self.top().power() != Some(true) {
            return None;
        }
        if self.top().keeps(catalog::POWER) {
            self.may_have_reset(cause);
        }
        let is_due = self.top().is_due(catalog::POWER);
        is_due.then(|| self.cause.unwrap_or(Cause::MissedCommand))
    }

    /// Compares a display that answers, and is not known to be in standby.
    fn compare_while_on(&mut self, observed: Observed) -> Option<Cause> {
        // A setting that is due already keeps the cause that it has.
        if observed.has_other_input && !self.top().is_due(catalog::INPUT) {
            self.owe_if_kept(catalog::INPUT, Cause::InputChanged);
        }
        let is_wrongly_on = observed.power == Some(true) && self.top().power() == Some(false);
        // If a display that is kept off was away and comes back on, `SwitchedOn` is the more useful
        // cause.
        let needs_new_cause =
            !self.top().is_due(catalog::POWER) || self.cause == Some(Cause::WasAway);
        if is_wrongly_on && needs_new_cause {
            self.owe_if_kept(catalog::POWER, Cause::SwitchedOn);
        }
        let is_any_due = self.top().due().next().is_some();
        self.cause = is_any_due.then(|| self.cause.unwrap_or(Cause::MissedCommand));
        self.cause
    }

    fn owe_if_kept(&mut self, setting: &str, cause: Cause) {
        if self.top().keeps(setting) {
            self.top_mut().set_delivery(setting, Delivery::Owed);
            self.cause = Some(cause);
        }
    }
}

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
    pub has_other_input: bool,
    /// Silence may only mean standby.
    pub is_silent_when_off: bool,
}

impl Desired {
    /// In standby or without mains, a display can lose any setting.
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
        if !kept.is_empty() && self.cause != Some(Cause::WasAway) {
            self.cause = Some(cause);
        }
    }

    /// Whatever is still due after this has been missed again.
    pub fn begin_correction(&mut self) {
        self.cause = None;
    }

    /// Marks what is wrong as due, and says why if there is something that can be sent now.
    pub(super) fn compare(&mut self, observed: Observed) -> Option<Cause> {
        match (observed.answering?, observed.power) {
            (false, _) => {
                let cause = self.compare_dark(Cause::WasAway);
                cause.filter(|_| observed.is_silent_when_off)
            }
            (true, Some(false)) => {
                if self.top().power() == Some(false) {
                    self.top_mut()
                        .delivered(catalog::POWER, &Value::Switch(false));
                }
                self.compare_dark(Cause::SwitchedOff)
            }
            (true, _) => self.compare_lit(observed),
        }
    }

    /// Only a power-on can be sent to it.
    fn compare_dark(&mut self, cause: Cause) -> Option<Cause> {
        if self.top().power() != Some(true) {
            return None;
        }
        if self.top().keeps(catalog::POWER) {
            self.may_have_reset(cause);
        }
        let is_due = self.top().is_due(catalog::POWER);
        is_due.then(|| self.cause.unwrap_or(Cause::MissedCommand))
    }

    fn compare_lit(&mut self, observed: Observed) -> Option<Cause> {
        if observed.has_other_input && !self.top().is_due(catalog::INPUT) {
            self.owe_if_kept(catalog::INPUT, Cause::InputChanged);
        }
        let is_wrongly_on = observed.power == Some(true) && self.top().power() == Some(false);
        // For one that is kept off, being on says more than its silence did.
        let is_news = !self.top().is_due(catalog::POWER) || self.cause == Some(Cause::WasAway);
        if is_wrongly_on && is_news {
            self.owe_if_kept(catalog::POWER, Cause::SwitchedOn);
        }
        let is_due = self.top().due().next().is_some();
        self.cause = is_due.then(|| self.cause.unwrap_or(Cause::MissedCommand));
        self.cause
    }

    fn owe_if_kept(&mut self, setting: &str, cause: Cause) {
        if self.top().keeps(setting) {
            self.top_mut().set_delivery(setting, Delivery::Owed);
            self.cause = Some(cause);
        }
    }
}

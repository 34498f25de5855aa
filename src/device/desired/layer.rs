//! The settings that were asked of one display, and which of them are kept.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::author::Author;
use crate::protocol::{Value, catalog};
use crate::time::Timestamp;

/// How long a setting by hand stays a request. The power and the input never expire.
const BY_HAND_LASTS: TimeDelta = TimeDelta::days(1);

/// Whether the service polls this setting, and so notices when somebody changes it at the display.
pub(super) fn is_watched(setting: &str) -> bool {
    [catalog::POWER, catalog::INPUT].contains(&setting)
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    /// The latest request for each setting, by the name of the setting.
    pub asked: BTreeMap<String, Asked>,
    /// Which settings are kept, or `None` if there is no keep.
    pub kept: Option<Kept>,
    /// The script that last called `keep`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_by: Option<Author>,
    /// A person has switched the display off, so its keep waits until it is switched on again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_paused: bool,
    /// The settings whose requested value the display has not yet taken. Each has the request to go
    /// back to if the display refuses the value, or `None` if there was no request before.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) untried: BTreeMap<String, Option<Asked>>,
    /// The opening that wants the display on should have been followed by a closing, which has not
    /// finished. Meanwhile the service does not switch the display on.
    #[serde(skip)]
    pub(super) is_closing_owed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kept {
    All,
    Only(Vec<String>),
}

/// A request for one setting.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Asked {
    pub value: Value,
    pub by: Author,
    pub delivery: Delivery,
    /// The value that this request replaced, and its author. That is another script, or
    /// [`Author::before_hold`] for a value that was only seen on the display. It comes back if this
    /// request is withdrawn, or becomes part of a hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub earlier: Option<(Value, Author)>,
    /// The sequence number at which it was asked for. It orders the writes that are under way.
    #[serde(skip)]
    pub sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Delivery {
    /// Nothing is left to send.
    Done,
    /// The display may not have the value. The service sends it again only if it is kept.
    Unconfirmed,
    /// The service sends it as soon as the display can take it, whether or not it is kept.
    Owed,
}

impl Asked {
    pub fn new(value: Value, by: Author, delivery: Delivery) -> Self {
        Self {
            value,
            by,
            delivery,
            earlier: None,
            sequence: 0,
        }
    }

    /// Gives the `earlier` of a request by `next` that replaces this one. A series of requests from
    /// one script, or by hand, all remember what came before the first of them.
    fn into_earlier(self, next: &Author) -> Option<(Value, Author)> {
        let are_both_by_hand = self.by.is_by_hand() && next.is_by_hand();
        if self.by.is_same_script(next) || are_both_by_hand || self.by.is_before_hold() {
            self.earlier
        } else {
            Some((self.value, self.by))
        }
    }
}

impl Layer {
    /// Notes a request in place of the setting's last one.
    pub fn ask(&mut self, by: &Author, setting: &str, value: Value, sequence: u64) {
        let was_kept = self.is_kept();
        if setting == catalog::POWER {
            if value == Value::Switch(true) {
                self.is_paused = false;
            } else {
                self.follow_power_off(by);
            }
        }
        let old = self.asked.remove(setting);
        let is_repeat = old.as_ref().is_some_and(|old| old.value == value);
        if !is_repeat {
            self.untried
                .entry(setting.to_owned())
                .or_insert_with(|| old.clone());
        }

        // The keep may have switched the display on, so the power-off that ends the keep is owed.
        let ends_keep = was_kept && !self.is_kept();
        // If the replaced request was owed, the display still has a value that must be undone. So
        // the new request is owed too, unless it asks for the opposite power.
        let was_owed = old
            .as_ref()
            .is_some_and(|old| old.delivery == Delivery::Owed);
        let reverses_power = setting == catalog::POWER && !is_repeat;
        let is_still_owed = was_owed && !reverses_power;
        let delivery = if ends_keep || is_still_owed {
            Delivery::Owed
        } else {
            Delivery::Unconfirmed
        };
        let asked = Asked {
            value,
            by: by.clone(),
            delivery,
            earlier: old.and_then(|old| old.into_earlier(by)),
            sequence,
        };
        self.asked.insert(setting.to_owned(), asked);
    }

    /// A person's power-off pauses a keep, and a script's ends it.
    fn follow_power_off(&mut self, by: &Author) {
        if self.kept.is_some() {
            self.cancel_owed();
        }
        if by.is_by_hand() {
            self.is_paused = self.kept.is_some();
        } else {
            self.end_keep();
            self.withdraw_by_hand(|_| true);
        }
    }

    pub fn end_keep(&mut self) {
        self.kept = None;
        self.is_paused = false;
    }

    /// Stops owing requests, because the keep is ending. Values from before a hold stay owed, since
    /// they must be put back with or without a keep.
    pub fn cancel_owed(&mut self) {
        for asked in self.asked.values_mut() {
            if asked.delivery == Delivery::Owed && !asked.by.is_before_hold() {
                asked.delivery = Delivery::Unconfirmed;
            }
        }
    }

    pub fn forget_old_settings_by_hand(&mut self, now: Timestamp) {
        let is_old = |set_at: Timestamp| (now - set_at).abs() >= BY_HAND_LASTS;
        self.withdraw_by_hand(|by| by.set_at.is_none_or(is_old));
    }

    /// Withdraws the settings by hand that `is_over` picks, but never the power or the input.
    fn withdraw_by_hand(&mut self, is_over: impl Fn(&Author) -> bool) {
        let mut over = Vec::new();
        for (setting, asked) in &self.asked {
            if asked.by.is_by_hand() && !is_watched(setting) && is_over(&asked.by) {
                over.push(setting.clone());
            }
        }
        for setting in over {
            self.withdraw(&setting);
        }
    }

    /// Drops a setting's request. The earlier request takes its place, but does not become due.
    fn withdraw(&mut self, setting: &str) {
        self.untried.remove(setting);
        let earlier = self.asked.remove(setting).and_then(|asked| asked.earlier);
        if let Some((value, by)) = earlier.filter(|(_, by)| !by.is_before_hold()) {
            self.asked
                .insert(setting.to_owned(), Asked::new(value, by, Delivery::Done));
        }
    }

    /// Notes that the display has taken this value.
    pub fn delivered(&mut self, setting: &str, value: &Value) {
        let Some(asked) = self.asked.get_mut(setting) else {
            return;
        };
        if asked.value != *value {
            // An older write has arrived late, and has overwritten the value that is wanted.
            if asked.delivery == Delivery::Done {
                asked.delivery = Delivery::Unconfirmed;
            }
        } else if asked.by.is_before_hold() {
            // The value from before a hold is back. No script asked for it, so it is not kept.
            self.withdraw(setting);
        } else {
            asked.delivery = Delivery::Done;
            self.untried.remove(setting);
        }
    }

    /// Notes that the display has refused this value for good. A value that it has never taken is
    /// dropped, and one that it has taken before is still wanted.
    pub fn refused(&mut self, setting: &str, value: &Value) {
        let Some(refused) = self
            .asked
            .get(setting)
            .filter(|asked| asked.value == *value)
        else {
            return;
        };
        let was_owed = refused.delivery == Delivery::Owed;
        let Some(fallback) = self.untried.remove(setting) else {
            // Giving up on one of these could leave a hold's message on the screen for good.
            let must_retry = was_owed && [catalog::INPUT, catalog::SCREEN_MUTE].contains(&setting);
            if !must_retry {
                self.delivered(setting, value);
            }
            return;
        };
        let Some(mut fallback) = fallback else {
            self.asked.remove(setting);
            return;
        };
        if was_owed {
            fallback.delivery = Delivery::Owed;
        }
        self.asked.insert(setting.to_owned(), fallback);
    }

    /// Takes back a write that was never finished, and its run's later writes of that setting, and
    /// puts `instead` in their place. It does nothing if another run has asked for the setting since.
    pub fn retract(&mut self, by: &Author, setting: &str, sequence: u64, instead: Option<Asked>) {
        let is_that_write = |asked: &Asked| asked.by == *by && asked.sequence >= sequence;
        if !self.asked.get(setting).is_some_and(is_that_write) {
            return;
        }
        self.asked.remove(setting);
        self.untried.remove(setting);
        if let Some(asked) = instead {
            self.asked.insert(setting.to_owned(), asked);
        }
    }

    /// Whether there is a keep, and it is not paused.
    pub fn is_kept(&self) -> bool {
        self.kept.is_some() && !self.is_paused
    }

    pub fn keeps(&self, setting: &str) -> bool {
        match &self.kept {
            Some(Kept::Only(settings)) => {
                self.is_kept() && settings.iter().any(|kept| kept == setting)
            }
            _ => self.is_kept(),
        }
    }

    /// The script for which the service would switch the display on: the one that keeps it, or
    /// else the one that asked for the power-on.
    pub(super) fn wanted_on_by(&self) -> Option<&Author> {
        if self.kept.is_some() {
            return self.kept_by.as_ref();
        }
        let power = self.asked.get(catalog::POWER)?;
        (power.value == Value::Switch(true)).then_some(&power.by)
    }

    /// Whether the service should send this setting.
    pub fn is_due(&self, setting: &str) -> bool {
        let would_switch_on = setting == catalog::POWER && self.power() == Some(true);
        if would_switch_on && self.is_closing_owed {
            return false;
        }
        self.asked
            .get(setting)
            .is_some_and(|asked| match asked.delivery {
                Delivery::Done => false,
                Delivery::Unconfirmed => self.keeps(setting),
                Delivery::Owed => true,
            })
    }

    pub fn due(&self) -> impl Iterator<Item = (&String, &Asked)> {
        self.asked
            .iter()
            .filter(|(setting, _)| self.is_due(setting))
    }

    /// The power that was asked for, if any was.
    pub fn power(&self) -> Option<bool> {
        self.asked
            .get(catalog::POWER)
            .map(|asked| asked.value == Value::Switch(true))
    }

    pub fn is_off_by_hand(&self) -> bool {
        let power = self.asked.get(catalog::POWER);
        power.is_some_and(|asked| asked.value == Value::Switch(false) && asked.by.is_by_hand())
    }

    pub fn set_delivery(&mut self, setting: &str, delivery: Delivery) {
        if let Some(asked) = self.asked.get_mut(setting) {
            asked.delivery = delivery;
        }
    }
}

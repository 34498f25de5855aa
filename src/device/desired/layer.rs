//! The settings that were asked of one display, and which of them are kept.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::author::Author;
use crate::protocol::{Value, catalog};
use crate::time::Timestamp;

/// How long a correction replays a setting that was made by hand, other than the power and the input.
const BY_HAND_LASTS: TimeDelta = TimeDelta::days(1);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    pub asked: BTreeMap<String, Asked>,
    pub kept: Option<Kept>,
    /// The script that last called `keep`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_by: Option<Author>,
    /// A person has switched it off, so its keep waits until it is switched on again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_paused: bool,
    /// The settings whose value the display has never taken, each with what to go back to if it refuses.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) untried: BTreeMap<String, Option<Asked>>,
    /// It is wanted on by an opening whose closing is owed, and so is not switched on.
    #[serde(skip)]
    pub(super) is_closing_owed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kept {
    All,
    Only(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Asked {
    pub value: Value,
    pub by: Author,
    pub delivery: Delivery,
    /// What another script had asked for before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub earlier: Option<(Value, Author)>,
    /// Orders the writes that are under way.
    #[serde(skip)]
    pub sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Delivery {
    Done,
    /// It is sent again only if it is kept.
    Unconfirmed,
    /// It is sent as soon as the display can take it.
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

    /// What had been asked for before a new request from `next`, by somebody else.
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
    pub fn ask(&mut self, by: &Author, setting: &str, value: Value, sequence: u64) {
        let was_kept = self.is_kept();
        if setting == catalog::POWER {
            self.follow_power(by, value == Value::Switch(true));
        }
        let old = self.asked.remove(setting);
        let repeated = old.as_ref().filter(|old| old.value == value);
        if repeated.is_none() {
            self.untried
                .entry(setting.to_owned())
                .or_insert_with(|| old.clone());
        }
        // A keep may have switched it on, so it must not stay on because it missed the power-off.
        let ends_keep = was_kept && !self.is_kept();
        // If this write fails too, the display must not be left with what the owed one was to undo.
        let replaced = if setting == catalog::POWER {
            repeated
        } else {
            old.as_ref()
        };
        let is_still_owed = replaced.is_some_and(|old| old.delivery == Delivery::Owed);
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
    fn follow_power(&mut self, by: &Author, is_on: bool) {
        if is_on {
            self.is_paused = false;
            return;
        }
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

    /// For when a keep ends. What a hold found must still be put back.
    pub fn cancel_owed(&mut self) {
        for asked in self.asked.values_mut() {
            if asked.delivery == Delivery::Owed && !asked.by.is_before_hold() {
                asked.delivery = Delivery::Unconfirmed;
            }
        }
    }

    pub fn forget_old_settings_by_hand(&mut self, now: Timestamp) {
        self.withdraw_by_hand(|by| by.set_at.is_none_or(|at| (now - at).abs() >= BY_HAND_LASTS));
    }

    fn withdraw_by_hand(&mut self, is_over: impl Fn(&Author) -> bool) {
        let mut over = Vec::new();
        for (setting, asked) in &self.asked {
            let lasts = [catalog::POWER, catalog::INPUT].contains(&setting.as_str());
            if asked.by.is_by_hand() && !lasts && is_over(&asked.by) {
                over.push(setting.clone());
            }
        }
        for setting in over {
            self.withdraw(&setting);
        }
    }

    /// What was asked for before takes its place, but is not sent on that account.
    fn withdraw(&mut self, setting: &str) {
        self.untried.remove(setting);
        let earlier = self.asked.remove(setting).and_then(|asked| asked.earlier);
        if let Some((value, by)) = earlier.filter(|(_, by)| !by.is_before_hold()) {
            self.asked
                .insert(setting.to_owned(), Asked::new(value, by, Delivery::Done));
        }
    }

    /// The display has taken this value.
    pub fn delivered(&mut self, setting: &str, value: &Value) {
        let Some(asked) = self.asked.get_mut(setting) else {
            return;
        };
        if asked.value != *value {
            // An older write has landed on top of it.
            if asked.delivery == Delivery::Done {
                asked.delivery = Delivery::Unconfirmed;
            }
        } else if asked.by.is_before_hold() {
            self.withdraw(setting);
        } else {
            asked.delivery = Delivery::Done;
            self.untried.remove(setting);
        }
    }

    /// The display has refused this value for good. One that it has taken before is still wanted.
    pub fn refused(&mut self, setting: &str, value: &Value) {
        let Some(refused) = self
            .asked
            .get(setting)
            .filter(|asked| asked.value == *value)
        else {
            return;
        };
        let was_owed = refused.delivery == Delivery::Owed;
        match self.untried.remove(setting) {
            // Giving up on one of these could leave a hold's message on the screen for good.
            None if was_owed && [catalog::INPUT, catalog::SCREEN_MUTE].contains(&setting) => {}
            None => self.delivered(setting, value),
            Some(None) => _ = self.asked.remove(setting),
            Some(Some(mut before)) => {
                if was_owed {
                    before.delivery = Delivery::Owed;
                }
                self.asked.insert(setting.to_owned(), before);
            }
        }
    }

    /// Takes back a write that was never finished, and its run's later writes of that setting.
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

    /// For whom the service would switch it on: the script that keeps it, or else the one that asked.
    pub(super) fn wanted_on_by(&self) -> Option<&Author> {
        if self.kept.is_some() {
            return self.kept_by.as_ref();
        }
        let power = self.asked.get(catalog::POWER)?;
        (power.value == Value::Switch(true)).then_some(&power.by)
    }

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

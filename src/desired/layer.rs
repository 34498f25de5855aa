//! The settings that were asked of one display, and which of them are kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::protocol::{Value, catalog};

/// The run that asks for something.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    pub script: String,
    /// Not stored: no run outlasts a restart.
    #[serde(skip)]
    pub run: u64,
}

impl Author {
    /// Code with no file, such as `(-e)`, is a different script in each run.
    pub fn is_same_script(&self, other: &Self) -> bool {
        self.script == other.script && (!self.script.ends_with(')') || self.run == other.run)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    pub asked: BTreeMap<String, Asked>,
    pub kept: Option<Kept>,
    /// The script that last called `keep`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_by: Option<Author>,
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
    /// The display took it, or refused it for good.
    Done,
    /// It is sent again only if it is kept.
    Unconfirmed,
    /// It is sent as soon as the display can take it.
    Owed,
}

impl Layer {
    pub fn ask(&mut self, by: &Author, setting: &str, value: Value, sequence: u64) {
        let old = self.asked.remove(setting);
        let ends_keep = setting == catalog::POWER
            && value == Value::Switch(false)
            && self.kept.take().is_some();
        if ends_keep {
            self.cancel_owed();
        }
        let is_still_owed = old
            .as_ref()
            .is_some_and(|old| old.delivery == Delivery::Owed && old.value == value);
        let delivery = if ends_keep || is_still_owed {
            Delivery::Owed
        } else {
            Delivery::Unconfirmed
        };
        let earlier = old.and_then(|old| {
            if old.by.is_same_script(by) {
                old.earlier
            } else {
                Some((old.value, old.by))
            }
        });
        self.asked.insert(
            setting.to_owned(),
            Asked {
                value,
                by: by.clone(),
                delivery,
                earlier,
                sequence,
            },
        );
    }

    /// For when a keep ends.
    pub fn cancel_owed(&mut self) {
        let owed = self
            .asked
            .values_mut()
            .filter(|asked| asked.delivery == Delivery::Owed);
        owed.for_each(|asked| asked.delivery = Delivery::Unconfirmed);
    }

    /// Takes back a write that was never finished, and its run's later writes of that setting.
    pub fn retract(&mut self, by: &Author, setting: &str, sequence: u64, instead: Option<Asked>) {
        if self
            .asked
            .get(setting)
            .is_some_and(|asked| asked.by == *by && asked.sequence >= sequence)
        {
            self.asked.remove(setting);
            self.asked
                .extend(instead.map(|asked| (setting.to_owned(), asked)));
        }
    }

    pub fn keeps(&self, setting: &str) -> bool {
        match &self.kept {
            Some(Kept::Only(settings)) => settings.iter().any(|kept| kept == setting),
            kept => kept.is_some(),
        }
    }

    pub fn is_due(&self, setting: &str) -> bool {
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

    pub fn set_delivery(&mut self, setting: &str, delivery: Delivery) {
        self.asked
            .get_mut(setting)
            .into_iter()
            .for_each(|asked| asked.delivery = delivery);
    }
}

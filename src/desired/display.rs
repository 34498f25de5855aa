//! The rules of keeping and holding, for one display. This does no I/O, and is given the time.
//!
//! Scripts write to the base layer. A hold puts a layer of its own on top, and the display follows the top layer.

use serde::{Deserialize, Serialize};

use super::layer::{Asked, Author, Delivery, Kept, Layer};
use crate::protocol::{Value, catalog};
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Desired {
    base: Layer,
    /// The last is in force.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    holds: Vec<Hold>,
    /// Writes asked for before this are no longer sent, since a hold has ended in between.
    #[serde(skip)]
    released_at: u64,
    /// Why something is due.
    #[serde(skip)]
    cause: Option<Cause>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub by: Author,
    pub until: Until,
    layer: Layer,
    #[serde(skip)]
    sequence: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Until {
    Released,
    Time(Timestamp),
    /// A reservation.
    RunEnds,
}

/// Why a display needs correcting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    SwitchedOff,
    SwitchedOn,
    InputChanged,
    WasAway,
    HoldEnded,
    MissedCommand,
}

/// Why a write must not be sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Withheld {
    Held {
        by: String,
    },
    /// A timed hold waits beneath an open-ended one.
    Outranked {
        by: String,
    },
    /// Something else has been asked for since.
    Overtaken,
}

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
    /// The layer that the display follows.
    pub fn top(&self) -> &Layer {
        self.holds.last().map_or(&self.base, |hold| &hold.layer)
    }

    fn top_mut(&mut self) -> &mut Layer {
        self.layer_below(self.holds.len())
    }

    fn layer_below(&mut self, index: usize) -> &mut Layer {
        index
            .checked_sub(1)
            .map_or(&mut self.base, |below| &mut self.holds[below].layer)
    }

    fn own_hold(&self, author: &Author) -> Option<usize> {
        self.holds
            .iter()
            .position(|hold| hold.by.is_same_script(author))
    }

    /// The layer that this author writes to.
    pub fn layer_of(&mut self, author: &Author) -> &mut Layer {
        self.layer_below(self.own_hold(author).map_or(0, |index| index + 1))
    }

    pub fn hold_in_force(&self) -> Option<&Hold> {
        self.holds.last()
    }

    /// Whether it is kept, or will be again when a reservation ends.
    pub fn is_kept(&self) -> bool {
        let hold = self.holds.iter().rfind(|hold| hold.until != Until::RunEnds);
        hold.map_or(&self.base, |hold| &hold.layer).kept.is_some()
    }

    pub fn is_held_by(&self, author: &Author) -> bool {
        self.own_hold(author).is_some()
    }

    /// What this setting will go back to, if it now has a value from another script's hold.
    pub fn value_after_holds(&self, author: &Author, setting: &str) -> Option<&Value> {
        let by = &self
            .top()
            .asked
            .get(setting)
            .filter(|shown| !shown.by.is_same_script(author))?
            .by;
        self.base
            .asked
            .get(setting)
            .filter(|_| self.is_held_by(by))
            .map(|asked| &asked.value)
    }

    /// Whether the service has anything to do for it.
    pub fn is_managed(&self) -> bool {
        self.base.kept.is_some() || !self.holds.is_empty() || self.base.due().next().is_some()
    }

    /// A keep outlasts a reservation, and ends with any other hold that it was made under.
    pub fn keep(&mut self, author: &Author, kept: Option<Kept>) {
        let is_reserved = self
            .own_hold(author)
            .is_some_and(|index| self.holds[index].until == Until::RunEnds);
        let layer = if is_reserved {
            &mut self.base
        } else {
            self.layer_of(author)
        };
        if kept.is_none() {
            layer.cancel_owed();
        }
        (layer.kept, layer.kept_by) = (kept, Some(author.clone()));
    }

    /// Whether this author's hold is now the one in force.
    pub fn hold(&mut self, author: &Author, until: Until, sequence: u64) -> bool {
        let own = self.own_hold(author).map(|index| self.holds.remove(index));
        let until = match &own {
            Some(own) if until == Until::RunEnds => own.until,
            _ => until,
        };
        let outranks = |hold: &Hold| hold.until == Until::Released && until != Until::Released;
        let index = self
            .holds
            .iter()
            .position(outranks)
            .unwrap_or(self.holds.len());
        let layer = own.map_or_else(|| self.new_layer(index, author, until), |own| own.layer);
        self.holds.insert(
            index,
            Hold {
                by: author.clone(),
                until,
                layer,
                sequence,
            },
        );
        index + 1 == self.holds.len()
    }

    /// A hold starts from the display as it is, without what other scripts have yet to send.
    fn new_layer(&mut self, index: usize, author: &Author, until: Until) -> Layer {
        let mut layer = self.layer_below(index).clone();
        layer.asked.retain(|_, asked| {
            asked.delivery != Delivery::Unconfirmed || asked.by.is_same_script(author)
        });
        if until == Until::RunEnds {
            layer.kept = None;
            return layer;
        }
        let is_keeper = self.base.kept.is_some()
            && self
                .base
                .kept_by
                .as_ref()
                .is_some_and(|by| by.is_same_script(author));
        if is_keeper && until != Until::Released {
            return layer;
        }
        // What the holder wrote before is part of its hold too, unless it has kept it for longer than the hold.
        for (setting, asked) in self
            .base
            .asked
            .iter_mut()
            .filter(|(_, asked)| asked.by.is_same_script(author))
        {
            if let Some((value, by)) = asked.earlier.take() {
                layer.asked.insert(setting.clone(), asked.clone());
                *asked = Asked {
                    value,
                    by,
                    delivery: Delivery::Unconfirmed,
                    earlier: None,
                    sequence: 0,
                };
            }
        }
        layer
    }

    /// A script ends its own hold. Any other script ends every open-ended hold or, if there is none, the one in force.
    pub fn release(&mut self, author: &Author, sequence: u64) {
        let holder = match self
            .own_hold(author)
            .map(|index| &self.holds[index])
            .or(self.holds.last())
        {
            Some(hold) if hold.until == Until::Released && !hold.by.is_same_script(author) => None,
            hold => hold.map(|hold| hold.by.clone()),
        };
        self.end_holds(sequence, |hold| {
            holder
                .as_ref()
                .map_or(hold.until == Until::Released, |by| hold.by == *by)
        });
    }

    /// Whether any ended.
    pub fn end_holds(&mut self, sequence: u64, is_over: impl Fn(&Hold) -> bool) -> bool {
        let (count, shown) = (self.holds.len(), self.top().clone());
        let ending = self
            .holds
            .last()
            .filter(|hold| is_over(hold))
            .map(|hold| hold.until);
        while let Some(index) = self.holds.iter().rposition(&is_over) {
            let hold = self.holds.remove(index);
            if hold.until == Until::RunEnds {
                let was_in_force = index + 1 == count;
                let_stand(&hold, was_in_force, self.layer_below(index));
            }
        }
        if let Some(until) = ending {
            for (setting, asked) in &mut self.top_mut().asked {
                let was_shown = shown
                    .asked
                    .get(setting)
                    .is_some_and(|shown| shown.value == asked.value);
                // These two are the likeliest to have been changed by hand during a hold.
                let is_doubtful = until != Until::RunEnds
                    && [catalog::POWER, catalog::INPUT].contains(&setting.as_str());
                if !was_shown || is_doubtful || asked.delivery != Delivery::Done {
                    asked.delivery = Delivery::Owed;
                }
            }
            (self.released_at, self.cause) = (sequence, Some(Cause::HoldEnded));
        }
        self.holds.len() < count
    }

    pub(super) fn hold_count(&self) -> usize {
        self.holds.len()
    }

    pub fn next_expiry(&self) -> Option<Timestamp> {
        self.holds.iter().filter_map(|hold| hold.until.time()).min()
    }

    /// Whether something that `author` asked for at `sequence` may go out now.
    pub fn may_send(&self, author: &Author, sequence: u64) -> Result<(), Withheld> {
        match self.holds.last() {
            Some(hold) if !hold.by.is_same_script(author) => Err(Withheld::Held {
                by: hold.by.script.clone(),
            }),
            _ if sequence < self.released_at => Err(Withheld::Overtaken),
            _ => Ok(()),
        }
    }

    /// Whether another run has since asked for another value.
    pub fn is_overtaken(
        &self,
        author: &Author,
        setting: &str,
        value: &Value,
        sequence: u64,
    ) -> bool {
        let is_later = |asked: &Asked| {
            asked.sequence > sequence && asked.by != *author && asked.value != *value
        };
        self.top().asked.get(setting).is_some_and(is_later)
    }

    /// The display has taken this value, or has refused it for good.
    pub fn delivered(&mut self, setting: &str, value: &Value) {
        let Some(asked) = self.top_mut().asked.get_mut(setting) else {
            return;
        };
        asked.delivery = match asked.delivery {
            _ if asked.value == *value => Delivery::Done,
            // An older write has landed on top of it.
            Delivery::Done => Delivery::Unconfirmed,
            undelivered => undelivered,
        };
    }

    /// In standby or without mains, a display can lose any setting.
    pub fn may_have_reset(&mut self, cause: Cause) {
        let top = self.top_mut();
        let kept: Vec<String> = top
            .asked
            .keys()
            .filter(|setting| top.keeps(setting))
            .cloned()
            .collect();
        kept.iter()
            .for_each(|setting| top.set_delivery(setting, Delivery::Owed));
        if !kept.is_empty() && self.cause != Some(Cause::WasAway) {
            self.cause = Some(cause);
        }
    }

    /// Whatever is still due after this has been missed again.
    pub fn begin_correction(&mut self) {
        self.cause = None;
    }

    /// Marks what is wrong as due, and says why if there is something that can be sent now.
    pub fn compare(&mut self, observed: Observed) -> Option<Cause> {
        let is_away = !observed.answering?;
        if is_away || observed.power == Some(false) {
            if self.top().power() == Some(true) && self.top().keeps(catalog::POWER) {
                self.may_have_reset(if is_away {
                    Cause::WasAway
                } else {
                    Cause::SwitchedOff
                });
            }
            if !is_away && self.top().power() == Some(false) {
                self.top_mut().set_delivery(catalog::POWER, Delivery::Done);
            }
            let can_wake =
                self.top().is_due(catalog::POWER) && (!is_away || observed.is_silent_when_off);
            return (can_wake && self.top().power() == Some(true))
                .then(|| self.cause.unwrap_or(Cause::MissedCommand));
        }
        let is_wrongly_on = observed.power == Some(true) && self.top().power() == Some(false);
        for (is_wrong, setting, cause) in [
            (
                observed.has_other_input,
                catalog::INPUT,
                Cause::InputChanged,
            ),
            (is_wrongly_on, catalog::POWER, Cause::SwitchedOn),
        ] {
            // For one that is kept off, being on says more than its silence did.
            let is_news = !self.top().is_due(setting)
                || setting == catalog::POWER && self.cause == Some(Cause::WasAway);
            if is_wrong && self.top().keeps(setting) && is_news {
                self.top_mut().set_delivery(setting, Delivery::Owed);
                self.cause = Some(cause);
            }
        }
        let is_due = self.top().due().next().is_some();
        self.cause = is_due.then(|| self.cause.unwrap_or(Cause::MissedCommand));
        self.cause
    }
}

/// A reservation's own writes stand, unless another script has asked for that setting meanwhile.
fn let_stand(hold: &Hold, was_in_force: bool, below: &mut Layer) {
    let stands = |asked: &Asked| {
        asked.sequence > hold.sequence && (asked.delivery == Delivery::Done || !was_in_force)
    };
    for (setting, asked) in hold.layer.asked.iter().filter(|(_, asked)| stands(asked)) {
        if below
            .asked
            .get(setting)
            .is_none_or(|other| other.sequence < hold.sequence)
        {
            below.ask(&asked.by, setting, asked.value.clone(), asked.sequence);
            if was_in_force {
                below.set_delivery(setting, Delivery::Done);
            }
        }
    }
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

impl Cause {
    /// Follows the display's name.
    pub fn words(self) -> &'static str {
        match self {
            Self::SwitchedOff => "was switched off",
            Self::SwitchedOn => "was switched on",
            Self::InputChanged => "was on another input",
            Self::WasAway => "stopped answering",
            Self::HoldEnded => "is no longer held",
            Self::MissedCommand => "missed a command",
        }
    }
}

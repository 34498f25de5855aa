//! What one display should be, and who may change that. This does no I/O, and is given the time.
//!
//! Scripts write to the base layer. A hold puts a layer of its own on top, and the display follows the top layer.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::author::{Author, Turn};
use super::cause::Cause;
use super::hold::{Hold, Until};
use super::layer::{Asked, Kept, Layer};
use crate::protocol::{Value, catalog};
use crate::schedule::Edge;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Desired {
    pub(super) base: Layer,
    /// The holds from the bottom up. The last one is in force.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) holds: Vec<Hold>,
    /// What the display had before the holds changed it. `None` means that a setting was
    /// overwritten without its value being known.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) before_holds: BTreeMap<String, Option<Value>>,
    /// The settings whose request in the base layer waits for the holds to end. When the holds end,
    /// these settings get the requested value, and not the one in `before_holds`.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) waiting: BTreeSet<String>,
    /// The sequence number at which a hold in force last ended. Writes that were asked for before
    /// it are no longer sent.
    #[serde(skip)]
    pub(super) hold_ended_at: u64,
    /// The runs whose holds were ended by the latest release from another script. Their further
    /// requests are ignored, since those were meant as part of the hold.
    #[serde(skip)]
    pub(super) released_runs: Vec<Author>,
    /// For each setting, the latest opening or closing that has asked for it.
    #[serde(skip)]
    turns: BTreeMap<String, Turn>,
    /// The sequence number at which the base layer's keep was made.
    #[serde(skip)]
    kept_at: u64,
    /// Why something is due.
    #[serde(skip)]
    pub(super) cause: Option<Cause>,
}

/// Why a write must not be sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Withheld {
    /// Another script's hold is in force.
    Held { by: String },
    /// A timed hold waits beneath an open-ended one.
    Outranked { by: String },
    /// Something else has been asked for since.
    Overtaken,
    /// Another script has released the hold that it was part of.
    Released,
    /// The write is from an opening, and a later closing has overruled it, or the other way round.
    HoursChanged,
    /// The site file has given the display's link another wire format since the run began.
    MakeChanged,
}

impl Desired {
    /// The layer that the display follows.
    pub fn top(&self) -> &Layer {
        self.holds.last().map_or(&self.base, |hold| &hold.layer)
    }

    pub(super) fn top_mut(&mut self) -> &mut Layer {
        self.layer_below(self.holds.len())
    }

    /// The layer just beneath the hold at this index. Beneath the first hold is the base layer.
    pub(super) fn layer_below(&mut self, index: usize) -> &mut Layer {
        match index.checked_sub(1) {
            Some(below) => &mut self.holds[below].layer,
            None => &mut self.base,
        }
    }

    /// The index in `holds` of this script's hold. A script has at most one.
    pub(super) fn own_hold_index(&self, author: &Author) -> Option<usize> {
        self.holds
            .iter()
            .position(|hold| hold.by.is_same_script(author))
    }

    /// The layer that this author writes to: that of its own hold, or else the base layer.
    pub fn layer_of(&mut self, author: &Author) -> &mut Layer {
        match self.own_hold_index(author) {
            Some(index) => &mut self.holds[index].layer,
            None => &mut self.base,
        }
    }

    /// The layer that counts once any reservation has ended.
    fn lasting_layer(&self) -> &Layer {
        let hold = self.holds.iter().rfind(|hold| hold.until != Until::RunEnds);
        hold.map_or(&self.base, |hold| &hold.layer)
    }

    pub fn is_kept(&self) -> bool {
        self.lasting_layer().is_kept()
    }

    pub fn is_keep_paused(&self) -> bool {
        self.lasting_layer().is_paused
    }

    /// Whether the service must look after the display, because it is kept, held or due something.
    pub fn is_managed(&self) -> bool {
        self.base.kept.is_some() || !self.holds.is_empty() || self.base.due().next().is_some()
    }

    /// Notes a request, unless [`Self::has_say`] forbids it. `known` is what the display has now.
    pub(super) fn ask(
        &mut self,
        author: &Author,
        setting: &str,
        value: Value,
        known: Option<Value>,
        sequence: u64,
    ) {
        if self.has_say(author, setting).is_err() {
            return;
        }
        if let Some(turn) = author.turn {
            let latest = self.turns.entry(setting.to_owned()).or_insert(turn);
            if turn.number > latest.number {
                *latest = turn;
            }
        }
        if !self.holds.is_empty() && !self.is_held_by(author) {
            self.waiting.insert(setting.to_owned());
        }
        let layer = self.layer_of(author);
        layer.ask(author, setting, value, sequence);
        // If the script goes on to hold the display, this write becomes part of the hold. The end
        // of the hold then needs a value to go back to.
        if let Some(asked) = layer.asked.get_mut(setting)
            && asked.earlier.is_none()
        {
            asked.earlier = known.map(|known| (known, Author::before_hold()));
        }
    }

    /// Starts a keep, or ends it if `kept` is `None`.
    ///
    /// A keep that a script makes under its own hold ends with that hold. One that it makes under
    /// a reservation goes in the base layer, and so lasts.
    pub fn keep(
        &mut self,
        author: &Author,
        kept: Option<Kept>,
        sequence: u64,
    ) -> Result<(), Withheld> {
        self.has_say(author, catalog::POWER)?;
        let hold = self
            .own_hold_index(author)
            .filter(|index| self.holds[*index].until != Until::RunEnds);
        let layer = match hold {
            Some(index) => &mut self.holds[index].layer,
            None => {
                self.kept_at = sequence;
                &mut self.base
            }
        };
        if kept.is_none() {
            layer.cancel_owed();
        }
        layer.is_paused = kept.is_some() && layer.is_off_by_hand();
        layer.kept = kept;
        layer.kept_by = Some(author.clone());
        Ok(())
    }

    /// Works out each layer's `is_closing_owed`.
    ///
    /// `owed_since` takes the name of a script. If the closing that follows that script's opening
    /// is owed, it gives the sequence number at which the closing became owed.
    pub(super) fn follow_owed_closings(&mut self, owed_since: impl Fn(&str) -> Option<u64>) {
        let wanted_at = match self.base.asked.get(catalog::POWER) {
            Some(power) if self.base.kept.is_none() => power.sequence,
            _ => self.kept_at,
        };
        // If somebody runs the opening script after the closing became owed, that run may still
        // switch the display on.
        let awaits_closing = |by: &Author| {
            let is_on_schedule = by.turn.is_some_and(|turn| turn.edge == Edge::Opening);
            owed_since(by.origin.name()).is_some_and(|since| is_on_schedule || wanted_at < since)
        };
        let is_owed = self.base.wanted_on_by().is_some_and(awaits_closing);
        self.base.is_closing_owed = is_owed;
        for hold in &mut self.holds {
            // A hold's layer starts as a copy, so it may still have the opening's request or keep.
            hold.layer.is_closing_owed =
                is_owed && hold.layer.wanted_on_by() == self.base.wanted_on_by();
        }
    }

    /// Checks that a run may still ask for this setting at all, now or for after a hold. It may not
    /// if its hold has been released, or if a later opening or closing overrules it.
    pub fn has_say(&self, author: &Author, setting: &str) -> Result<(), Withheld> {
        if self.released_runs.contains(author) {
            return Err(Withheld::Released);
        }
        let Some(own) = author.turn else {
            return Ok(());
        };
        let is_set_later = |setting: &str| {
            self.turns
                .get(setting)
                .is_some_and(|turn| turn.outranks(own))
        };
        // Once a closing has set the power, the earlier opening may set nothing at all.
        let is_closed_since = own.edge == Edge::Opening && is_set_later(catalog::POWER);
        if is_set_later(setting) || is_closed_since {
            return Err(Withheld::HoursChanged);
        }
        Ok(())
    }

    /// Checks that something that `author` asked for at `sequence` may go out now.
    pub fn may_send(&self, author: &Author, setting: &str, sequence: u64) -> Result<(), Withheld> {
        self.has_say(author, setting)?;
        if let Some(hold) = self.holds.last()
            && !hold.by.is_same_script(author)
        {
            let by = hold.by.origin.to_string();
            return Err(Withheld::Held { by });
        }
        if sequence < self.hold_ended_at {
            return Err(Withheld::Overtaken);
        }
        Ok(())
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

    /// Notes that the display has taken this value.
    pub(super) fn delivered(&mut self, setting: &str, value: &Value) {
        if self.needs_value_before_hold(setting) {
            // It is too late to read the old value: a reading would now give the hold's own.
            self.before_holds.insert(setting.to_owned(), None);
        }
        self.top_mut().delivered(setting, value);
    }

    /// Notes that the display has taken another value than the one sent, as when it has a limit of
    /// its own. That value becomes the request, unless the display has taken the requested one before.
    pub(super) fn adjusted(&mut self, setting: &str, value: &Value, taken: &Value) {
        let top = self.top_mut();
        let is_untried = top.untried.contains_key(setting);
        match top.asked.get_mut(setting) {
            Some(asked) if is_untried && asked.value == *value => {
                asked.value = taken.clone();
                self.delivered(setting, taken);
            }
            _ => self.delivered(setting, value),
        }
    }
}

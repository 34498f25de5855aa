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
    /// The last is in force.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) holds: Vec<Hold>,
    /// What the display had before the holds changed it. `None` could not be found out.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) before_holds: BTreeMap<String, Option<Value>>,
    /// The settings that are waiting for the holds to end, and so will not go back to what they were.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) waiting: BTreeSet<String>,
    /// Writes asked for before this are no longer sent, since a hold has ended in between.
    #[serde(skip)]
    pub(super) released_at: u64,
    /// The runs whose holds another script has last released. What they go on to ask for was part of the hold.
    #[serde(skip)]
    pub(super) released: Vec<Author>,
    /// For each setting, the latest opening or closing that has asked for it.
    #[serde(skip)]
    turns: BTreeMap<String, Turn>,
    /// When the keep was made, as a sequence number.
    #[serde(skip)]
    kept_at: u64,
    /// Why something is due.
    #[serde(skip)]
    pub(super) cause: Option<Cause>,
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
    /// Another script has released the hold that it was part of.
    Released,
    /// It is from an opening, and a closing has set it since, or the other way round.
    HoursChanged,
    /// The site file has given its link another make since the run began.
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

    pub(super) fn layer_below(&mut self, index: usize) -> &mut Layer {
        match index.checked_sub(1) {
            Some(below) => &mut self.holds[below].layer,
            None => &mut self.base,
        }
    }

    pub(super) fn own_hold(&self, author: &Author) -> Option<usize> {
        self.holds
            .iter()
            .position(|hold| hold.by.is_same_script(author))
    }

    /// The layer that this author writes to.
    pub fn layer_of(&mut self, author: &Author) -> &mut Layer {
        self.layer_below(self.own_hold(author).map_or(0, |index| index + 1))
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

    /// Whether the service has anything to do for it.
    pub fn is_managed(&self) -> bool {
        self.base.kept.is_some() || !self.holds.is_empty() || self.base.due().next().is_some()
    }

    /// Notes a request, unless its run has lost its say. `known` is what the display has now.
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
        // The script may be about to hold the display, and then this write is part of the hold.
        if let Some(asked) = layer.asked.get_mut(setting)
            && asked.earlier.is_none()
        {
            asked.earlier = known.map(|known| (known, Author::before_hold()));
        }
    }

    /// A keep outlasts a reservation, and ends with any other hold that it was made under.
    pub fn keep(
        &mut self,
        author: &Author,
        kept: Option<Kept>,
        sequence: u64,
    ) -> Result<(), Withheld> {
        self.has_say(author, catalog::POWER)?;
        let hold = self
            .own_hold(author)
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

    /// `owed_since` is given the script that wants it on. If a closing is owed for that script, it says since when.
    pub(super) fn follow_owed_closings(&mut self, owed_since: impl Fn(&str) -> Option<u64>) {
        let wanted_at = match self.base.asked.get(catalog::POWER) {
            Some(power) if self.base.kept.is_none() => power.sequence,
            _ => self.kept_at,
        };
        let is_from_opening = |by: &Author| {
            let is_on_schedule = by.turn.is_some_and(|turn| turn.edge == Edge::Opening);
            owed_since(by.origin.name()).is_some_and(|since| is_on_schedule || wanted_at < since)
        };
        let is_owed = self.base.wanted_on_by().is_some_and(is_from_opening);
        self.base.is_closing_owed = is_owed;
        for hold in &mut self.holds {
            // A hold carries on what is wanted beneath it, until its own script wants otherwise.
            hold.layer.is_closing_owed =
                is_owed && hold.layer.wanted_on_by() == self.base.wanted_on_by();
        }
    }

    /// Whether a run may still ask for this setting at all, now or for later.
    pub fn has_say(&self, author: &Author, setting: &str) -> Result<(), Withheld> {
        if self.released.contains(author) {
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
        let is_closed_since = own.edge == Edge::Opening && is_set_later(catalog::POWER);
        if is_set_later(setting) || is_closed_since {
            return Err(Withheld::HoursChanged);
        }
        Ok(())
    }

    /// Whether something that `author` asked for at `sequence` may go out now.
    pub fn may_send(&self, author: &Author, setting: &str, sequence: u64) -> Result<(), Withheld> {
        self.has_say(author, setting)?;
        match self.holds.last() {
            Some(hold) if !hold.by.is_same_script(author) => Err(Withheld::Held {
                by: hold.by.origin.to_string(),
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

    /// The display has taken this value.
    pub(super) fn delivered(&mut self, setting: &str, value: &Value) {
        if self.needs_value_before_hold(setting) {
            self.before_holds.insert(setting.to_owned(), None);
        }
        self.top_mut().delivered(setting, value);
    }

    /// The display has answered this value with another, as when it has a lower limit of its own.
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

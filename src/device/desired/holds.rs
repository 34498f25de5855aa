//! How holds begin and end, and what a display goes back to.

use super::author::Author;
use super::cause::Cause;
use super::display::Desired;
use super::hold::{Hold, Until};
use super::layer::{Asked, Delivery, Layer, is_watched};
use crate::protocol::{Value, catalog};
use crate::time::Timestamp;

/// These go back to what they were when a hold ends, even if no script had set them.
const PUT_BACK: [&str; 5] = [
    catalog::POWER,
    catalog::INPUT,
    catalog::SCREEN_MUTE,
    catalog::MUTE,
    catalog::VOLUME,
];

impl Desired {
    pub fn hold_in_force(&self) -> Option<&Hold> {
        self.holds.last()
    }

    pub fn is_held_by(&self, author: &Author) -> bool {
        self.own_hold_index(author).is_some()
    }

    pub fn next_expiry(&self) -> Option<Timestamp> {
        self.holds.iter().filter_map(|hold| hold.until.time()).min()
    }

    /// What this setting will go back to, if it now has a value from another script's hold.
    pub fn value_after_holds(&self, author: &Author, setting: &str) -> Option<&Value> {
        let shown = self.top().asked.get(setting)?;
        if shown.by.is_same_script(author) || !self.is_held_by(&shown.by) {
            return None;
        }
        let asked = self.base.asked.get(setting).map(|asked| &asked.value);
        asked.or(self.before_holds.get(setting).and_then(Option::as_ref))
    }

    /// Whether a write of this setting would lose a value that must be put back.
    pub fn needs_value_before_hold(&self, setting: &str) -> bool {
        let will_be_undone = self
            .holds
            .last()
            .is_some_and(|hold| hold.until != Until::RunEnds);
        will_be_undone && PUT_BACK.contains(&setting) && !self.before_holds.contains_key(setting)
    }

    /// Remembers the value to put back when the holds end, unless one is remembered already.
    pub fn note_value_before_hold(&mut self, setting: &str, value: Value) {
        if self.needs_value_before_hold(setting) {
            self.before_holds.insert(setting.to_owned(), Some(value));
        }
    }

    /// Whether any script's request for this setting lies beneath the holds.
    pub fn was_asked_before_hold(&self, setting: &str) -> bool {
        self.base.asked.contains_key(setting)
    }

    /// Starts this script's hold, or renews the one that it has. Returns whether it is now in force.
    pub(super) fn hold(
        &mut self,
        author: &Author,
        until: Until,
        now: Timestamp,
        sequence: u64,
    ) -> bool {
        self.released_runs.retain(|released| released != author);
        let own = self
            .own_hold_index(author)
            .map(|index| self.holds.remove(index));
        // A reservation does not shorten a hold that the script already has.
        let until = match &own {
            Some(own) if until == Until::RunEnds => own.until,
            _ => until,
        };
        // The new hold goes on top, unless an open-ended hold outranks it. Only another open-ended
        // hold goes above an open-ended one.
        let outranks = |hold: &Hold| hold.until == Until::Released && until != Until::Released;
        let index = self
            .holds
            .iter()
            .position(outranks)
            .unwrap_or(self.holds.len());
        let layer = match own {
            Some(own) => own.layer,
            None => self.new_layer(index, author, until),
        };
        let hold = Hold {
            by: author.clone(),
            until,
            began: until.time().map(|_| now),
            layer,
            sequence,
        };
        self.holds.insert(index, hold);
        index + 1 == self.holds.len()
    }

    /// Makes the layer for a new hold at this index. It is a copy of the layer beneath, without
    /// what other scripts have yet to send.
    fn new_layer(&mut self, index: usize, author: &Author, until: Until) -> Layer {
        let mut layer = self.layer_below(index).clone();
        layer.asked.retain(|_, asked| {
            let is_unsent = asked.delivery == Delivery::Unconfirmed || asked.by.is_before_hold();
            !is_unsent || asked.by.is_same_script(author)
        });
        if until == Until::RunEnds {
            // No correction may disturb a reserved display. The keep stays in the layer beneath.
            layer.end_keep();
            return layer;
        }
        // What a script keeps outlasts its own timed hold.
        let kept_by = self.base.kept_by.as_ref();
        let is_keeper =
            self.base.kept.is_some() && kept_by.is_some_and(|by| by.is_same_script(author));
        if !is_keeper || until == Until::Released {
            self.move_earlier_writes(author, &mut layer);
        }
        layer
    }

    /// Moves what the holder wrote before it called `hold` into the hold's layer, so that it is
    /// undone with the rest. The base layer gets back what those writes replaced.
    fn move_earlier_writes(&mut self, author: &Author, layer: &mut Layer) {
        for (setting, asked) in &mut self.base.asked {
            if !asked.by.is_same_script(author) {
                continue;
            }
            let Some((value, by)) = asked.earlier.take() else {
                continue;
            };
            // A value that an earlier run of the script saw on the display is too old to put back.
            if by.is_before_hold() && asked.by != *author {
                continue;
            }
            layer.asked.insert(setting.clone(), asked.clone());
            *asked = Asked::new(value, by, Delivery::Unconfirmed);
            self.waiting.insert(setting.clone());
        }
    }

    /// Ends the author's own hold, if it has one. Otherwise it ends every open-ended hold or, if
    /// there is none, the hold in force.
    ///
    /// Returns the other runs whose holds have ended, and which may now ask for nothing more.
    pub(super) fn release(&mut self, author: &Author, sequence: u64) -> Vec<Author> {
        if self.is_held_by(author) {
            self.end_holds(sequence, |hold| hold.by.is_same_script(author));
            return Vec::new();
        }
        let Some(top) = self.holds.last() else {
            return Vec::new();
        };
        let is_open_ended = |hold: &&Hold| hold.until == Until::Released;
        let holders: Vec<Author> = match top.until {
            Until::Released => self
                .holds
                .iter()
                .filter(is_open_ended)
                .map(|hold| hold.by.clone())
                .collect(),
            Until::Time(_) | Until::RunEnds => vec![top.by.clone()],
        };
        // A reservation's writes are not undone, so its run may go on writing.
        let is_reservation = top.until == Until::RunEnds;
        self.end_holds(sequence, |hold| holders.contains(&hold.by));
        if is_reservation {
            return Vec::new();
        }
        self.released_runs.clone_from(&holders);
        holders
    }

    /// Ends the holds that `is_over` picks, and returns whether there were any. If the one in force
    /// is among them, the display is then owed what the new top layer has.
    pub(super) fn end_holds(&mut self, sequence: u64, is_over: impl Fn(&Hold) -> bool) -> bool {
        let count_before = self.holds.len();
        let shown = self.top().clone();
        let ending_in_force = self
            .holds
            .last()
            .filter(|hold| is_over(hold))
            .map(|hold| hold.until);
        while let Some(index) = self.holds.iter().rposition(&is_over) {
            let hold = self.holds.remove(index);
            if hold.until == Until::RunEnds {
                let position = if index + 1 == count_before {
                    Position::InForce
                } else {
                    Position::Beneath
                };
                carry_over_writes(&hold, position, self.layer_below(index));
            }
        }
        if let Some(until) = ending_in_force {
            self.put_back_values();
            self.owe_differences(&shown, until);
            self.hold_ended_at = sequence;
            self.cause = Some(Cause::HoldEnded);
        }
        self.holds.len() < count_before
    }

    /// Asks, in the new top layer, for the values that the display had before the holds.
    fn put_back_values(&mut self) {
        let before_holds = self.before_holds.clone();
        let waiting = self.waiting.clone();
        let remaining_holder = self.holds.last().map(|hold| hold.by.clone());
        if remaining_holder.is_none() {
            self.before_holds.clear();
            self.waiting.clear();
        }
        let top = self.top_mut();
        for (setting, value) in before_holds {
            let Some(value) = value.or_else(|| guess_value_before_hold(top, &setting)) else {
                continue;
            };
            let is_waiting = |asked: &Asked| match &remaining_holder {
                Some(holder) => asked.by.is_same_script(holder),
                None => waiting.contains(&setting),
            };
            put_back(top, &setting, value, is_waiting);
        }
    }

    /// Marks as owed each request of the new top layer that the display may not have. `shown` is
    /// the layer of the hold that has ended, and `until` tells which kind of hold that was.
    fn owe_differences(&mut self, shown: &Layer, until: Until) {
        for (setting, asked) in &mut self.top_mut().asked {
            let was_shown = shown
                .asked
                .get(setting)
                .is_some_and(|shown| shown.value == asked.value);
            // The power and the input are the likeliest to have been changed by hand during a hold.
            let is_doubtful = is_watched(setting) && until != Until::RunEnds;
            if !was_shown || is_doubtful || asked.delivery != Delivery::Done {
                asked.delivery = Delivery::Owed;
            }
        }
    }
}

/// Gives a value for a setting that could not be read before the hold. Only the screen mute has
/// one: it goes back to off, since a muted screen would otherwise stay black for good.
fn guess_value_before_hold(layer: &Layer, setting: &str) -> Option<Value> {
    let needs_guess = setting == catalog::SCREEN_MUTE && !layer.asked.contains_key(setting);
    needs_guess.then_some(Value::Switch(false))
}

/// Asks for the value that one setting had before the holds, unless the layer's own request comes
/// first. `is_waiting` tells whether that request has been waiting for the hold to end.
fn put_back(layer: &mut Layer, setting: &str, value: Value, is_waiting: impl Fn(&Asked) -> bool) {
    let mut before = Asked::new(value, Author::before_hold(), Delivery::Owed);
    if let Some(asked) = layer.asked.get(setting) {
        let request_comes_first = is_waiting(asked)
            || asked.delivery == Delivery::Owed
            || layer.keeps(setting)
            || asked.value == before.value;
        if request_comes_first {
            // If the display refuses the request, it must not be left with the hold's value.
            if let Some(fallback) = layer.untried.get_mut(setting)
                && fallback.is_none()
            {
                *fallback = Some(before);
            }
            return;
        }
        // A request that the display once took is noted again after the old value has been sent.
        if !layer.untried.contains_key(setting) {
            before.earlier = Some((asked.value.clone(), asked.by.clone()));
        }
    }
    layer.untried.remove(setting);
    layer.asked.insert(setting.to_owned(), before);
}

/// Where a reservation was among the holds when it ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    InForce,
    /// Another hold was above it, so its writes may be waiting to be sent.
    Beneath,
}

/// Copies an ended reservation's writes to the layer below, so that they are not undone. A setting
/// that another script has asked for meanwhile is left to that script.
fn carry_over_writes(reservation: &Hold, position: Position, below: &mut Layer) {
    for (setting, asked) in &reservation.layer.asked {
        let is_own_write = asked.sequence > reservation.sequence;
        let never_arrived = position == Position::InForce && asked.delivery != Delivery::Done;
        let was_asked_meanwhile = below
            .asked
            .get(setting)
            .is_some_and(|other| other.sequence >= reservation.sequence);
        if !is_own_write || never_arrived || was_asked_meanwhile {
            continue;
        }
        below.ask(&asked.by, setting, asked.value.clone(), asked.sequence);
        if position == Position::InForce {
            below.set_delivery(setting, Delivery::Done);
        }
    }
}

//! How holds begin and end, and what a display goes back to.

use super::author::Author;
use super::cause::Cause;
use super::display::Desired;
use super::hold::{Hold, Until};
use super::layer::{Asked, Delivery, Layer};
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
        self.own_hold(author).is_some()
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

    pub fn note_value_before_hold(&mut self, setting: &str, value: Value) {
        if self.needs_value_before_hold(setting) {
            self.before_holds.insert(setting.to_owned(), Some(value));
        }
    }

    /// Whether any script's request for this setting lies beneath the holds.
    pub fn was_asked_before_hold(&self, setting: &str) -> bool {
        self.base.asked.contains_key(setting)
    }

    /// Whether this author's hold is now the one in force.
    pub(super) fn hold(
        &mut self,
        author: &Author,
        until: Until,
        now: Timestamp,
        sequence: u64,
    ) -> bool {
        self.released.retain(|released| released != author);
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

    /// A hold starts from the display as it is, without what other scripts have yet to send.
    fn new_layer(&mut self, index: usize, author: &Author, until: Until) -> Layer {
        let mut layer = self.layer_below(index).clone();
        layer.asked.retain(|_, asked| {
            let is_unsent = asked.delivery == Delivery::Unconfirmed || asked.by.is_before_hold();
            !is_unsent || asked.by.is_same_script(author)
        });
        if until == Until::RunEnds {
            layer.end_keep();
            return layer;
        }
        let keeper = self
            .base
            .kept_by
            .as_ref()
            .filter(|_| self.base.kept.is_some());
        let is_keeper = keeper.is_some_and(|by| by.is_same_script(author));
        if !is_keeper || until == Until::Released {
            self.move_earlier_writes(author, &mut layer);
        }
        layer
    }

    /// What the holder wrote before it called `hold` is part of the hold too.
    fn move_earlier_writes(&mut self, author: &Author, layer: &mut Layer) {
        for (setting, asked) in &mut self.base.asked {
            if !asked.by.is_same_script(author) {
                continue;
            }
            let Some((value, by)) = asked.earlier.take() else {
                continue;
            };
            // What an earlier run of the script found is no longer what the display had.
            if by.is_before_hold() && asked.by != *author {
                continue;
            }
            layer.asked.insert(setting.clone(), asked.clone());
            *asked = Asked::new(value, by, Delivery::Unconfirmed);
            self.waiting.insert(setting.clone());
        }
    }

    /// A script ends its own hold. Any other script ends every open-ended hold or, if there is none, the one in force.
    ///
    /// It gives the holders other than `author` whose holds have ended.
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
        // A reservation's own writes stand, so its run goes on as any other.
        let is_reservation = top.until == Until::RunEnds;
        self.end_holds(sequence, |hold| holders.contains(&hold.by));
        if is_reservation {
            return Vec::new();
        }
        self.released.clone_from(&holders);
        holders
    }

    /// Whether any ended.
    pub(super) fn end_holds(&mut self, sequence: u64, is_over: impl Fn(&Hold) -> bool) -> bool {
        let count = self.holds.len();
        let shown = self.top().clone();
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
            self.put_back_values();
            self.owe_differences(&shown, until);
            self.released_at = sequence;
            self.cause = Some(Cause::HoldEnded);
        }
        self.holds.len() < count
    }

    /// What a script keeps, or has asked for meanwhile, comes before what the display had.
    fn put_back_values(&mut self) {
        let before_holds = self.before_holds.clone();
        let waiting = self.waiting.clone();
        let holder = self.holds.last().map(|hold| hold.by.clone());
        if holder.is_none() {
            self.before_holds.clear();
            self.waiting.clear();
        }
        let top = self.top_mut();
        for (setting, value) in before_holds {
            // If it could not be read, a picture is the better guess: a muted screen would stay black for good.
            let is_unknown_screen_mute =
                setting == catalog::SCREEN_MUTE && !top.asked.contains_key(&setting);
            let guess = is_unknown_screen_mute.then_some(Value::Switch(false));
            let Some(value) = value.or(guess) else {
                continue;
            };
            let mut before = Asked::new(value, Author::before_hold(), Delivery::Owed);
            if let Some(asked) = top.asked.get(&setting) {
                let is_wanted = match &holder {
                    Some(holder) => asked.by.is_same_script(holder),
                    None => waiting.contains(&setting),
                };
                let is_owed = asked.delivery == Delivery::Owed;
                if is_wanted || is_owed || top.keeps(&setting) || asked.value == before.value {
                    if let Some(if_refused @ None) = top.untried.get_mut(&setting) {
                        *if_refused = Some(before);
                    }
                    continue;
                }
                if !top.untried.contains_key(&setting) {
                    before.earlier = Some((asked.value.clone(), asked.by.clone()));
                }
            }
            top.untried.remove(&setting);
            top.asked.insert(setting, before);
        }
    }

    fn owe_differences(&mut self, shown: &Layer, until: Until) {
        for (setting, asked) in &mut self.top_mut().asked {
            let was_shown = shown
                .asked
                .get(setting)
                .is_some_and(|shown| shown.value == asked.value);
            // These two are the likeliest to have been changed by hand during a hold.
            let is_watched = [catalog::POWER, catalog::INPUT].contains(&setting.as_str());
            let is_doubtful = is_watched && until != Until::RunEnds;
            if !was_shown || is_doubtful || asked.delivery != Delivery::Done {
                asked.delivery = Delivery::Owed;
            }
        }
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

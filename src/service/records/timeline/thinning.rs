//! Drops readings that are no change, and holds back a display's changes once it has had too many in a day.

use std::collections::HashMap;

use super::entry::{Entry, Subject};
use crate::protocol::{Value, catalog};

/// Power has an allowance of its own, so that a script that plays with the volume cannot use it up.
const MOST_IN_A_DAY: u32 = 100;

#[derive(Default)]
pub struct Thinning {
    known: HashMap<(String, Subject), Value>,
    /// By display, and whether they concern its power.
    counts: HashMap<(String, bool), u32>,
    /// The latest of each kind that is over the allowance.
    held_back: HashMap<(String, Subject), Entry>,
}

impl Thinning {
    /// The entry, if it is to be stored now.
    pub fn pass(&mut self, entry: Entry) -> Option<Entry> {
        let key = (entry.display.clone(), entry.subject.clone());
        let before = self.known.insert(key.clone(), entry.value.clone());
        let entry = Entry {
            is_first: before.is_none(),
            ..entry
        };
        if before.as_ref() == Some(&entry.value) || entry.is_unremarkable() {
            return None;
        }
        let is_power = entry.subject == Subject::Answering
            || entry.subject == Subject::setting(catalog::POWER);
        let count = self
            .counts
            .entry((entry.display.clone(), is_power))
            .or_default();
        *count = count.saturating_add(1);
        if *count <= MOST_IN_A_DAY {
            return Some(entry);
        }
        self.held_back.insert(key, entry);
        None
    }

    pub fn forget(&mut self, display: &str, subject: Subject) {
        self.known.remove(&(display.to_owned(), subject));
    }

    pub fn held_back(&self) -> impl Iterator<Item = &Entry> {
        self.held_back.values()
    }

    pub fn take_held_back(&mut self) -> Vec<Entry> {
        self.held_back.drain().map(|(_, entry)| entry).collect()
    }

    /// A failure that recurs is told again each day.
    pub fn begin_day(&mut self) {
        self.counts.clear();
        self.known
            .retain(|(_, subject), _| *subject != Subject::Failure);
    }
}

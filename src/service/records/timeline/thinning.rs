//! Drops readings that are no change, and holds back a display's changes once it has had too many in a day.

use std::collections::HashMap;

use super::entry::{Entry, Subject};
use crate::protocol::{Value, catalog};

/// How many entries a display may have in a day, in each of its allowances.
const MOST_IN_A_DAY: u32 = 100;

#[derive(Default)]
pub struct Thinning {
    /// The latest value of each display's subjects.
    known: HashMap<(String, Subject), Value>,
    /// How much each display has used of its allowances today.
    counts: HashMap<(String, Allowance), u32>,
    /// For each display and subject, the latest entry that was over the allowance.
    held_back: HashMap<(String, Subject), Entry>,
}

/// Power has an allowance of its own, so that a script that plays with the volume cannot use it up.
#[derive(PartialEq, Eq, Hash)]
enum Allowance {
    Power,
    Other,
}

impl Allowance {
    fn of(subject: &Subject) -> Self {
        match subject {
            Subject::Answering => Self::Power,
            Subject::Setting(name) if name == catalog::POWER => Self::Power,
            _ => Self::Other,
        }
    }
}

impl Thinning {
    /// Gives the entry back if it is to be stored now. `None` if it is dropped or held back.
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
        let allowance = (entry.display.clone(), Allowance::of(&entry.subject));
        let count = self.counts.entry(allowance).or_default();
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

    /// Renews the allowances. It also forgets failures, so that one that recurs is stored again
    /// each day.
    pub fn begin_day(&mut self) {
        self.counts.clear();
        self.known
            .retain(|(_, subject), _| *subject != Subject::Failure);
    }
}

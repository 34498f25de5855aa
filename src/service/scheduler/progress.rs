//! What the timetable stores, so that a restart neither repeats a run nor loses one.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::store::{self, Store};
use crate::time::Timestamp;

const FILE: &str = "timetable.json";

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedTimetable {
    pub(super) scripts: BTreeMap<String, SavedScript>,
    /// The service has run here before, and what it stored is gone.
    #[serde(skip)]
    pub(super) is_lost: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SavedScript {
    /// A fingerprint of the script and the site file. If it differs at a start, one was edited
    /// while the service was down, and no schedule is caught up.
    pub fingerprint: u64,
    /// The keys are the triggers' labels.
    pub triggers: BTreeMap<String, Progress>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Progress {
    /// Every occurrence up to here has been dealt with.
    pub seen: Timestamp,
    /// The latest occurrences, which are not dealt with again if the clock is set back.
    pub fired: Vec<Timestamp>,
    /// The clock has been set back so far that `fired` may hold times that have not really come
    /// yet.
    pub distrusted: bool,
    /// For an opening: the time of the opening that the script has succeeded for, and the ID of the
    /// computer's boot at that time.
    pub opened: Option<(Timestamp, String)>,
    /// For a closing: its hours have been open since it was last carried out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_open: bool,
}

impl SavedTimetable {
    /// `has_served` says whether anything else shows that the service has run here before.
    pub fn load(state: &Store, has_served: impl FnOnce() -> bool) -> Self {
        let existed = state.exists(FILE);
        let saved: Self = state.load_or_report(FILE);
        let is_lost = if existed {
            // A damaged file has been set aside by now, and one that cannot be read fails again.
            let is_damaged = !matches!(state.load::<Self>(FILE), Ok(Some(_)));
            saved.scripts.is_empty() && is_damaged
        } else {
            saved.scripts.is_empty() && has_served()
        };
        Self { is_lost, ..saved }
    }

    pub(super) fn store(&self, state: &Store) {
        state.maintain(FILE, store::compact_json(self).into_bytes());
    }
}

impl Progress {
    pub fn starting_at(now: Timestamp) -> Self {
        Self {
            seen: now,
            fired: Vec::new(),
            distrusted: false,
            opened: None,
            was_open: false,
        }
    }

    /// Goes back to just before an occurrence, so that a restart takes it up again.
    pub fn rewind_before(&mut self, due: Timestamp) {
        self.seen = self.seen.min(due - TimeDelta::seconds(1));
        self.fired.retain(|fired| *fired != due);
    }
}

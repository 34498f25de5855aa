//! The registry's entry for each display, and how entries outlast a restart or a new site file.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::display::Desired;
use super::hold::Until;
use super::identity::{Identity, find_again};
use super::layer::is_watched;
use crate::site::{Display, Site};
use crate::time::Timestamp;

/// How long an entry outlasts its display, which may only have been cut from the site file to be
/// pasted back.
const KEPT_AFTER_LEAVING: TimeDelta = TimeDelta::days(1);

/// The entries by [`crate::site::DisplayId`]. The key of an entry that belongs to no display may be
/// a name instead.
pub type Entries = BTreeMap<String, Entry>;

#[derive(Default, Serialize, Deserialize)]
pub struct Entry {
    #[serde(flatten)]
    pub identity: Identity,
    #[serde(flatten)]
    pub desired: Desired,
    /// When the display left the site file, if it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub left: Option<Timestamp>,
    /// The display as the site file now has it.
    #[serde(skip)]
    pub display: Option<Arc<Display>>,
    /// The setting of each write that is queued or being sent.
    #[serde(skip)]
    pub under_way: Vec<String>,
}

/// The facts from which the service's monitor plans its work. It is told whenever they change.
#[derive(PartialEq, Eq)]
pub struct Summary {
    pub is_managed: bool,
    is_kept: bool,
    hold_count: usize,
    next_expiry: Option<Timestamp>,
}

impl Entry {
    pub fn new(display: &Arc<Display>) -> Self {
        Self {
            identity: Identity::of(display),
            display: Some(Arc::clone(display)),
            ..Self::default()
        }
    }

    /// Whether the power or the input is being written, so that a reading of them proves nothing.
    pub fn has_watched_write(&self) -> bool {
        self.under_way.iter().any(|setting| is_watched(setting))
    }

    /// Whether something is due that no run is sending.
    pub fn has_unsent(&self) -> bool {
        self.desired
            .top()
            .due()
            .any(|(setting, _)| !self.under_way.contains(setting))
    }

    pub fn has_been_gone_too_long(&self, now: Timestamp) -> bool {
        self.left
            .is_some_and(|left| now - left > KEPT_AFTER_LEAVING)
    }

    pub fn summary(&self) -> Summary {
        Summary {
            is_managed: self.desired.is_managed(),
            is_kept: self.desired.is_kept(),
            hold_count: self.desired.holds.len(),
            next_expiry: self.desired.next_expiry(),
        }
    }
}

/// The stored file. `E` is an [`Entry`] for loading, and a reference to one for saving.
#[derive(Default, Serialize, Deserialize)]
pub struct Stored<E> {
    /// The entries by lower-case name.
    displays: BTreeMap<String, E>,
}

impl Stored<Entry> {
    /// Gives the entries, still under their names until [`match_to_site`] is called.
    pub fn into_entries(mut self) -> Entries {
        for (name, entry) in &mut self.displays {
            entry.identity.name.clone_from(name);
            // No run outlasts a restart, and so no reservation does.
            entry
                .desired
                .end_holds(0, |hold| hold.until == Until::RunEnds);
        }
        self.displays
    }
}

impl<'a> Stored<&'a Entry> {
    pub fn of(entries: &'a Entries) -> Self {
        let mut entries: Vec<&Entry> = entries.values().collect();
        // A display that has left may have had a name that another has now. The one that has left
        // sorts later, and so is stored under its ID.
        entries.sort_by_key(|entry| entry.left);
        let mut displays = BTreeMap::new();
        for entry in entries {
            let Identity { name, id, .. } = &entry.identity;
            let key = if displays.contains_key(name) {
                id
            } else {
                name
            };
            displays.insert(key.clone(), entry);
        }
        Self { displays }
    }
}

/// Gives each entry to the display that it belongs to in this site, or notes that its display has left.
pub fn match_to_site(entries: Entries, site: &Site, now: Timestamp) -> Entries {
    let mut entries: Vec<Entry> = entries.into_values().collect();
    entries.retain(|entry| !entry.has_been_gone_too_long(now));
    // A display that has left must not take the place of one that is still there.
    entries.sort_by_key(|entry| entry.left);
    let known: Vec<Identity> = entries.iter().map(|entry| entry.identity.clone()).collect();

    let mut matched = Entries::new();
    let mut gone = Vec::new();
    for (mut entry, display) in entries.into_iter().zip(find_again(&known, site)) {
        let Some(display) = display else {
            entry.left.get_or_insert(now);
            entry.display = None;
            gone.push(entry);
            continue;
        };
        // Writes that are under way still go to the old port and Set ID.
        if entry.identity.id != display.id.as_str() {
            entry.under_way.clear();
        }
        let entry = Entry {
            desired: entry.desired,
            under_way: entry.under_way,
            ..Entry::new(&display)
        };
        matched.insert(display.id.to_string(), entry);
    }
    for entry in gone {
        let key = key_after_leaving(&entry.identity, site).to_owned();
        matched.entry(key).or_insert(entry);
    }
    matched
}

/// A display that has left stays under its ID, unless it has none or another display now has it.
fn key_after_leaving<'a>(identity: &'a Identity, site: &Site) -> &'a str {
    let is_id_taken = site
        .displays
        .iter()
        .any(|display| display.id.as_str() == identity.id);
    if is_id_taken || identity.id.is_empty() {
        &identity.name
    } else {
        &identity.id
    }
}

//! Finds each display again in a new version of the site file, whatever it or its link is now called.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::site::{Display, Site, Target};

/// What a display was last known by.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Identity {
    /// The display's name in lower case. It is stored as the entry's key.
    #[serde(skip)]
    pub name: String,
    /// Its link's name and its Set ID.
    place: String,
    /// Its port and its Set ID. Entries from earlier releases have none.
    #[serde(default)]
    pub id: String,
}

impl Identity {
    pub fn of(display: &Display) -> Self {
        Self {
            name: display.name.to_lowercase(),
            place: format!("{}/{}", display.link.name, display.address),
            id: display.id.to_string(),
        }
    }
}

/// The ways to tell that two identities are the same display, the most reliable first.
const MATCH_KEYS: [fn(&Identity) -> String; 4] = [
    // The name, the link and the Set ID are all the same, though the port may differ.
    |identity| format!("{}\n{}", identity.name, identity.place),
    |identity| identity.id.clone(),
    |identity| identity.name.clone(),
    |identity| identity.place.clone(),
];

/// Gives, for each known identity in order, the display that it is in this site, if there is one.
pub fn find_again(known: &[Identity], site: &Site) -> Vec<Option<Arc<Display>>> {
    let mut found = vec![None; known.len()];
    let mut unclaimed: Vec<Option<Arc<Display>>> =
        site.displays.iter().cloned().map(Some).collect();
    let listed: Vec<Identity> = site
        .displays
        .iter()
        .map(|display| Identity::of(display))
        .collect();
    for key_of in MATCH_KEYS {
        let index_by_key: HashMap<String, usize> = listed.iter().map(key_of).zip(0..).collect();
        for (identity, display) in known.iter().zip(&mut found) {
            if display.is_none()
                && let Some(index) = index_by_key.get(&key_of(identity))
            {
                *display = unclaimed[*index].take();
            }
        }
    }
    // A script may name a display by its Set ID, without the site file listing it.
    for (identity, display) in known.iter().zip(&mut found) {
        if display.is_none() {
            let by_set_id = site.resolve_one(&Target::Name(identity.name.clone()));
            *display = by_set_id.ok().filter(|display| display.is_unlisted());
        }
    }
    found
}

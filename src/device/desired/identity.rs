//! Finds each display again in a new version of the site file, whatever it or its link is now called.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::site::{Display, Site, Target};

/// What a display was last known by.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Identity {
    /// In lower case. It is stored as the record's key.
    #[serde(skip)]
    pub name: String,
    /// Its link's name and its Set ID.
    place: String,
    /// Its port and its Set ID. Records from earlier releases have none.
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

/// The surest sign comes first: all names the same, though the port may differ; then the same port and Set ID.
const SIGNS: [fn(&Identity) -> String; 4] = [
    |identity| format!("{}\n{}", identity.name, identity.place),
    |identity| identity.id.clone(),
    |identity| identity.name.clone(),
    |identity| identity.place.clone(),
];

/// For each that was known, the display that it now is, if any.
pub fn find_again(known: &[Identity], site: &Site) -> Vec<Option<Arc<Display>>> {
    let mut found = vec![None; known.len()];
    let mut unclaimed: Vec<Option<Arc<Display>>> =
        site.displays.iter().cloned().map(Some).collect();
    let listed: Vec<Identity> = site
        .displays
        .iter()
        .map(|display| Identity::of(display))
        .collect();
    for sign in SIGNS {
        let by_sign: HashMap<String, usize> = listed.iter().map(sign).zip(0..).collect();
        for (identity, display) in known.iter().zip(&mut found) {
            if display.is_none()
                && let Some(index) = by_sign.get(&sign(identity))
            {
                *display = unclaimed[*index].take();
            }
        }
    }
    for (identity, display) in known.iter().zip(&mut found) {
        if display.is_none() {
            let by_set_id = site.resolve_one(&Target::Name(identity.name.clone()));
            *display = by_set_id.ok().filter(|display| display.is_unlisted());
        }
    }
    found
}

//! The displays on one simulated cable.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::behaviour::Behaviour;
use super::display::SimDisplay;
use super::panel::Panel;
use crate::protocol::{Profile, SetId};
use crate::text;

pub struct Displays {
    pub behaviour: Behaviour,
    pub by_id: BTreeMap<SetId, SimDisplay>,
    /// If this is set, a display with this profile is added at whichever Set ID is addressed.
    pub unlisted_profile: Option<Arc<Profile>>,
}

impl Displays {
    /// Adds a display. One that is already there, with this profile, keeps its state.
    pub fn attach(&mut self, id: SetId, profile: &Arc<Profile>) {
        let known = self.by_id.get(&id);
        if known.is_some_and(|display| display.profile == *profile) {
            return;
        }
        let seed = text::fingerprint(format!("{} {id}", self.behaviour.seed).as_bytes());
        let display = SimDisplay::new(id, Arc::clone(profile), Panel::new(seed), &self.behaviour);
        self.by_id.insert(id, display);
    }

    pub fn attach_unlisted(&mut self, id: SetId) {
        if !self.by_id.contains_key(&id)
            && let Some(profile) = self.unlisted_profile.clone()
            && profile.set_ids().contains(&id.0)
        {
            self.attach(id, &profile);
        }
    }
}

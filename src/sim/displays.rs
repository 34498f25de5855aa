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
    /// With this profile, a display is added at whichever Set ID is addressed.
    pub unlisted_profile: Option<Arc<Profile>>,
}

impl Displays {
    /// A display that is already there, with this profile, keeps its state.
    pub fn attach(&mut self, id: SetId, profile: &Arc<Profile>) {
        if self
            .by_id
            .get(&id)
            .is_none_or(|display| display.profile != *profile)
        {
            let panel = Panel::new(text::fingerprint(
                format!("{} {id}", self.behaviour.seed).as_bytes(),
            ));
            self.by_id.insert(
                id,
                SimDisplay::new(id, Arc::clone(profile), panel, &self.behaviour),
            );
        }
    }

    pub fn attach_unlisted(&mut self, id: SetId) {
        let profile = self
            .unlisted_profile
            .clone()
            .filter(|profile| profile.set_ids().contains(&id.0));
        if let Some(profile) = profile.filter(|_| !self.by_id.contains_key(&id)) {
            self.attach(id, &profile);
        }
    }
}

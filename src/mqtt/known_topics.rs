//! The retained topics of displays and Home Assistant devices that this site may have left on the broker.
//!
//! The list is stored, so that a display's topics can be removed even if it left the site file while the service was
//! stopped.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::discovery::Platforms;
use crate::store::Store;

const FILE: &str = "mqtt-topics.json";

/// Each topic with the components of its Home Assistant device. A display's own topic has none.
pub type Topics = BTreeMap<String, Platforms>;

pub struct KnownTopics {
    state: Store,
    /// What the site's files call for.
    wanted: Topics,
    /// The wanted topics, and any others whose removal has yet to reach the broker.
    stored: Stored,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    site: String,
    topics: Topics,
}

impl KnownTopics {
    pub fn open(state: Store, site: &str) -> Self {
        // A state folder that was copied from another site must not remove that site's topics.
        let stored = state
            .load_or_default(FILE)
            .ok()
            .filter(|stored: &Stored| stored.site == site);
        let stored = stored.unwrap_or_else(|| Stored {
            site: site.to_owned(),
            topics: Topics::new(),
        });
        Self {
            state,
            wanted: stored.topics.clone(),
            stored,
        }
    }

    pub fn want(&mut self, wanted: Topics) {
        let mut all = self.all().clone();
        for (topic, platforms) in &wanted {
            all.entry(topic.clone())
                .or_default()
                .extend(platforms.clone());
        }
        self.wanted = wanted;
        self.store(all);
    }

    pub fn all(&self) -> &Topics {
        &self.stored.topics
    }

    pub fn is_wanted(&self, topic: &str) -> bool {
        self.wanted.contains_key(topic)
    }

    pub fn has_removals(&self) -> bool {
        *self.all() != self.wanted
    }

    pub fn forget_removals(&mut self) {
        self.store(self.wanted.clone());
    }

    fn store(&mut self, topics: Topics) {
        if topics != self.stored.topics {
            self.stored.topics = topics;
            if let Err(problem) = self.state.save(FILE, &self.stored) {
                log::warn!("a display that is removed may stay on the broker: {problem}");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::released_state;

    #[test]
    fn version_1_topics_open() {
        let known = KnownTopics::open(released_state(), "museum");
        assert_eq!(known.all().len(), 7);
        assert!(known.is_wanted("wallscript/museum/displays/left"));
        assert_eq!(
            known.all()["homeassistant/device/museum_400c9855/config"].len(),
            9
        );
    }
}

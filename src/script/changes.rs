//! What a run has changed on simulated displays.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use crate::protocol::{Value, catalog};
use crate::sim::{Screen, Simulation, screens};
use crate::site::{Display, DisplayKey, Site};
use crate::text;

pub struct Changes {
    simulation: Arc<Simulation>,
    site: Arc<Site>,
    settings: Mutex<IndexMap<(DisplayKey, String), SettingChange>>,
}

/// One setting of one display: what the run found there, and what it last wrote.
struct SettingChange {
    display: Arc<Display>,
    before: Value,
    after: Value,
}

impl Changes {
    pub fn new(simulation: &Arc<Simulation>, site: &Arc<Site>) -> Self {
        Self {
            simulation: Arc::clone(simulation),
            site: Arc::clone(site),
            settings: Mutex::default(),
        }
    }

    pub fn before_write(&self, target: &Arc<Display>, setting: &str) {
        for display in self.site.reached_by(target) {
            if let Some(before) = self
                .simulation
                .value(&display, setting)
                .filter(|_| setting != catalog::KEY)
            {
                let key = (display.key(), setting.to_owned());
                self.settings.lock().entry(key).or_insert(SettingChange {
                    display,
                    after: before.clone(),
                    before,
                });
            }
        }
    }

    pub fn after_write(&self, target: &Arc<Display>, setting: &str, value: &Value) {
        for display in self.site.reached_by(target) {
            // Nobody confirms a broadcast, so only the display itself can say whether it obeyed.
            let after = if target.is_broadcast() {
                self.simulation.value(&display, setting)
            } else {
                Some(value.clone())
            };
            if let Some((after, change)) = after.zip(
                self.settings
                    .lock()
                    .get_mut(&(display.key(), setting.to_owned())),
            ) {
                change.after = after;
            }
        }
    }

    pub fn note(&self, display: &Arc<Display>, name: &str, before: Value, after: Value) {
        let first = SettingChange {
            display: Arc::clone(display),
            before,
            after: after.clone(),
        };
        self.settings
            .lock()
            .entry((display.key(), name.to_owned()))
            .or_insert(first)
            .after = after;
    }

    /// Displays that changed in the same way share a line.
    pub fn lines(&self) -> Vec<String> {
        let mut changes = IndexMap::<String, Vec<String>>::new();
        for (
            (_, setting),
            SettingChange {
                display,
                before,
                after,
            },
        ) in self.settings.lock().iter()
        {
            if after != before {
                changes
                    .entry(format!("{setting} {before} -> {after}"))
                    .or_default()
                    .push(display.to_string());
            }
        }
        changes
            .into_iter()
            .map(|(change, displays)| format!("{change}: {}", text::list(displays)))
            .collect()
    }

    pub fn screens(&self) -> Vec<Screen> {
        let settings = self.settings.lock();
        let written = |display: &Display| {
            settings
                .keys()
                .filter(|(key, _)| *key == display.key())
                .map(|(_, setting)| setting.clone())
                .collect()
        };
        screens(&self.simulation, &self.site, written)
    }
}

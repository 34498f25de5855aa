//! What a run has changed on simulated displays.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::picture::Screen;
use crate::device::SimulatedDisplays;
use crate::protocol::{Value, catalog};
use crate::site::{Display, DisplayKey, Site};
use crate::text;

pub struct Changes {
    simulation: Arc<dyn SimulatedDisplays>,
    site: Arc<Site>,
    /// By display and setting, in the order of their first writes.
    settings: Mutex<IndexMap<(DisplayKey, String), SettingChange>>,
}

/// One setting of one display: what the run found there, and what it last wrote.
struct SettingChange {
    display: Arc<Display>,
    before: Value,
    after: Value,
}

impl Changes {
    pub fn new(simulation: &Arc<dyn SimulatedDisplays>, site: &Arc<Site>) -> Self {
        Self {
            simulation: Arc::clone(simulation),
            site: Arc::clone(site),
            settings: Mutex::default(),
        }
    }

    pub fn before_write(&self, target: &Arc<Display>, setting: &str) {
        if setting == catalog::KEY {
            return;
        }
        for display in self.site.reached_by(target) {
            let Some(before) = self.simulation.value(&display, setting) else {
                continue;
            };
            let key = (display.key(), setting.to_owned());
            let mut settings = self.settings.lock();
            settings
                .entry(key)
                .or_insert_with(|| SettingChange::none(display, before));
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
            let key = (display.key(), setting.to_owned());
            if let Some(after) = after
                && let Some(change) = self.settings.lock().get_mut(&key)
            {
                change.after = after;
            }
        }
    }

    /// Records a change to something that is not a setting, such as a hold.
    pub fn note(&self, display: &Arc<Display>, name: &str, before: Value, after: Value) {
        let key = (display.key(), name.to_owned());
        let mut settings = self.settings.lock();
        let change = settings
            .entry(key)
            .or_insert_with(|| SettingChange::none(Arc::clone(display), before));
        change.after = after;
    }

    /// Displays that changed in the same way share a line.
    pub fn lines(&self) -> Vec<String> {
        let mut displays_by_change = IndexMap::<String, Vec<String>>::new();
        for ((_, setting), change) in self.settings.lock().iter() {
            if change.after != change.before {
                let words = format!("{setting} {} -> {}", change.before, change.after);
                displays_by_change
                    .entry(words)
                    .or_default()
                    .push(change.display.to_string());
            }
        }
        displays_by_change
            .into_iter()
            .map(|(change, displays)| format!("{change}: {}", text::list(displays)))
            .collect()
    }

    /// Every simulated display, with the settings that the run has written to it.
    pub fn screens(&self) -> Vec<Screen> {
        let settings = self.settings.lock();
        let mut screens = Vec::new();
        for link in &self.site.links {
            for id in self.simulation.ids_on(link) {
                let display = self.site.display_at(link, id);
                let own = settings.keys().filter(|(key, _)| *key == display.key());
                let written: Vec<&str> = own.map(|(_, setting)| setting.as_str()).collect();
                screens.push(Screen::of(&*self.simulation, &display, &written));
            }
        }
        screens
    }
}

impl SettingChange {
    fn none(display: Arc<Display>, value: Value) -> Self {
        Self {
            display,
            before: value.clone(),
            after: value,
        }
    }
}

//! What a run has changed on simulated displays.

use std::sync::Arc;

use indexmap::IndexMap;

use super::session::Session;
use crate::control::Witness;
use crate::protocol::Value;
use crate::site::Display;
use crate::text;

/// One setting of one display: what the run found there, and what it last wrote.
pub struct Touch {
    display: Arc<Display>,
    before: Value,
    after: Value,
}

impl Witness for Session {
    fn before_write(&self, display: &Arc<Display>, setting: &str) {
        for display in self.reached_by(display) {
            if let Some(before) = self.stage.fleet.simulated_value(display, setting) {
                let touch = Touch { display: Arc::clone(display), after: before.clone(), before };
                self.notes().touched.entry((display.key(), setting.to_owned())).or_insert(touch);
            }
        }
    }

    fn after_write(&self, target: &Arc<Display>, setting: &str, value: Value) {
        for display in self.reached_by(target) {
            // Nobody confirms a broadcast, so only the display itself can say whether it obeyed.
            let after = if target.is_broadcast() {
                self.stage.fleet.simulated_value(display, setting)
            } else {
                Some(value.clone())
            };
            if let (Some(after), Some(touch)) =
                (after, self.notes().touched.get_mut(&(display.key(), setting.to_owned())))
            {
                touch.after = after;
            }
        }
    }
}

impl Session {
    fn reached_by<'a>(&'a self, display: &'a Arc<Display>) -> Vec<&'a Arc<Display>> {
        if display.is_broadcast() { self.site().displays_on(&display.link).collect() } else { vec![display] }
    }

    /// Displays that changed in the same way share a line.
    pub(super) fn changes(&self) -> Vec<String> {
        let mut changes = IndexMap::<String, Vec<String>>::new();
        for ((_, setting), Touch { display, before, after }) in &self.notes().touched {
            if after != before {
                changes.entry(format!("{setting} {before} -> {after}")).or_default().push(display.to_string());
            }
        }
        changes.into_iter().map(|(change, displays)| format!("{change}: {}", text::list(displays))).collect()
    }

    pub(super) fn picture(&self) -> Option<String> {
        let notes = self.notes();
        let written = |display: &Display| {
            notes.touched.keys().filter(|(key, _)| *key == display.key()).map(|(_, setting)| setting.clone()).collect()
        };
        self.draws.then(|| self.stage.fleet.picture(written)).filter(|picture| !picture.is_empty())
    }
}

//! Starts the scripts that declare `on_display`.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::device::DisplayChange;
use crate::script::{Program, Trigger, TriggerKind};
use crate::service::runner::{Job, Runner};
use crate::site::Display;

/// The scripts that are in use. Clones share them.
#[derive(Clone, Default)]
pub struct DisplayScripts(Arc<Mutex<Arc<[Arc<Program>]>>>);

impl DisplayScripts {
    pub fn replace(&self, programs: &[Arc<Program>]) {
        *self.0.lock() = programs.into();
    }

    pub fn programs(&self) -> Arc<[Arc<Program>]> {
        Arc::clone(&self.0.lock())
    }

    /// Starts each script that this change is a trigger of.
    pub fn start(&self, runner: &Arc<Runner>, display: &Display, change: DisplayChange) {
        for program in self.programs().iter() {
            let triggers = program.declared().displays.iter();
            let mut watched = triggers
                .filter(|trigger| trigger.change == change)
                .flat_map(|trigger| &trigger.displays);
            // The name comes from the script's own site, since a run that began before a rename still has the old one.
            let Some(display) = watched.find(|each| each.id == display.id) else {
                continue;
            };
            let text = format!("{display} {}", change.words());
            let trigger = Trigger {
                display: Some(display.name.clone()),
                ..Trigger::new(TriggerKind::Display, text)
            };
            // A refusal is recorded as a skipped run.
            let _ = runner.start(Job::script(program, trigger));
        }
    }
}

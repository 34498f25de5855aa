//! Picture and tile settings, stored and put back.

use std::slice;
use std::sync::Arc;

use futures_util::future::join_all;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::client::DisplayClient;
use super::controller::Controller;
use super::error::Error;
use super::fault::Failure;
use super::observer::StepCounter;
use super::restore::{SavedSetting, restore_display};
use super::write::Write;
use crate::diagnostic::Problem;
use crate::protocol::{Setting, Value};
use crate::site::{Display, Site, Target};
use crate::text;
use crate::time::Timestamp;

#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) taken: Timestamp,
    displays: IndexMap<String, DisplaySettings>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct DisplaySettings {
    settings: IndexMap<String, Value>,
    /// The settings that could not be read.
    #[serde(default)]
    refused: Vec<String>,
}

impl Snapshot {
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.displays.keys()
    }

    /// What the snapshot lacks, and so cannot put back.
    pub fn gaps(&self) -> Vec<Problem> {
        let mut gaps = Vec::new();
        for (name, saved) in &self.displays {
            if !saved.refused.is_empty() {
                let settings = text::list(&saved.refused);
                gaps.push(Problem::new(format!(
                    "the snapshot leaves out {settings} of {name}, which the display does not report"
                )));
            }
        }
        gaps
    }

    /// Fails unless every display answers, since a partial snapshot could not undo a change.
    pub fn take(controller: &Controller, displays: &[Arc<Display>]) -> Result<Self, Error> {
        controller.flush_displays(displays)?;
        let settings = displays
            .iter()
            .flat_map(|display| display.profile.settings());
        let total = settings.filter(|setting| setting.in_snapshots).count();
        let counter = StepCounter::new(controller.observer(), "reading the settings", total);
        let readings = displays
            .iter()
            .map(|display| DisplaySettings::read(controller.client(display), &counter));
        let readings = controller.block_on(join_all(readings))?;

        let mut by_name = IndexMap::new();
        for (display, settings) in displays.iter().zip(readings) {
            by_name.insert(display.name.clone(), settings?);
        }
        Ok(Self {
            taken: controller.cancel.clock().now(),
            displays: by_name,
        })
    }

    /// Replaces each value that comes from another script's hold with the value that follows the
    /// hold. A restore would otherwise bring the hold's values back after it has ended.
    pub fn leave_out_holds(&mut self, controller: &Controller, displays: &[Arc<Display>]) {
        for display in displays {
            let Some(saved) = self.displays.get_mut(&display.name) else {
                continue;
            };
            controller.connections.desired.read(display, |desired| {
                for (setting, value) in &mut saved.settings {
                    if let Some(after) = desired.value_after_holds(controller.author(), setting) {
                        value.clone_from(after);
                    }
                }
            });
        }
    }

    pub fn restore(&self, controller: &Controller) -> Result<Vec<Failure>, Error> {
        let mut displays = Vec::new();
        let mut settings_of_each = Vec::new();
        for (name, saved) in &self.displays {
            let settings = saved
                .to_write(&controller.connections.site, name)
                .map_err(|problem| problem.prefixed("the snapshot does not fit this site: "))?;
            if let Some(first) = settings.first() {
                displays.push(Arc::clone(&first.write.display));
            }
            settings_of_each.push(settings);
        }
        controller.flush_displays(&displays)?;
        let counter = StepCounter::new(
            controller.observer(),
            "restoring the settings",
            self.displays.len(),
        );
        let restores = settings_of_each.iter().map(async |settings| {
            let failures = restore_display(controller, settings).await;
            counter.step();
            failures
        });
        Ok(controller.block_on(join_all(restores))?.concat())
    }
}

impl DisplaySettings {
    async fn read(client: DisplayClient, counter: &StepCounter<'_>) -> Result<Self, Failure> {
        let mut saved = Self::default();
        for setting in client
            .display
            .profile
            .settings()
            .filter(|setting| setting.in_snapshots)
        {
            match restorable_value(&client, setting).await? {
                Some(value) => _ = saved.settings.insert(setting.name.clone(), value),
                None => saved.refused.push(setting.name.clone()),
            }
            counter.step();
        }
        Ok(saved)
    }

    /// Gives the display's settings in an order in which they can be written, whatever the order in
    /// the file.
    fn to_write(&self, site: &Site, display_name: &str) -> Result<Vec<SavedSetting>, Problem> {
        let display = site.resolve_one(&Target::Name(display_name.to_owned()))?;
        let mut settings = Vec::new();
        for (name, value) in &self.settings {
            let Some(setting) = display
                .profile
                .readable(name)
                .filter(|setting| setting.writable)
            else {
                let problem = Problem::new(format!("{} has no {name}", display.with_profile()));
                return Err(problem.help("take that line out of the snapshot"));
            };
            let write =
                Write::new(&display, setting, slice::from_ref(value)).map_err(|bad| bad.problem)?;
            settings.push(SavedSetting {
                write,
                value: value.clone(),
            });
        }
        settings.sort_by_cached_key(|saved| saved.write.rank());
        Ok(settings)
    }
}

/// `None` if the display does not report the setting, or reports something that could not be written back.
async fn restorable_value(
    client: &DisplayClient,
    setting: &Arc<Setting>,
) -> Result<Option<Value>, Failure> {
    if !setting.readable {
        return Ok(None);
    }
    match client.read_settled(setting).await {
        Ok(value) if setting.writable && setting.codes_for(&value).is_some() => Ok(Some(value)),
        Err(failure) if failure.fault.affects_every_setting() => Err(failure),
        _ => Ok(None),
    }
}

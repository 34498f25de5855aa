//! Picture and tile settings, stored and put back.

use std::sync::Arc;

use futures_util::future::join_all;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::client::DisplayClient;
use super::controller::Controller;
use super::delivery::deliver;
use super::error::Error;
use super::fault::{Failure, Fault};
use super::observer::StepCounter;
use super::write::Write;
use crate::diagnostic::Problem;
use crate::protocol::{Value, catalog};
use crate::site::{Display, Site, Target};
use crate::text;
use crate::time::Timestamp;

/// One setting can move another, so what was written is read back, and written once more.
const WRITING_PASSES: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Snapshot {
    pub(super) taken: Timestamp,
    displays: IndexMap<String, DisplaySettings>,
}

#[derive(Clone, Serialize, Deserialize)]
struct DisplaySettings {
    settings: IndexMap<String, Value>,
    #[serde(default)]
    refused: Vec<String>,
}

impl Snapshot {
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.displays.keys()
    }

    /// What the snapshot lacks, and so cannot put back.
    pub fn gaps(&self) -> Vec<Problem> {
        let gap = |(name, saved): (&String, &DisplaySettings)| {
            Problem::new(format!(
                "the snapshot leaves out {} of {name}, which the display does not report",
                text::list(&saved.refused)
            ))
        };
        self.displays
            .iter()
            .filter(|(_, saved)| !saved.refused.is_empty())
            .map(gap)
            .collect()
    }

    /// Fails unless every display answers, since a partial snapshot could not undo a change.
    pub fn take(controller: &Controller, displays: &[Arc<Display>]) -> Result<Self, Error> {
        controller.flush_displays(displays)?;
        let settings = displays
            .iter()
            .flat_map(|display| display.profile.settings());
        let total = settings.filter(|setting| setting.in_snapshots).count();
        let counter = StepCounter::new(&*controller.observer, "reading the settings", total);
        let saved = controller.block_on(join_all(
            displays
                .iter()
                .map(|display| save(controller.client(display), &counter)),
        ))?;
        let named = displays
            .iter()
            .zip(saved)
            .map(|(display, saved)| Ok::<_, Failure>((display.name.clone(), saved?)));
        Ok(Self {
            taken: controller.cancel.clock().now(),
            displays: named.collect::<Result<_, _>>()?,
        })
    }

    /// What another script's hold is showing must not come back after that hold has ended.
    pub fn leave_out_holds(&mut self, controller: &Controller, displays: &[Arc<Display>]) {
        for display in displays {
            let settings = self
                .displays
                .get_mut(&display.name)
                .into_iter()
                .flat_map(|saved| &mut saved.settings);
            controller.connections.desired.read(display, |desired| {
                for (setting, value) in settings {
                    desired
                        .value_after_holds(&controller.author, setting)
                        .inspect(|after| value.clone_from(after));
                }
            });
        }
    }

    pub fn restore(&self, controller: &Controller) -> Result<Vec<Failure>, Error> {
        let writes = self
            .displays
            .iter()
            .map(|(name, saved)| saved.writes(&controller.connections.site, name));
        let writes = writes.collect::<Result<Vec<_>, _>>()?;
        let displays: Vec<_> = writes
            .iter()
            .filter_map(|writes| Some(Arc::clone(&writes.first()?.0.display)))
            .collect();
        controller.flush_displays(&displays)?;
        let counter = StepCounter::new(
            &*controller.observer,
            "restoring the settings",
            writes.len(),
        );
        let each = writes.iter().map(async |writes| {
            let failures = restore_display(controller, writes).await;
            counter.step();
            failures
        });
        Ok(controller.block_on(join_all(each))?.concat())
    }
}

impl DisplaySettings {
    /// In an order that works, whatever the order in the file.
    fn writes(&self, site: &Site, name: &str) -> Result<Vec<(Write, Value)>, Problem> {
        let unfit = |problem: Problem| problem.prefixed("the snapshot does not fit this site: ");
        let display = site
            .resolve_one(&Target::Name(name.to_owned()))
            .map_err(unfit)?;
        let write = |(setting, value): (&String, &Value)| {
            let lacking = || {
                Problem::new(format!("{} has no {setting}", display.with_profile()))
                    .help("take that line out of the snapshot")
            };
            let setting = display
                .profile
                .readable(setting)
                .filter(|setting| setting.writable)
                .ok_or_else(lacking)?;
            Ok((
                Write::new(&display, setting, std::slice::from_ref(value))
                    .map_err(|bad| bad.problem)?,
                value.clone(),
            ))
        };
        let mut writes = self
            .settings
            .iter()
            .map(write)
            .collect::<Result<Vec<_>, Problem>>()
            .map_err(unfit)?;
        writes.sort_by_key(|(write, _)| write.rank());
        Ok(writes)
    }
}

async fn save(
    client: DisplayClient,
    counter: &StepCounter<'_>,
) -> Result<DisplaySettings, Failure> {
    let profile = &client.display.profile;
    let mut saved = DisplaySettings {
        settings: IndexMap::new(),
        refused: Vec::new(),
    };
    for setting in profile.settings().filter(|setting| setting.in_snapshots) {
        let value = if setting.readable {
            Some(client.read_settled(setting).await)
        } else {
            None
        };
        match value {
            Some(Ok(value))
                if setting.writable
                    && Write::new(&client.display, setting, std::slice::from_ref(&value))
                        .is_ok() =>
            {
                saved.settings.insert(setting.name.clone(), value);
            }
            Some(Err(failure)) if failure.fault.affects_every_setting() => return Err(failure),
            _ => saved.refused.push(setting.name.clone()),
        }
        counter.step();
    }
    Ok(saved)
}

async fn restore_display(controller: &Controller, writes: &[(Write, Value)]) -> Vec<Failure> {
    let ask = |write: &Write| controller.ask(&write.display, write.name(), write.lasting_value());
    // A setting that no script has asked for is noted only if it has to be written, or cannot be because of a hold.
    let is_noted = |write: &Write| {
        controller
            .connections
            .desired
            .read(&write.display, |desired| {
                let is_held = desired
                    .may_send(&controller.author, write.name(), u64::MAX)
                    .is_err();
                is_held
                    || write.name() == catalog::INPUT
                    || desired.top().asked.contains_key(write.name())
            })
    };
    let mut clients: Vec<_> = writes
        .iter()
        .map(|(write, _)| is_noted(write).then(|| ask(write)))
        .collect();
    let mut failures: Vec<Failure> = Vec::new();
    for pass in 0..=WRITING_PASSES {
        let mut has_written = false;
        failures.clear();
        for ((write, saved), asked) in writes.iter().zip(&mut clients) {
            let client = asked
                .clone()
                .unwrap_or_else(|| controller.client(&write.display));
            let written =
                client.tracker(|tracker| tracker.written.get(&write.setting.name).cloned());
            // A reading may lag, so it never excuses a write that undoes our own.
            let undoes_own = pass == 0 && written.is_some_and(|(value, _)| value != *saved);
            let reading = if undoes_own {
                None
            } else {
                Some(client.read_settled(&write.setting).await)
            };
            let result = match reading {
                // The first pass insists on the exact code. A display may then report the socket's other one.
                Some(Ok(value)) if value == *saved || pass > 0 && write.is_met_by(&value) => {
                    client.tickets.iter().for_each(|ticket| ticket.delivered());
                    continue;
                }
                Some(Ok(value)) if pass == WRITING_PASSES => {
                    Err(client.failure(&write.setting.name, Fault::Differs(value)))
                }
                Some(Err(failure))
                    if pass == WRITING_PASSES || failure.fault.affects_every_setting() =>
                {
                    Err(failure)
                }
                _ => deliver(asked.get_or_insert_with(|| ask(write)), write)
                    .await
                    .inspect(|()| has_written = true),
            };
            match result {
                Err(failure) if failure.fault.affects_every_setting() => return vec![failure],
                Err(failure) => {
                    // A setting that the snapshot's own values lock has no effect on the picture.
                    let is_excused = writes.iter().any(|(other, value)| {
                        write.setting.is_refused_while(&other.setting.name, value)
                    });
                    failures.push(Failure {
                        is_excused,
                        ..failure
                    });
                }
                Ok(()) => {}
            }
        }
        if !has_written {
            break;
        }
    }
    failures
}

//! Puts one display's settings back as a snapshot has them, and writes only those that differ.

use super::client::DisplayClient;
use super::controller::Controller;
use super::delivery::deliver;
use super::fault::{Failure, Fault};
use super::write::Write;
use crate::protocol::{Value, catalog};

/// One setting that a restore puts back.
pub struct SavedSetting {
    pub write: Write,
    /// The value as the snapshot has it.
    pub value: Value,
}

/// One pass over the settings. Writing one setting can move another, so a second pass reads them
/// back and writes those that differ.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    First,
    Second,
    /// It only reads, and whatever still differs is a failure.
    Check,
}

enum Restored {
    AlreadyRight,
    Written,
}

pub async fn restore_display(controller: &Controller, settings: &[SavedSetting]) -> Vec<Failure> {
    // A setting has a client here once it has been noted as asked for.
    let mut clients: Vec<Option<DisplayClient>> = Vec::new();
    for saved in settings {
        clients.push(
            saved
                .must_be_noted(controller)
                .then(|| saved.ask(controller)),
        );
    }
    let mut failures = Vec::new();
    for pass in [Pass::First, Pass::Second, Pass::Check] {
        let mut has_written = false;
        failures.clear();
        for (saved, client) in settings.iter().zip(&mut clients) {
            match saved.restore(controller, client, pass).await {
                Ok(Restored::AlreadyRight) => {}
                Ok(Restored::Written) => has_written = true,
                Err(failure) if failure.fault.affects_every_setting() => return vec![failure],
                // A setting that the snapshot's own values lock has no effect on the picture, so
                // its failure is excused.
                Err(failure) => failures.push(Failure {
                    is_excused: settings.iter().any(|other| other.locks(saved)),
                    ..failure
                }),
            }
        }
        if !has_written {
            break;
        }
    }
    failures
}

impl SavedSetting {
    fn ask(&self, controller: &Controller) -> DisplayClient {
        controller.ask(
            &self.write.display,
            self.write.name(),
            self.write.lasting_value(),
        )
    }

    /// Whether the setting must be noted as a request even if the display has the value already.
    /// Any other setting is noted only if it turns out to need writing.
    fn must_be_noted(&self, controller: &Controller) -> bool {
        let name = self.write.name();
        controller
            .connections
            .desired
            .read(&self.write.display, |desired| {
                let is_held = desired
                    .may_send(controller.author(), name, u64::MAX)
                    .is_err();
                let has_been_asked_for = desired.top().asked.contains_key(name);
                is_held || has_been_asked_for || name == catalog::INPUT
            })
    }

    /// Whether a display refuses the other setting while this one has its saved value.
    fn locks(&self, other: &Self) -> bool {
        other
            .write
            .setting
            .is_refused_while(&self.write.setting.name, &self.value)
    }

    async fn restore(
        &self,
        controller: &Controller,
        asked: &mut Option<DisplayClient>,
        pass: Pass,
    ) -> Result<Restored, Failure> {
        let reader = match asked {
            Some(client) => client.clone(),
            None => controller.client(&self.write.display),
        };
        if !self.needs_writing(&reader, pass).await? {
            for ticket in &reader.tickets {
                ticket.delivered();
            }
            return Ok(Restored::AlreadyRight);
        }
        let writer = asked.get_or_insert_with(|| self.ask(controller));
        deliver(writer, &self.write).await?;
        Ok(Restored::Written)
    }

    async fn needs_writing(&self, client: &DisplayClient, pass: Pass) -> Result<bool, Failure> {
        let setting = &self.write.setting;
        // A reading may lag behind our own last write. So if that write had another value, the
        // setting is written without a reading.
        let undoes_own_write = client
            .last_write(&setting.name)
            .is_some_and(|last| last.value != self.value);
        if pass == Pass::First && undoes_own_write {
            return Ok(true);
        }
        match client.read_settled(setting).await {
            Ok(value) if value == self.value => Ok(false),
            // The first pass insists on the exact code. Later passes accept another code for the
            // same input socket, since a display may report that one.
            Ok(value) if pass != Pass::First && self.write.is_met_by(&value) => Ok(false),
            Ok(value) if pass == Pass::Check => {
                Err(client.failure(&setting.name, Fault::Differs(value)))
            }
            Err(failure) if pass == Pass::Check || failure.fault.affects_every_setting() => {
                Err(failure)
            }
            _ => Ok(true),
        }
    }
}

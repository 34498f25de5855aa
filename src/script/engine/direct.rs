//! A run with no script: it does one thing that a person or a program has asked for.

use std::slice;
use std::sync::Arc;
use std::time::Duration;

use super::conclusion::{conclude, ending_so_far};
use crate::device::{
    self, Controller, Error, Failure, SnapshotStore, WriteBatch, WriteCall, send_writes,
};
use crate::diagnostic::{Diagnostic, Problem};
use crate::protocol::{Value, catalog};
use crate::script::api::showing_holds;
use crate::script::report::{CommandRecord, Ending, RunReport};
use crate::script::session::Session;
use crate::site::{Display, Site, Target};
use crate::time::Cancelled;

const TIME_LIMIT: Duration = Duration::from_hours(1);

/// It holds names, not displays, since the site may change before its run begins.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DirectAction {
    Set {
        target: String,
        settings: Vec<(String, Value)>,
    },
    /// Ends the holds on these targets.
    Release {
        targets: Vec<String>,
    },
    Restore {
        snapshot: String,
    },
}

/// One setting of a [`DirectAction::Set`], checked against its displays.
struct CheckedSetting<'a> {
    name: &'a str,
    value: &'a Value,
    batch: WriteBatch,
}

/// A display must be on to take any other setting, and each input has its own picture settings.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    SwitchOn,
    Input,
    Other,
    SwitchOff,
}

impl DirectAction {
    /// Finds whatever is wrong with it that can be known without sending anything.
    pub fn check(&self, site: &Site) -> Result<(), Problem> {
        match self {
            Self::Set { target, settings } => check_settings(site, target, settings).map(drop),
            Self::Release { targets } => resolve(site, targets).map(drop),
            Self::Restore { snapshot } => SnapshotStore::name(snapshot).map(drop),
        }
    }
}

pub fn run_direct(session: &Arc<Session>, action: &DirectAction) -> RunReport {
    session.cancel.limit_to(TIME_LIMIT);
    let run = DirectRun {
        session,
        controller: session.controller(&session.queue.author().origin),
    };
    let result = match action {
        DirectAction::Set { target, settings } => run.set(target, settings),
        DirectAction::Release { targets } => run.release(targets),
        DirectAction::Restore { snapshot } => run.restore(snapshot),
    };
    session.queue.leave_lines();
    let result = result.and_then(|()| Ok(session.queue.flush()?));

    let ran_to_end = result.is_ok();
    let ending = match result {
        Ok(()) => ending_so_far(session),
        Err(error) => run.end_early(error),
    };
    RunReport {
        ran_to_end,
        ..conclude(session, ending)
    }
}

struct DirectRun<'a> {
    session: &'a Arc<Session>,
    controller: Controller,
}

impl DirectRun<'_> {
    fn set(&self, target: &str, settings: &[(String, Value)]) -> Result<(), Error> {
        self.controller.wait_for_turn()?;
        for setting in check_settings(self.session.site(), target, settings)? {
            if let Some(skipped) = &setting.batch.skipped {
                self.session
                    .report(&Diagnostic::from(skipped.clone()).warning());
            }
            let value = match setting.value {
                Value::Name(_) => setting.value.quoted(),
                other => other.to_string(),
            };
            let command = self.record(format!("{}({target:?}, {value})", setting.name));
            let writes = send_writes(&self.controller, slice::from_ref(&setting.batch))?;
            self.report_when_done(writes, command);
        }
        Ok(())
    }

    fn release(&self, targets: &[String]) -> Result<(), Error> {
        let displays = resolve(self.session.site(), targets)?;
        let command = self.record(format!("release({targets:?})"));
        let writes = showing_holds(self.session, &displays, || {
            device::release(&self.controller, &displays)
        })?;
        self.report_when_done(writes, command);
        Ok(())
    }

    fn restore(&self, name: &str) -> Result<(), Error> {
        let name = SnapshotStore::name(name)?;
        let snapshots = SnapshotStore(&self.session.env.state);
        let snapshot = snapshots.load(&name)?;
        let command = self.record(format!("restore({name:?})"));
        let failures = snapshot.restore(&self.controller)?;
        if self.session.report_command(failures, None, command) {
            snapshots.remove_if_protecting(&name);
        }
        Ok(())
    }

    /// Enters a command in the history, as the call that a script would make. Its result is filled in later.
    fn record(&self, call: String) -> Option<usize> {
        self.session.state().add_command(|| CommandRecord {
            file: self.controller.author().origin.to_string(),
            line: 0,
            call,
            result: CommandRecord::CUT_SHORT.to_owned(),
        })
    }

    fn report_when_done(&self, writes: WriteCall, command: Option<usize>) {
        if writes.is_done() {
            self.session
                .report_command(writes.take_failures(), None, command);
        } else {
            self.session.report_later(writes, None, command);
        }
    }

    fn end_early(&self, error: Error) -> Ending {
        let session = self.session;
        session.queue.drop_queue();
        match error {
            Error::Invalid { problem, .. } => {
                session.report(&problem.into());
                return Ending::Invalid;
            }
            Error::Failed(problem) => session.report(&problem.into()),
            Error::Displays(failures) => {
                let faults = failures.iter().map(Failure::id).collect();
                session.report_faults(&Failure::summary(&failures).into(), faults);
            }
            Error::Cancelled(cancelled) => {
                session.state().was_cut_off = true;
                if let Cancelled::Stopped(_) = cancelled {
                    session
                        .state()
                        .failures
                        .insert(0, cancelled.to_string().into());
                    return Ending::Stopped;
                }
                session.report(&Problem::new(cancelled.to_string()).into());
            }
        }
        Ending::Failed
    }
}

fn resolve(site: &Site, targets: &[String]) -> Result<Vec<Arc<Display>>, Problem> {
    let targets = targets.iter().cloned().map(Target::Name).collect();
    site.resolve_each(&Target::Many(targets))
}

/// The settings in the order in which they must be sent.
fn check_settings<'a>(
    site: &Site,
    target: &str,
    settings: &'a [(String, Value)],
) -> Result<Vec<CheckedSetting<'a>>, Problem> {
    let displays = site.resolve_each(&Target::Name(target.to_owned()))?;
    let mut checked = Vec::new();
    for (name, value) in settings {
        let batch = WriteBatch::new(&displays, name, slice::from_ref(value))
            .map_err(Error::into_problem)?;
        checked.push(CheckedSetting { name, value, batch });
    }
    checked.sort_by_key(CheckedSetting::step);
    Ok(checked)
}

impl CheckedSetting<'_> {
    fn step(&self) -> Step {
        match self.name {
            catalog::POWER if self.batch.switches_off() => Step::SwitchOff,
            catalog::POWER => Step::SwitchOn,
            catalog::INPUT => Step::Input,
            _ => Step::Other,
        }
    }
}

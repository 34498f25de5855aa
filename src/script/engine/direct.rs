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
use crate::script::api::recording_hold_changes;
use crate::script::report::{CommandRecord, Ending, RunReport};
use crate::script::session::Session;
use crate::site::{Display, Site, Target};
use crate::text;
use crate::time::Cancelled;

const TIME_LIMIT: Duration = Duration::from_hours(1);
const LONGEST_RECORDED_TARGET: usize = 60;

/// An action holds names, not displays, since the site may change before its run begins.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DirectAction {
    Set {
        target: Target,
        settings: Vec<(String, Value)>,
    },
    /// Ends the holds on the target's displays.
    Release {
        target: Target,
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

/// The order in which settings are sent. A display must be on to take any other setting, and each
/// input has its own picture settings.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    SwitchOn,
    Input,
    Other,
    SwitchOff,
}

impl DirectAction {
    /// Finds whatever is wrong with it that can be known without sending anything.
    pub fn problems(&self, site: &Site) -> Vec<Problem> {
        let results = match self {
            Self::Set { target, settings } => match site.resolve_each(target) {
                Ok(displays) => settings
                    .iter()
                    .map(|(name, value)| CheckedSetting::new(&displays, name, value).map(drop))
                    .collect(),
                Err(problem) => vec![Err(problem)],
            },
            Self::Release { target } => vec![site.resolve_each(target).map(drop)],
            Self::Restore { snapshot } => vec![SnapshotStore::name(snapshot).map(drop)],
        };
        results.into_iter().filter_map(Result::err).collect()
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
        DirectAction::Release { target } => run.release(target),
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
    fn set(&self, target: &Target, settings: &[(String, Value)]) -> Result<(), Error> {
        self.controller.wait_for_turn()?;
        let displays = self.session.site().resolve_each(target)?;
        let checked = settings
            .iter()
            .map(|(name, value)| CheckedSetting::new(&displays, name, value));
        let mut checked: Vec<_> = checked.collect::<Result<_, _>>()?;
        checked.sort_by_key(CheckedSetting::step);
        for setting in checked {
            if let Some(skipped) = &setting.batch.skipped {
                self.session
                    .report(&Diagnostic::from(skipped.clone()).warning());
            }
            let value = match setting.value {
                Value::Name(_) => setting.value.quoted(),
                other => other.to_string(),
            };
            let command = self.record(format!("{}({}, {value})", setting.name, shortened(target)));
            let writes = send_writes(&self.controller, slice::from_ref(&setting.batch))?;
            self.report_when_done(writes, command);
        }
        Ok(())
    }

    fn release(&self, target: &Target) -> Result<(), Error> {
        let displays = self.session.site().resolve_each(target)?;
        let command = self.record(format!("release({})", shortened(target)));
        let writes = recording_hold_changes(self.session, &displays, || {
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
        let failures = snapshot
            .restore(&self.controller)
            .inspect_err(|error| self.record_error(command, error))?;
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

    fn record_error(&self, command: Option<usize>, error: &Error) {
        if let Some(index) = command {
            self.session.state().commands[index].result = CommandRecord::result_of_error(error);
        }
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

fn shortened(target: &Target) -> String {
    text::shorten(&target.to_string(), LONGEST_RECORDED_TARGET)
}

impl<'a> CheckedSetting<'a> {
    fn new(displays: &[Arc<Display>], name: &'a str, value: &'a Value) -> Result<Self, Problem> {
        let batch =
            WriteBatch::new(displays, name, slice::from_ref(value)).map_err(Error::into_problem)?;
        Ok(Self { name, value, batch })
    }

    fn step(&self) -> Step {
        match self.name {
            catalog::POWER if self.batch.switches_off() => Step::SwitchOff,
            catalog::POWER => Step::SwitchOn,
            catalog::INPUT => Step::Input,
            _ => Step::Other,
        }
    }
}

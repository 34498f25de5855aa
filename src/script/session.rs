//! What one run acts on, and what it has done so far.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexSet;
use parking_lot::{Mutex, MutexGuard};

use super::changes::Changes;
use super::host::{Host, Output};
use super::isolation::Isolation;
use super::limits::{MOST_OUTPUT_BYTES, MOST_OUTPUT_LINES};
use super::program::CallSite;
use super::report::{CommandRecord, Reason};
use super::sandbox::Sandbox;
use super::tokens;
use super::trigger::Trigger;
use crate::calibration::{PatternBoard, PatternClaim};
use crate::device::desired::Author;
use crate::device::{Connections, Controller, Failure, FaultId, Observer, Protection};
use crate::diagnostic::{Diagnostic, Finding, Problem, Source};
use crate::link::Tap;
use crate::protocol::Value;
use crate::sim::Simulation;
use crate::site::{Display, DisplayKey, Site};
use crate::store::Store;
use crate::time::{CancelToken, Cancelled};

const MOST_UNSENT: usize = 50;
const MOST_COMMANDS_KEPT: usize = 200;
const MOST_FILES_KEPT: usize = 20;
const MOST_PROBLEMS_SHOWN: usize = 1000;

/// What runs act on.
#[derive(Clone)]
pub struct RunEnv {
    pub connections: Arc<Connections>,
    pub sandbox: Sandbox,
    pub state: Store,
    pub isolation: Isolation,
    pub pattern: Arc<PatternBoard>,
    /// A service, or a rehearsal of one, corrects kept displays and ends timed holds.
    pub has_service: bool,
    /// `None` where the displays are real.
    pub simulation: Option<Arc<Simulation>>,
}

pub struct Session {
    pub env: RunEnv,
    pub cancel: Arc<CancelToken>,
    pub host: Arc<dyn Host>,
    pub trigger: Trigger,
    pub arguments: Vec<(String, String)>,
    /// Emits every frame.
    pub trace: bool,
    /// Ends the report with a picture of the simulated displays.
    pub draws_picture: bool,
    pub(super) changes: Option<Arc<Changes>>,
    /// It has no observer. Its clones share its queue.
    pub queue: Controller,
    state: Mutex<RunState>,
}

#[derive(Default)]
pub(super) struct RunState {
    pub sources: HashMap<String, Arc<Source>>,
    pub stop_on_failure: bool,
    pub discarded: Arc<HashSet<CallSite>>,
    pub has_sent: bool,
    pub was_cut_off: bool,
    pub unsent: IndexSet<String>,
    pub failures: Vec<Reason>,
    /// A script catches only an error's text. This is the rest of the last one.
    pub last_thrown: Option<Thrown>,
    pub protections: Vec<Protection>,
    pub commands: Vec<CommandRecord>,
    pub commands_omitted: usize,
    pub notices: usize,
    pub bytes_appended: u64,
    /// The size of each file that it has written whole.
    pub written: HashMap<String, usize>,
    pub files: IndexSet<String>,
    pub snapshot: Option<String>,
    pub pattern: Option<PatternClaim>,
    /// The pattern that the operator was last asked for, unless a browser has taken over.
    pub shown_by_operator: Option<u8>,
    pub readings: HashMap<DisplayKey, usize>,
    shown: HashSet<(bool, String)>,
    output_lines: usize,
    output_bytes: usize,
}

pub(super) struct Thrown {
    pub diagnostic: Diagnostic,
    pub faults: Vec<FaultId>,
    pub is_invalid: bool,
}

impl Session {
    pub fn new(
        env: RunEnv,
        cancel: Arc<CancelToken>,
        host: Arc<dyn Host>,
        trigger: Trigger,
        author: Author,
    ) -> Self {
        let queue = Controller::new(&env.connections, &cancel, author);
        let changes = env
            .simulation
            .as_ref()
            .map(|simulation| Arc::new(Changes::new(simulation, &env.connections.site)));
        let (arguments, state) = Default::default();
        Self {
            env,
            cancel,
            host,
            trigger,
            arguments,
            trace: false,
            draws_picture: false,
            changes,
            queue,
            state,
        }
    }

    /// Frames are traced only if they have a `place` in the script.
    pub fn controller(&self, place: Option<String>) -> Controller {
        let observer = RunObserver {
            host: Arc::clone(&self.host),
            changes: self.changes.clone(),
            place,
            trace: self.trace,
        };
        self.queue.observed_by(observer)
    }

    pub(super) fn site(&self) -> &Site {
        &self.env.connections.site
    }

    pub(super) fn state(&self) -> MutexGuard<'_, RunState> {
        self.state.lock()
    }

    pub(super) fn print(&self, text: &str) -> Result<(), Cancelled> {
        self.output(
            text,
            Output::Print {
                text: text.to_owned(),
            },
        )
    }

    /// Passes on what the script has to say, up to the limit.
    pub(super) fn output(&self, text: &str, output: Output) -> Result<(), Cancelled> {
        self.cancel.check()?;
        let mut state = self.state();
        state.output_lines += 1;
        state.output_bytes += text.len();
        if state.output_lines > MOST_OUTPUT_LINES || state.output_bytes > MOST_OUTPUT_BYTES {
            let message = format!(
                "the script has reached the output limit of {MOST_OUTPUT_LINES} lines or {} MiB",
                MOST_OUTPUT_BYTES >> 20
            );
            return Err(Cancelled::OverLimit(
                Problem::new(message).help("look for a print in a loop that does not end"),
            ));
        }
        drop(state);
        self.host.emit(output);
        Ok(())
    }

    /// An append has no `content`.
    pub(super) fn will_write(&self, path: &str, content: Option<&[u8]>) {
        self.host.will_write(path, content);
        let files = &mut self.state().files;
        files.extend((files.len() < MOST_FILES_KEPT).then(|| path.to_owned()));
    }

    /// Points at the call, or at one of its arguments.
    pub(super) fn place(
        &self,
        problem: Problem,
        site: &CallSite,
        argument: Option<usize>,
    ) -> Diagnostic {
        match self
            .state()
            .sources
            .get(&site.file)
            .filter(|_| !site.position.is_none())
        {
            Some(source) => problem.at(
                source,
                tokens::argument_of(&source.text, site.position, argument),
            ),
            None => problem.into(),
        }
    }

    /// Whether every display confirmed. One that did not fails the run, unless it was excused or held.
    pub(super) fn report_failures(&self, failures: Vec<Failure>, site: &CallSite) -> bool {
        let is_confirmed = failures.iter().all(|failure| failure.is_excused);
        let (excused, unconfirmed): (Vec<_>, Vec<_>) =
            failures.into_iter().partition(|failure| failure.is_excused);
        let (withheld, failed): (Vec<_>, Vec<_>) =
            unconfirmed.into_iter().partition(Failure::is_withheld);
        for failure in &excused {
            self.report(&self.place(failure.problem(), site, None).warning());
        }
        for (problem, _) in Failure::problems(&withheld) {
            let mut state = self.state();
            if state.unsent.len() < MOST_UNSENT {
                state.unsent.insert(problem.message.clone());
            }
            drop(state);
            self.report(&self.place(problem, site, None).warning());
        }
        for (problem, faults) in Failure::problems(&failed) {
            self.report_faults(&self.place(problem, site, None), faults);
        }
        is_confirmed
    }

    /// Shows, with a simulated run's other changes, something that is not a setting.
    pub(super) fn note_change(
        &self,
        display: &Arc<Display>,
        name: &str,
        before: Value,
        after: Value,
    ) {
        self.changes
            .iter()
            .for_each(|changes| changes.note(display, name, before.clone(), after.clone()));
    }

    /// An error fails the run, though the run goes on. Each problem is shown once, wherever else it recurs.
    pub(super) fn report(&self, diagnostic: &Diagnostic) {
        self.report_faults(diagnostic, Vec::new());
    }

    /// As [`Session::report`], where displays were the cause.
    pub(super) fn report_faults(&self, diagnostic: &Diagnostic, faults: Vec<FaultId>) {
        let mut state = self.state();
        let has_room = state.shown.len() < MOST_PROBLEMS_SHOWN
            || diagnostic.is_error() && state.failures.is_empty();
        if has_room
            && state
                .shown
                .insert((diagnostic.is_error(), diagnostic.problem.message.clone()))
        {
            state.failures.extend(diagnostic.is_error().then(|| Reason {
                text: diagnostic.summary(),
                faults,
            }));
            drop(state);
            self.host.emit(Output::Problem(Finding::from(diagnostic)));
        }
    }
}

impl RunState {
    /// Its index, if it is kept.
    pub fn add_command(&mut self, record: impl FnOnce() -> CommandRecord) -> Option<usize> {
        if self.commands.len() >= MOST_COMMANDS_KEPT {
            self.commands_omitted += 1;
            return None;
        }
        self.commands.push(record());
        Some(self.commands.len() - 1)
    }

    /// Each line of a REPL starts with no failures.
    pub fn clear_failures(&mut self) {
        self.shown.clear();
        self.failures.clear();
        (
            self.output_lines,
            self.output_bytes,
            self.notices,
            self.bytes_appended,
        ) = (0, 0, 0, 0);
    }
}

/// Passes what happens on the cable to the run's host.
struct RunObserver {
    host: Arc<dyn Host>,
    changes: Option<Arc<Changes>>,
    place: Option<String>,
    trace: bool,
}

impl Observer for RunObserver {
    fn tap(&self) -> Option<Tap> {
        let place = self
            .place
            .as_ref()
            .filter(|_| self.trace || log::log_enabled!(log::Level::Debug))?
            .clone();
        let (host, trace) = (Arc::clone(&self.host), self.trace);
        Some(Arc::new(move |traffic| {
            let text = format!("{place}  {traffic}");
            if trace {
                host.emit(Output::Trace { text })
            } else {
                log::debug!("{text}")
            }
        }))
    }

    fn before_write(&self, display: &Arc<Display>, setting: &str) {
        self.changes
            .iter()
            .for_each(|changes| changes.before_write(display, setting));
    }

    fn after_write(&self, display: &Arc<Display>, setting: &str, value: Value) {
        self.changes
            .iter()
            .for_each(|changes| changes.after_write(display, setting, &value));
    }

    fn note(&self, text: String) {
        self.host.emit(Output::Note { text });
    }

    fn progress(&self, label: &str, done: usize, total: usize) {
        self.host.emit(Output::Progress {
            label: label.to_owned(),
            done,
            total,
        });
    }
}

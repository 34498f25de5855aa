//! One run: what it acts on, and how it reports what happens.

use std::fmt;
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, MutexGuard};

use super::changes::Changes;
use super::host::{Host, Output};
use super::isolation::Isolation;
use super::program::CallSite;
use super::run_observer::{RunObserver, Tracing};
use super::run_state::RunState;
use super::sandbox::Sandbox;
use super::tokens;
use super::trigger::Trigger;
use crate::calibration::PatternBoard;
use crate::device::desired::Author;
use crate::device::{Connections, Controller, Failure, FaultId, SimulatedDisplays, WriteCall};
use crate::diagnostic::{Diagnostic, Finding, Problem};
use crate::site::Site;
use crate::store::Store;
use crate::time::{CancelToken, Cancelled};

/// What runs act on.
#[derive(Clone)]
pub struct RunEnv {
    pub connections: Arc<Connections>,
    pub sandbox: Sandbox,
    pub state: Store,
    pub isolation: Isolation,
    pub pattern: Arc<PatternBoard>,
    /// Whether a service, or a rehearsal of one, is there to correct kept displays and end timed
    /// holds.
    pub has_service: bool,
    /// `None` where the displays are real.
    pub simulation: Option<Arc<dyn SimulatedDisplays>>,
}

pub struct Session {
    pub env: RunEnv,
    pub cancel: Arc<CancelToken>,
    pub host: Arc<dyn Host>,
    pub trigger: Trigger,
    pub arguments: Vec<(String, String)>,
    /// Whether the host is shown every frame.
    pub trace: bool,
    /// Whether the report ends with a picture of the simulated displays.
    pub draws_picture: bool,
    /// `None` where the displays are real.
    pub(super) changes: Option<Arc<Changes>>,
    /// This is for waiting on the run's queued writes. To send anything, use
    /// [`Session::controller`].
    pub queue: Controller,
    untraced: OnceLock<Controller>,
    state: Mutex<RunState>,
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
        let simulation = env.simulation.as_ref();
        let changes = simulation.map(|simulation| Changes::new(simulation, &env.connections.site));
        Self {
            env,
            cancel,
            host,
            trigger,
            arguments: Vec::new(),
            trace: false,
            draws_picture: false,
            changes: changes.map(Arc::new),
            queue,
            untraced: OnceLock::new(),
            state: Mutex::default(),
        }
    }

    /// A controller that reports to this run. In a trace, its frames are labelled with `place`.
    pub(super) fn controller(&self, place: impl fmt::Display) -> Controller {
        if self.trace {
            self.observed(Tracing::ToHost(place.to_string()))
        } else if log::log_enabled!(log::Level::Debug) {
            self.observed(Tracing::ToLog(place.to_string()))
        } else {
            self.untraced_controller()
        }
    }

    pub fn untraced_controller(&self) -> Controller {
        self.untraced
            .get_or_init(|| self.observed(Tracing::Off))
            .clone()
    }

    fn observed(&self, tracing: Tracing) -> Controller {
        self.queue.observed_by(RunObserver {
            host: Arc::clone(&self.host),
            changes: self.changes.clone(),
            tracing,
        })
    }

    pub(super) fn site(&self) -> &Site {
        &self.env.connections.site
    }

    pub(super) fn state(&self) -> MutexGuard<'_, RunState> {
        self.state.lock()
    }

    pub(super) fn print(&self, text: &str) -> Result<(), Cancelled> {
        let output = Output::Print {
            text: text.to_owned(),
        };
        self.output(text, output)
    }

    /// Passes on what the script has to say, up to the limit on output.
    pub(super) fn output(&self, text: &str, output: Output) -> Result<(), Cancelled> {
        self.cancel.check()?;
        self.state()
            .count_output(text)
            .map_err(Cancelled::OverLimit)?;
        self.host.emit(output);
        Ok(())
    }

    /// Says something of wallscript's own to whoever is watching.
    pub(super) fn note(&self, text: impl Into<String>) {
        self.host.emit(Output::Note { text: text.into() });
    }

    /// Tells the host that the run is about to write a file, and lists the file for the report.
    /// `content` is `None` for an append.
    pub(super) fn will_write(&self, path: &str, content: Option<&[u8]>) {
        self.host.will_write(path, content);
        self.state().add_file(path);
    }

    /// Points at the call, or at one of its arguments.
    pub(super) fn place(
        &self,
        problem: Problem,
        site: &CallSite,
        argument: Option<usize>,
    ) -> Diagnostic {
        match self.state().sources.get(&site.file) {
            Some(source) if !site.position.is_none() => {
                let span = tokens::argument_of(&source.text, site.position, argument);
                problem.at(source, span)
            }
            _ => problem.into(),
        }
    }

    /// Shows a problem. An error fails the run, though the run goes on.
    pub(super) fn report(&self, diagnostic: &Diagnostic) {
        self.report_faults(diagnostic, Vec::new());
    }

    /// As [`Session::report`], where displays were the cause.
    pub(super) fn report_faults(&self, diagnostic: &Diagnostic, faults: Vec<FaultId>) {
        let is_new = self.state().add_problem(diagnostic, faults);
        if is_new {
            self.host.emit(Output::Problem(Finding::from(diagnostic)));
        }
    }

    /// Reports the failures of one call. Gives `true` if there are none, or if all are excused.
    /// `site` is the call's place in the script, or `None` in a run with no script.
    ///
    /// An excused failure is one that a working display may also give. It is only a warning, and so
    /// is a withheld write.
    pub(super) fn report_failures(&self, failures: Vec<Failure>, site: Option<&CallSite>) -> bool {
        let placed = |problem: Problem| match site {
            Some(site) => self.place(problem, site, None),
            None => problem.into(),
        };
        let mut withheld = Vec::new();
        let mut failed = Vec::new();
        for failure in failures {
            if failure.is_excused {
                self.report(&placed(failure.problem()).warning());
            } else if failure.is_withheld() {
                withheld.push(failure);
            } else {
                failed.push(failure);
            }
        }
        for (problem, _) in Failure::problems(&withheld) {
            self.state().add_unsent(&problem.message);
            self.report(&placed(problem).warning());
        }
        for (problem, faults) in Failure::problems(&failed) {
            self.report_faults(&placed(problem), faults);
        }
        withheld.is_empty() && failed.is_empty()
    }

    /// As [`Session::report_failures`], and fills in the result of the recorded command at that index.
    pub(super) fn report_command(
        &self,
        failures: Vec<Failure>,
        site: Option<&CallSite>,
        command: Option<usize>,
    ) -> bool {
        let is_confirmed = self.report_failures(failures, site);
        if let Some(index) = command {
            self.state().commands[index].result = is_confirmed.to_string();
        }
        is_confirmed
    }

    /// Lets the run go on, and calls [`Session::report_command`] when the writes are over.
    pub(super) fn report_later(
        self: &Arc<Self>,
        writes: WriteCall,
        site: Option<CallSite>,
        command: Option<usize>,
    ) {
        let session = Arc::downgrade(self);
        writes.defer(move |failures| {
            if let Some(session) = session.upgrade() {
                session.report_command(failures, site.as_ref(), command);
            }
        });
    }
}

//! Decides whether a job runs now, later or not at all.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::execute::{end_reservations, execute};
use super::file_writes::FileWrites;
use super::job::{Job, RunRequest, RunSource, Task};
use super::run::Run;
use crate::device::desired::DesiredRegistry;
use crate::device::{Lines, LinkPool, Wiring};
use crate::diagnostic::{Diagnostics, Finding, Problem, Source};
use crate::script::{
    Compiled, Ending, INTERRUPT, Isolation, Output, Overlap, RunEnv, RunReport, Sandbox,
    TriggerKind, compile_program,
};
use crate::service::records::{Event, EventStream, Outcome, Problems, Record};
use crate::sim::Simulation;
use crate::site::Site;
use crate::store::Store;
use crate::time::{Cancelled, Clock, MonoTime, STACK_BYTES};

/// Of one script, or of the settings of one target, running and waiting together. The clock's and the files' runs do not count, and are never crowded out.
const MOST_BY_HAND: usize = 32;
/// Not counting those for a display's change, of which each display can have only a few.
const MOST_WAITING_PER_SCRIPT: usize = 100;
const MOST_FINISHED: usize = 64;
const TIME_TO_FOLLOW: Duration = Duration::from_secs(30);

pub struct Runner {
    pub clock: Clock,
    pub events: EventStream,
    pub problems: Arc<Problems>,
    pub pool: LinkPool,
    pub file_writes: Arc<FileWrites>,
    pub lines: Lines,
    env: Mutex<RunEnv>,
    runs: Mutex<Runs>,
}

#[derive(Default)]
struct Runs {
    next_id: u64,
    active: Vec<Arc<Run>>,
    waiting: Vec<Waiting>,
    finished: VecDeque<(Arc<Run>, MonoTime)>,
    is_closed: bool,
}

/// A run that waits for its script's earlier run to end.
struct Waiting {
    run: Arc<Run>,
    job: Job,
    /// Its place among all that has been asked of the displays.
    sequence: u64,
}

/// What a runner's runs act on.
pub struct RunnerSetup {
    pub site: Arc<Site>,
    pub sandbox: Sandbox,
    pub state: Store,
    pub isolation: Isolation,
    /// Where keeps and holds are stored, if anywhere.
    pub desired_state: Option<Store>,
    pub wiring: Arc<dyn Wiring>,
    /// `None` for real displays.
    pub simulation: Option<Arc<Simulation>>,
    pub has_service: bool,
}

#[derive(Debug)]
pub enum Refusal {
    Invalid(Diagnostics),
    /// Its script is running, and does not queue.
    Skipped(Problem),
    Busy(Problem),
}

impl Refusal {
    /// For where there is room for one line, and no script to point into.
    pub fn into_problem(self) -> Problem {
        let diagnostics = Diagnostics::from(self);
        diagnostics.first_error().map_or_else(
            || Problem::new("it cannot run"),
            |error| Problem::clone(&error.problem),
        )
    }
}

impl From<Refusal> for Diagnostics {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(diagnostics) => diagnostics,
            Refusal::Skipped(problem) | Refusal::Busy(problem) => problem.into(),
        }
    }
}

impl Runner {
    pub fn new(clock: &Clock, setup: RunnerSetup) -> Result<Arc<Self>, Problem> {
        let RunnerSetup {
            site,
            sandbox,
            state,
            isolation,
            desired_state,
            wiring,
            simulation,
            has_service,
        } = setup;
        let events = EventStream::new(clock);
        let problems = Arc::new(Problems::new(clock, &events, Arc::clone(&site)));

        let (for_desired, for_displays) = (events.clone(), events.clone());
        let desired = DesiredRegistry::open(clock, desired_state, move || {
            for_desired.publish(Event::DesiredChanged)
        });
        desired.end_expired_holds();
        let pool = LinkPool::new(
            clock,
            wiring,
            desired,
            Arc::new(move |event| for_displays.publish(Event::Display(event))),
        );
        let (sandbox, connections, pattern) =
            (sandbox.for_site(&site), pool.connect(site)?, Arc::default());
        let env = Mutex::new(RunEnv {
            connections,
            sandbox,
            state,
            isolation,
            pattern,
            has_service,
            simulation,
        });
        // IDs from before a restart must not name new runs.
        let runs = Mutex::new(Runs {
            next_id: clock.now().timestamp_millis().unsigned_abs(),
            ..Runs::default()
        });
        Ok(Arc::new(Self {
            clock: clock.clone(),
            events,
            problems,
            pool,
            file_writes: Arc::default(),
            lines: Lines::default(),
            env,
            runs,
        }))
    }

    pub fn env(&self) -> RunEnv {
        self.env.lock().clone()
    }

    pub fn site(&self) -> Arc<Site> {
        Arc::clone(&self.env.lock().connections.site)
    }

    pub fn is_simulated(&self) -> bool {
        self.env.lock().simulation.is_some()
    }

    /// Runs under way keep the site that they began with.
    pub fn change_site(&self, site: Arc<Site>) -> Result<(), Problem> {
        let (connections, mut env) = (self.pool.connect(Arc::clone(&site))?, self.env.lock());
        (env.connections, env.sandbox) = (connections, env.sandbox.for_site(&site));
        drop(env);
        self.problems.follow_site(&site);
        self.events.publish(Event::SiteChanged(site));
        Ok(())
    }

    /// Checks a text against the site, with the modules that are on disk.
    pub fn compile(&self, name: &str, text: &str) -> Compiled {
        let RunEnv {
            connections,
            sandbox,
            ..
        } = self.env();
        compile_program(
            &Source::new(name, text),
            &connections.site,
            self.clock.now(),
            &mut |path| sandbox.read_module(path),
        )
    }

    /// Checks what was asked for, and starts it. The check's warnings are the run's first output.
    pub fn request(self: &Arc<Self>, request: RunRequest) -> Result<Arc<Run>, Refusal> {
        let RunRequest { source, options } = request;
        let (task, warnings) = match source {
            RunSource::Script { name, text } => match self.compile(&name, &text) {
                Compiled {
                    program: Some(program),
                    diagnostics,
                } => (Task::Script(program), diagnostics.findings()),
                Compiled { diagnostics, .. } => return Err(Refusal::Invalid(diagnostics)),
            },
            RunSource::Repl => (Task::Repl, Vec::new()),
            RunSource::Scan(ids) => (Task::Scan(ids), Vec::new()),
        };
        self.admit(Job::by_hand(task, options), warnings)
    }

    /// A triggered job that is refused is recorded as skipped.
    pub fn start(self: &Arc<Self>, job: Job) -> Result<Arc<Run>, Refusal> {
        self.admit(job, Vec::new())
    }

    /// As [`Runner::start`], with warnings that are the run's first output.
    pub fn admit(self: &Arc<Self>, job: Job, warnings: Vec<Finding>) -> Result<Arc<Run>, Refusal> {
        let sequence = self.env().connections.desired.sequence();
        let mut runs = self.runs.lock();
        if let Some(index) = runs
            .waiting
            .iter()
            .position(|waiting| waiting.job.is_same_as(&job))
        {
            // It goes to the back, since what was asked last must take effect last.
            let run = runs.waiting.remove(index).run;
            runs.waiting.push(Waiting {
                run: Arc::clone(&run),
                job,
                sequence,
            });
            return Ok(run);
        }
        if let Some(problem) = runs.over_limit(&job) {
            drop(runs);
            if job.trigger.kind != TriggerKind::Manual {
                self.record_skipped(
                    job.name(),
                    &job.trigger.text,
                    Outcome::Skipped,
                    &problem.message,
                );
            }
            return Err(Refusal::Busy(problem));
        }
        let earlier = runs
            .active
            .iter()
            .find(|run| run.script == job.name())
            .cloned();
        let clash = earlier.zip(job.overlap());
        if let Some((_, Overlap::Skip)) = clash {
            drop(runs);
            let problem = Problem::new(format!("{} is already running", job.name()));
            self.record_skipped(
                job.name(),
                &job.trigger.text,
                Outcome::Skipped,
                "its previous run was still going",
            );
            return Err(Refusal::Skipped(
                problem.help("stop that run, or wait for it to end"),
            ));
        }
        runs.next_id += 1;
        let run = Run::new(runs.next_id, &job, &self.clock);
        warnings
            .into_iter()
            .for_each(|warning| run.push(Output::Problem(warning)));
        let Some((earlier, policy)) = clash else {
            runs.active.push(Arc::clone(&run));
            drop(runs);
            self.launch(&run, job);
            return Ok(run);
        };
        if policy == Overlap::Restart {
            earlier
                .cancel
                .cancel(Cancelled::Stopped("to start again".to_owned()));
        }
        run.push(Output::Note {
            text: format!("waiting for the earlier run of {} to end", run.script),
        });
        runs.waiting.push(Waiting {
            run: Arc::clone(&run),
            job,
            sequence,
        });
        Ok(run)
    }

    /// Records a run that was not made.
    pub fn record_skipped(&self, script: &str, trigger: &str, outcome: Outcome, reason: &str) {
        let site = self.site();
        let started = site.time.zone.local(self.clock.now());
        self.events.publish(Event::RunEnded {
            id: None,
            record: Record::new(script, trigger, started, outcome, reason),
        });
    }

    fn launch(self: &Arc<Self>, run: &Arc<Run>, job: Job) {
        let (runner, own) = (Arc::clone(self), Arc::clone(run));
        let work = move || {
            let executed = || execute(&own, job, runner.env(), &runner.events, &runner.file_writes);
            match catch_unwind(AssertUnwindSafe(executed)) {
                Ok(report) => runner.retire(&own, report),
                Err(_) => runner.abandon(
                    &own,
                    "wallscript had an internal error; see its log".to_owned(),
                ),
            }
        };
        if let Err(error) = self.clock.spawn_with_stack("run", STACK_BYTES, work) {
            self.abandon(run, format!("the run could not start: {error}"));
        }
    }

    /// Ends a run whose own thread cannot.
    fn abandon(self: &Arc<Self>, run: &Arc<Run>, reason: String) {
        end_reservations(&self.env().connections.desired, run);
        let started = self.site().time.zone.local(self.clock.now());
        let record = Record::new(
            &run.script,
            &run.trigger.text,
            started,
            Outcome::Failed,
            &reason,
        );
        self.events.publish(Event::RunEnded {
            id: Some(run.id),
            record,
        });
        self.retire(run, RunReport::ended(Ending::Failed, reason));
    }

    fn retire(self: &Arc<Self>, run: &Arc<Run>, report: RunReport) {
        let desired = Arc::clone(&self.env().connections.desired);
        let now = self.clock.mono();
        let mut runs = self.runs.lock();
        runs.active.retain(|active| active.id != run.id);
        runs.keep_finished(run, now);
        // These would take the hold again, after the request that ended it.
        let is_outdated = |waiting: &mut Waiting| {
            waiting.run.script == run.script
                && waiting.job.turn.is_none()
                && desired.was_released_since(&run.script, waiting.sequence)
        };
        let outdated: Vec<Waiting> = runs.waiting.extract_if(.., is_outdated).collect();
        for waiting in &outdated {
            runs.keep_finished(&waiting.run, now);
        }
        let next = runs
            .waiting
            .iter()
            .position(|waiting| waiting.run.script == run.script);
        let next = next.map(|index| runs.waiting.remove(index));
        runs.active
            .extend(next.iter().map(|next| Arc::clone(&next.run)));
        drop(runs);

        run.end(report);
        for Waiting { run, job, .. } in outdated {
            let reason = "its hold was released while it waited";
            self.record_skipped(job.name(), &job.trigger.text, Outcome::Skipped, reason);
            run.end(RunReport::ended(
                Ending::Stopped,
                format!("skipped, since {reason}"),
            ));
        }
        if let Some(next) = next {
            self.launch(&next.run, next.job);
        }
    }

    /// Call it now and then. A run that somebody may still be following is given time for that.
    pub fn forget_old_output(&self) {
        let now = self.clock.mono();
        let is_old = |(run, ended): &&(Arc<Run>, MonoTime)| {
            run.trigger.kind != TriggerKind::Manual || now.since(*ended) > TIME_TO_FOLLOW
        };
        self.runs
            .lock()
            .finished
            .iter()
            .filter(is_old)
            .for_each(|(run, _)| run.forget_most_output());
    }

    /// Running or waiting, oldest first.
    pub fn runs(&self) -> Vec<Arc<Run>> {
        self.runs.lock().unfinished().cloned().collect()
    }

    pub fn find(&self, id: u64) -> Option<Arc<Run>> {
        let runs = self.runs.lock();
        runs.unfinished()
            .chain(runs.finished.iter().map(|(run, _)| run))
            .find(|run| run.id == id)
            .cloned()
    }

    /// A Ctrl-C ends a REPL's line, and not the REPL.
    pub fn stop(&self, run: &Run, is_ctrl_c: bool) {
        self.cancel(run, if is_ctrl_c { INTERRUPT } else { "on request" });
    }

    /// `how` completes "stopped ...".
    fn cancel(&self, run: &Run, how: &str) {
        let stopped = run.cancel.cancel(Cancelled::Stopped(how.to_owned()));
        let mut runs = self.runs.lock();
        let Some(index) = runs
            .waiting
            .iter()
            .position(|waiting| waiting.run.id == run.id)
        else {
            return;
        };
        let Waiting { run, job, .. } = runs.waiting.remove(index);
        runs.keep_finished(&run, self.clock.mono());
        drop(runs);
        self.record_skipped(
            job.name(),
            &job.trigger.text,
            Outcome::Stopped,
            &format!("{stopped}, before it began"),
        );
        run.end(RunReport::ended(Ending::Stopped, stopped.to_string()));
    }

    /// Stops every run, waits for each to clean up, and admits no more.
    pub fn close(&self, how: &str) {
        self.runs.lock().is_closed = true;
        let runs = self.runs();
        runs.iter().rev().for_each(|run| self.cancel(run, how));
        runs.iter().for_each(|run| _ = run.follow(drop));
    }
}

impl Runs {
    fn unfinished(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.active
            .iter()
            .chain(self.waiting.iter().map(|waiting| &waiting.run))
    }

    /// The limits are for each script, so that a flood of one takes no other's place.
    fn over_limit(&self, job: &Job) -> Option<Problem> {
        let script = job.name();
        let is_by_hand = |run: &&Arc<Run>| {
            run.script == script
                && run.target.as_deref() == job.target()
                && run.trigger.kind == TriggerKind::Manual
        };
        let is_counted = |waiting: &&Waiting| {
            waiting.run.script == script && waiting.job.trigger.display.is_none()
        };
        let is_limited = job.trigger.display.is_none() && job.turn.is_none();
        let message = if self.is_closed {
            "the service is stopping".to_owned()
        } else if job.trigger.kind == TriggerKind::Manual
            && self.unfinished().filter(is_by_hand).count() >= MOST_BY_HAND
        {
            format!(
                "{MOST_BY_HAND} runs of {script} that were started by hand are already running or waiting"
            )
        } else if is_limited
            && self.waiting.iter().filter(is_counted).count() >= MOST_WAITING_PER_SCRIPT
        {
            format!("{MOST_WAITING_PER_SCRIPT} runs of {script} are already waiting")
        } else {
            return None;
        };
        Some(Problem::new(message).help("try again in a moment"))
    }

    /// Runs that somebody started are the last to be forgotten, since somebody may come back for them.
    fn keep_finished(&mut self, run: &Arc<Run>, now: MonoTime) {
        self.finished.push_back((Arc::clone(run), now));
        if self.finished.len() > MOST_FINISHED {
            let unattended = self
                .finished
                .iter()
                .take(MOST_FINISHED * 3 / 4)
                .position(|(run, _)| run.trigger.kind != TriggerKind::Manual);
            self.finished.remove(unattended.unwrap_or(0));
        }
    }
}

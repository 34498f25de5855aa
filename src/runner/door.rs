//! The one door: whether a job runs now, later or not at all.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::books::{Books, Chronicle};
use super::home::Home;
use super::job::{Errand, Job, Request, Task};
use super::performance::Written;
use super::record::{Outcome, Record};
use super::run::Run;
use crate::clock::{Clock, Halted, Moment, STACK_BYTES};
use crate::control::{Rig, Wiring};
use crate::diagnostic::{Diagnostics, Finding, Problem, Source};
use crate::script::{Ending, Event, Folder, INTERRUPT, Loaded, Overlap, Program, Report, Stage, Trigger};
use crate::site::Site;
use crate::store::Store;

/// Running and waiting together. The clock's and the files' runs do not count, and are never crowded out.
const MOST_BY_HAND: usize = 32;
const MOST_WAITING_PER_SCRIPT: usize = 100;
const MOST_FINISHED: usize = 64;

pub struct Runner {
    pub clock: Clock,
    pub(super) rig: Rig,
    pub(super) chronicle: Arc<dyn Chronicle>,
    stage: Mutex<Stage>,
    runs: Mutex<Runs>,
    pub(super) writes: Mutex<VecDeque<Written>>,
}

#[derive(Default)]
struct Runs {
    next_id: u64,
    active: Vec<Arc<Run>>,
    waiting: Vec<(Arc<Run>, Job)>,
    finished: VecDeque<(Arc<Run>, Moment)>,
    is_closed: bool,
}

#[derive(Debug)]
pub enum Refusal {
    Wrong(Diagnostics),
    /// Its script is running, and does not queue.
    Skipped(Problem),
    Busy(Problem),
}

impl From<Refusal> for Diagnostics {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Wrong(diagnostics) => diagnostics,
            Refusal::Skipped(problem) | Refusal::Busy(problem) => problem.into(),
        }
    }
}

impl Runner {
    pub(super) fn new(
        clock: &Clock,
        wiring: Wiring,
        site: Arc<Site>,
        files: (Folder, Store),
        chronicle: Arc<dyn Chronicle>,
    ) -> Result<Arc<Self>, Problem> {
        let (rig, (folder, state)) = (Rig::new(clock, wiring), files);
        let stage = Mutex::new(Stage { fleet: rig.fleet(site)?, folder, state });
        // IDs from before a restart must not name new runs.
        let runs = Mutex::new(Runs { next_id: clock.now().timestamp_millis().unsigned_abs(), ..Runs::default() });
        let runner = Arc::new(Self { clock: clock.clone(), rig, chronicle, stage, runs, writes: Mutex::default() });
        super::watchdog::start(&runner).map_err(|error| Problem::new(format!("cannot start a thread: {error}")))?;
        Ok(runner)
    }

    /// A runner for one command, with no timetable.
    pub fn open(home: &Home, clock: &Clock) -> Result<Arc<Self>, Diagnostics> {
        Ok(Self::new(
            clock,
            home.wiring(),
            home.site()?,
            (home.folder(), home.state()),
            Arc::new(Books::new(home, false)),
        )?)
    }

    pub fn stage(&self) -> Stage {
        self.stage.lock().clone()
    }

    pub fn site(&self) -> Arc<Site> {
        Arc::clone(&self.stage.lock().fleet.site)
    }

    pub fn is_simulated(&self) -> bool {
        self.rig.is_simulated()
    }

    /// Runs under way keep the site that they began with.
    pub fn change_site(&self, site: Arc<Site>) -> Result<(), Problem> {
        self.stage.lock().fleet = self.rig.fleet(site)?;
        Ok(())
    }

    /// Checks a text against the site, with the modules that are on disk.
    pub fn load(&self, name: &str, text: &str) -> Loaded {
        let Stage { fleet, folder, .. } = self.stage();
        Program::load(&Source::new(name, text), &fleet.site, self.clock.now(), &mut |path| folder.read_module(path))
    }

    /// Checks what was asked for, and starts it. The check's warnings are the run's first output.
    pub fn request(self: &Arc<Self>, Request { errand, terms }: Request) -> Result<Arc<Run>, Refusal> {
        let (task, warnings) = match errand {
            Errand::Script { name, text } => match self.load(&name, &text) {
                Loaded { program: Some(program), diagnostics } => (Task::Script(program), diagnostics.findings()),
                Loaded { diagnostics, .. } => return Err(Refusal::Wrong(diagnostics)),
            },
            Errand::Repl => (Task::Repl, Vec::new()),
            Errand::Scan(ids) => (Task::Scan(ids), Vec::new()),
        };
        self.admit(Job::by_hand(task, terms), warnings)
    }

    /// A triggered job that is refused is recorded as skipped.
    pub fn start(self: &Arc<Self>, job: Job) -> Result<Arc<Run>, Refusal> {
        self.admit(job, Vec::new())
    }

    fn admit(self: &Arc<Self>, job: Job, warnings: Vec<Finding>) -> Result<Arc<Run>, Refusal> {
        let mut runs = self.runs.lock();
        if let Some((run, waiting)) = runs.waiting.iter_mut().find(|(_, waiting)| waiting.is_same_as(&job)) {
            *waiting = job;
            return Ok(Arc::clone(run));
        }
        if let Some(problem) = runs.lack_of_room(&job) {
            drop(runs);
            if job.cause.kind != Trigger::Manual {
                self.pass_over(job.name(), &job.cause.text, Outcome::Skipped, &problem.message);
            }
            return Err(Refusal::Busy(problem));
        }
        let earlier = runs.active.iter().find(|run| run.script == job.name()).cloned();
        let clash = earlier.zip(job.overlap());
        if let Some((_, Overlap::Skip)) = clash {
            drop(runs);
            let problem = Problem::new(format!("{} is already running", job.name()));
            self.pass_over(job.name(), &job.cause.text, Outcome::Skipped, "its previous run was still going");
            return Err(Refusal::Skipped(problem.help("stop that run, or wait for it to end")));
        }
        runs.next_id += 1;
        let run = Run::new(runs.next_id, &job, &self.clock);
        warnings.into_iter().for_each(|warning| run.push(Event::Problem(warning)));
        let Some((earlier, policy)) = clash else {
            runs.active.push(Arc::clone(&run));
            drop(runs);
            self.launch(&run, job);
            return Ok(run);
        };
        if policy == Overlap::Restart {
            earlier.halt.halt(Halted::Stopped("to start again".to_owned()));
        }
        run.push(Event::Note { text: format!("waiting for the earlier run of {} to end", run.script) });
        runs.waiting.push((Arc::clone(&run), job));
        Ok(run)
    }

    /// Records a run that was not made.
    pub(super) fn pass_over(&self, script: &str, trigger: &str, outcome: Outcome, reason: &str) {
        let site = self.site();
        let started = site.almanac.zone.local(self.clock.now());
        self.chronicle.record(&Record::new(script, trigger, started, outcome, reason), &site);
    }

    fn launch(self: &Arc<Self>, run: &Arc<Run>, job: Job) {
        let (runner, own) = (Arc::clone(self), Arc::clone(run));
        let work = move || {
            runner.perform(&own, job).into_iter().for_each(|report| runner.retire(&own, report));
        };
        if let Err(error) = self.clock.spawn_with_stack("run", STACK_BYTES, work) {
            log::error!("cannot start {}: {error}", run.script);
            self.retire(run, Report::ended(Ending::Failed, format!("the run could not start: {error}")));
        }
    }

    pub(super) fn retire(self: &Arc<Self>, run: &Arc<Run>, report: Report) {
        let mut runs = self.runs.lock();
        runs.active.retain(|active| active.id != run.id);
        runs.shelve(run, self.clock.moment());
        let next = runs
            .waiting
            .iter()
            .position(|(waiting, _)| waiting.script == run.script)
            .map(|index| runs.waiting.remove(index));
        runs.active.extend(next.iter().map(|(next, _)| Arc::clone(next)));
        drop(runs);
        run.end(report);
        if let Some((next, job)) = next {
            self.launch(&next, job);
        }
    }

    /// Running or waiting, oldest first.
    pub fn runs(&self) -> Vec<Arc<Run>> {
        self.runs.lock().unfinished().cloned().collect()
    }

    pub fn find(&self, id: u64) -> Option<Arc<Run>> {
        let runs = self.runs.lock();
        runs.unfinished().chain(runs.finished.iter().map(|(run, _)| run)).find(|run| run.id == id).cloned()
    }

    /// A Ctrl-C ends a REPL's line, and not the REPL.
    pub fn stop(&self, run: &Run, is_ctrl_c: bool) {
        self.halt(run, if is_ctrl_c { INTERRUPT } else { "on request" });
    }

    /// `how` completes "stopped ...".
    fn halt(&self, run: &Run, how: &str) {
        let stopped = run.halt.halt(Halted::Stopped(how.to_owned()));
        let mut runs = self.runs.lock();
        let Some(index) = runs.waiting.iter().position(|(waiting, _)| waiting.id == run.id) else { return };
        let (run, job) = runs.waiting.remove(index);
        runs.shelve(&run, self.clock.moment());
        drop(runs);
        self.pass_over(job.name(), &job.cause.text, Outcome::Stopped, &format!("{stopped}, before it began"));
        run.end(Report::ended(Ending::Stopped, stopped.to_string()));
    }

    /// Stops every run, waits for each to tidy up, and admits no more.
    pub fn close(&self, how: &str) {
        self.runs.lock().is_closed = true;
        let runs = self.runs();
        runs.iter().rev().for_each(|run| self.halt(run, how));
        runs.iter().for_each(|run| _ = run.follow(drop));
        self.flush();
    }

    pub fn flush(&self) {
        self.chronicle.flush();
    }
}

impl Runs {
    fn unfinished(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.active.iter().chain(self.waiting.iter().map(|(run, _)| run))
    }

    fn lack_of_room(&self, job: &Job) -> Option<Problem> {
        let by_hand = || self.unfinished().filter(|run| run.cause.kind == Trigger::Manual).count();
        let message = if self.is_closed {
            "the service is stopping".to_owned()
        } else if job.cause.kind == Trigger::Manual && by_hand() >= MOST_BY_HAND {
            format!("{MOST_BY_HAND} runs started by hand are already running or waiting")
        } else if self.waiting.iter().filter(|(run, _)| run.script == job.name()).count() >= MOST_WAITING_PER_SCRIPT {
            format!("{MOST_WAITING_PER_SCRIPT} runs of {} are already waiting", job.name())
        } else {
            return None;
        };
        Some(Problem::new(message).help("try again in a moment"))
    }

    /// Runs that somebody started are the last to be forgotten, since somebody may come back for them.
    fn shelve(&mut self, run: &Arc<Run>, now: Moment) {
        let is_stale = |(_, ended): &&(Arc<Run>, Moment)| now.since(*ended) > Duration::from_secs(30);
        self.finished.iter().filter(is_stale).for_each(|(run, _)| run.forget_most_output());
        self.finished.push_back((Arc::clone(run), now));
        if self.finished.len() > MOST_FINISHED {
            let unattended =
                self.finished.iter().take(MOST_FINISHED * 3 / 4).position(|(run, _)| run.cause.kind != Trigger::Manual);
            self.finished.remove(unattended.unwrap_or(0));
        }
    }
}

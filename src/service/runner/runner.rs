//! Starts, stops and retires runs, each on a thread of its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use super::execute::{Surroundings, end_reservations, execute};
use super::file_writes::FileWrites;
use super::job::{Job, Task};
use super::refusal::Refusal;
use super::request::{RunRequest, RunSource};
use super::run::Run;
use super::runs::{Admission, Runs};
use crate::device::desired::DesiredRegistry;
use crate::device::{Connections, Lines, LinkPool, Origin, SimulatedDisplays, Wiring};
use crate::diagnostic::{Finding, Problem, Source};
use crate::script::{
    Compiled, Ending, Functions, INTERRUPT, Isolation, RunEnv, RunReport, Sandbox, Trigger,
    TriggerKind, compile_program,
};
use crate::service::records::{Event, EventStream, Outcome, Problems, Record};
use crate::site::Site;
use crate::store::Store;
use crate::time::{Cancelled, Clock, STACK_BYTES};

pub struct Runner {
    pub clock: Clock,
    pub events: EventStream,
    pub problems: Arc<Problems>,
    pub pool: LinkPool,
    pub desired: Arc<DesiredRegistry>,
    pub file_writes: Arc<FileWrites>,
    pub lines: Lines,
    current: Mutex<Current>,
    runs: Mutex<Runs>,
}

/// What changes with the site file.
#[derive(Clone)]
struct Current {
    env: RunEnv,
    functions: Arc<Functions>,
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
    pub simulation: Option<Arc<dyn SimulatedDisplays>>,
    pub has_service: bool,
}

impl Runner {
    pub fn new(clock: &Clock, setup: RunnerSetup) -> Result<Arc<Self>, Problem> {
        let site = setup.site;
        let events = EventStream::new(clock);
        let problems = Arc::new(Problems::new(clock, &events, Arc::clone(&site)));

        let stream = events.clone();
        let on_desired_change = move || stream.publish(Event::DesiredChanged);
        let desired = DesiredRegistry::open(clock, setup.desired_state, on_desired_change);
        desired.end_expired_holds();

        let stream = events.clone();
        let on_display_event = Arc::new(move |event| stream.publish(Event::Display(event)));
        let pool = LinkPool::new(clock, setup.wiring, Arc::clone(&desired), on_display_event);

        let env = RunEnv {
            connections: pool.connect(Arc::clone(&site))?,
            sandbox: setup.sandbox.for_site(&site),
            state: setup.state,
            isolation: setup.isolation,
            pattern: Arc::default(),
            has_service: setup.has_service,
            simulation: setup.simulation,
        };
        let functions = Arc::new(Functions::of(&site));
        Ok(Arc::new(Self {
            clock: clock.clone(),
            events,
            problems,
            pool,
            desired,
            file_writes: Arc::default(),
            lines: Lines::default(),
            current: Mutex::new(Current { env, functions }),
            runs: Mutex::new(Runs::new(clock)),
        }))
    }

    pub fn env(&self) -> RunEnv {
        self.current.lock().env.clone()
    }

    pub fn connections(&self) -> Arc<Connections> {
        Arc::clone(&self.current.lock().env.connections)
    }

    pub fn site(&self) -> Arc<Site> {
        Arc::clone(&self.current.lock().env.connections.site)
    }

    pub fn is_simulated(&self) -> bool {
        self.current.lock().env.simulation.is_some()
    }

    /// Runs under way keep the site that they began with.
    pub fn change_site(&self, site: Arc<Site>) -> Result<(), Problem> {
        let connections = self.pool.connect(Arc::clone(&site))?;
        let functions = Arc::new(Functions::of(&site));
        let mut current = self.current.lock();
        current.env.connections = connections;
        current.env.sandbox = current.env.sandbox.for_site(&site);
        current.functions = functions;
        drop(current);

        self.problems.follow_site(&site);
        self.events.publish(Event::SiteChanged(site));
        Ok(())
    }

    /// Checks a text against the site, with the modules that are on disk.
    pub fn compile(&self, name: &str, text: &str) -> Compiled {
        let env = self.env();
        let source = Source::new(name, text);
        let read_module = &mut |path: &str| env.sandbox.read_module(path);
        compile_program(
            &source,
            &env.connections.site,
            self.clock.now(),
            read_module,
        )
    }

    /// Checks what the command line asks for, and starts it.
    pub fn request(self: &Arc<Self>, request: RunRequest) -> Result<Arc<Run>, Refusal> {
        let typed = |task, name: &str| {
            Job::new(
                task,
                Origin::CommandLine(name.to_owned()),
                Trigger::by_hand(),
            )
        };
        let mut warnings = Vec::new();
        let job = match request.source {
            RunSource::Script { name, text } => {
                let compiled = self.compile(&name, &text);
                let Some(program) = compiled.program else {
                    return Err(Refusal::Invalid(compiled.diagnostics));
                };
                warnings = compiled.diagnostics.findings();
                Job::script(&program, Trigger::by_hand())
            }
            RunSource::Repl => typed(Task::Repl, "(repl)"),
            RunSource::Scan(ids) => typed(Task::Scan(ids), "(scan)"),
        };
        self.start_with_warnings(job.with_options(request.options), warnings)
    }

    /// Starts the job, or queues it behind its script's earlier run. A triggered job that is refused is recorded as skipped.
    pub fn start(self: &Arc<Self>, job: Job) -> Result<Arc<Run>, Refusal> {
        self.start_with_warnings(job, Vec::new())
    }

    /// The warnings are the run's first output.
    fn start_with_warnings(
        self: &Arc<Self>,
        job: Job,
        warnings: Vec<Finding>,
    ) -> Result<Arc<Run>, Refusal> {
        let sequence = self.desired.sequence();
        let admission = self.runs.lock().admit(job, warnings, sequence);
        match admission {
            Admission::Start(run, job) => {
                self.launch(&run, job);
                Ok(run)
            }
            Admission::Wait(run) => Ok(run),
            Admission::Skip(job) => {
                self.record_job_skipped(&job, "its previous run was still going");
                let problem = Problem::new(format!("{} is already running", job.origin));
                Err(Refusal::Skipped(
                    problem.help("stop that run, or wait for it to end"),
                ))
            }
            Admission::Busy(job, problem) => {
                if job.trigger.kind != TriggerKind::Manual {
                    self.record_job_skipped(&job, &problem.message);
                }
                Err(Refusal::Busy(problem))
            }
        }
    }

    /// Records a run that never began.
    pub fn record_skipped(&self, script: &str, trigger: &str, outcome: Outcome, reason: &str) {
        let record = self.record(script, trigger, outcome, reason);
        self.events.publish(Event::RunEnded { id: None, record });
    }

    fn record_job_skipped(&self, job: &Job, reason: &str) {
        self.record_skipped(
            job.origin.name(),
            &job.trigger.text,
            Outcome::Skipped,
            reason,
        );
    }

    fn record(&self, script: &str, trigger: &str, outcome: Outcome, reason: &str) -> Record {
        let now = self.site().time.zone.local(self.clock.now());
        Record::new(script, trigger, now, outcome, reason)
    }

    fn launch(self: &Arc<Self>, run: &Arc<Run>, job: Job) {
        let work = {
            let runner = Arc::clone(self);
            let run = Arc::clone(run);
            move || runner.run_to_end(&run, job)
        };
        if let Err(error) = self.clock.spawn_with_stack("run", STACK_BYTES, work) {
            self.abandon(run, format!("the run could not start: {error}"));
        }
    }

    fn run_to_end(self: &Arc<Self>, run: &Arc<Run>, job: Job) {
        let Current { env, functions } = self.current.lock().clone();
        let surroundings = Surroundings {
            env,
            functions,
            events: self.events.clone(),
            file_writes: Arc::clone(&self.file_writes),
        };
        match catch_unwind(AssertUnwindSafe(|| execute(run, job, surroundings))) {
            Ok(report) => self.retire(run, report),
            Err(_) => self.abandon(
                run,
                "wallscript had an internal error; see its log".to_owned(),
            ),
        }
    }

    /// Ends a run that could not end itself.
    fn abandon(self: &Arc<Self>, run: &Arc<Run>, reason: String) {
        end_reservations(&self.desired, run);
        let record = self.record(
            run.origin.name(),
            &run.trigger.text,
            Outcome::Failed,
            &reason,
        );
        self.events.publish(Event::RunEnded {
            id: Some(run.id),
            record,
        });
        self.retire(run, RunReport::ended(Ending::Failed, reason));
    }

    /// Tells the run's followers that it has ended, and starts the run that waited for it.
    fn retire(self: &Arc<Self>, run: &Arc<Run>, report: RunReport) {
        let successors = self.runs.lock().finish(run, &self.desired);
        run.end(report);
        for outdated in successors.outdated {
            let reason = "its hold was released while it waited";
            self.record_job_skipped(&outdated.job, reason);
            let report = RunReport::ended(Ending::Stopped, format!("skipped, since {reason}"));
            outdated.run.end(report);
        }
        if let Some(next) = successors.next {
            self.launch(&next.run, next.job);
        }
    }

    /// Call it now and then, to free memory.
    pub fn forget_old_output(&self) {
        self.runs.lock().forget_old_output();
    }

    /// The active runs, and then those that wait.
    pub fn runs(&self) -> Vec<Arc<Run>> {
        self.runs.lock().unfinished().cloned().collect()
    }

    pub fn find(&self, id: u64) -> Option<Arc<Run>> {
        self.runs.lock().find(id).cloned()
    }

    pub fn stop(&self, run: &Run) {
        self.cancel(run, "on request");
    }

    /// Stops a run as Ctrl-C does. In a REPL that ends only the line.
    pub fn interrupt(&self, run: &Run) {
        self.cancel(run, INTERRUPT);
    }

    /// `how` completes "stopped ...".
    fn cancel(&self, run: &Run, how: &str) {
        let stopped = run.cancel.cancel(Cancelled::Stopped(how.to_owned()));
        let withdrawn = self.runs.lock().withdraw(run);
        if let Some(job) = withdrawn {
            let reason = format!("{stopped}, before it began");
            self.record_skipped(
                job.origin.name(),
                &job.trigger.text,
                Outcome::Stopped,
                &reason,
            );
            run.end(RunReport::ended(Ending::Stopped, stopped.to_string()));
        }
    }

    /// Stops every run, waits for each to clean up, and admits no more.
    pub fn close(&self, how: &str) {
        self.runs.lock().close();
        let runs = self.runs();
        // The waiting runs are stopped first. Otherwise, stopping an active run would start the one
        // that waits for it.
        for run in runs.iter().rev() {
            self.cancel(run, how);
        }
        for run in &runs {
            run.follow(drop);
        }
    }
}

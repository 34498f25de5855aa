//! The runs that are active, waiting or lately finished, and the rules for admitting another. Nothing here does any I/O.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::job::Job;
use super::run::Run;
use crate::device::desired::DesiredRegistry;
use crate::diagnostic::{Finding, Problem};
use crate::script::{Output, Overlap, TriggerKind};
use crate::time::{Cancelled, Clock, MonoTime};

/// The limit on runs that were started by hand, running and waiting together. Each script has its own, as do the
/// settings of each target. Triggered runs do not count, and are never crowded out.
const MOST_BY_HAND: usize = 32;
/// The most runs of one script that may wait. Runs that a display's change triggered do not count,
/// since each display can have only a few.
const MOST_WAITING_PER_SCRIPT: usize = 100;
const MOST_FINISHED: usize = 64;
const TIME_TO_FOLLOW: Duration = Duration::from_secs(30);

pub struct Runs {
    clock: Clock,
    last_id: u64,
    active: Vec<Arc<Run>>,
    waiting: Vec<Waiting>,
    finished: VecDeque<Finished>,
    is_closed: bool,
}

/// A run that waits for its script's earlier run to end.
pub struct Waiting {
    pub run: Arc<Run>,
    pub job: Job,
    /// The sequence number at which it was queued (see `device/desired/mod.rs`). It shows whether a
    /// release came later.
    sequence: u64,
}

struct Finished {
    run: Arc<Run>,
    at: MonoTime,
}

pub enum Admission {
    Start(Arc<Run>, Job),
    Wait(Arc<Run>),
    /// Its script is running, and does not queue.
    Skip(Job),
    Busy(Job, Problem),
}

/// What becomes of the runs that waited for one which has ended.
pub struct Successors {
    /// These are skipped. Their script's hold was released while they waited, and they would take
    /// it again.
    pub outdated: Vec<Waiting>,
    /// This one is now active.
    pub next: Option<Waiting>,
}

impl Runs {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            // IDs count up from the present time, so that an ID from before a restart never names a
            // new run.
            last_id: clock.now().timestamp_millis().unsigned_abs(),
            active: Vec::new(),
            waiting: Vec::new(),
            finished: VecDeque::new(),
            is_closed: false,
        }
    }

    /// The warnings become the run's first output.
    pub fn admit(&mut self, job: Job, warnings: Vec<Finding>, sequence: u64) -> Admission {
        if let Some(same) = self.take_waiting(|waiting| waiting.job.is_same_as(&job)) {
            // The job shares the run that is already waiting. That run moves to the back, since
            // what was asked last must take effect last.
            return self.queue(same.run, job, sequence);
        }
        if let Some(message) = self.why_busy(&job) {
            return Admission::Busy(job, Problem::new(message).help("try again in a moment"));
        }
        let earlier = self.active.iter().find(|run| run.origin == job.origin);
        let must_wait = match earlier.and_then(|earlier| Some((earlier, job.overlap()?))) {
            None => false,
            Some((_, Overlap::Skip)) => return Admission::Skip(job),
            Some((_, Overlap::Queue)) => true,
            Some((earlier, Overlap::Restart)) => {
                earlier
                    .cancel
                    .cancel(Cancelled::Stopped("to start again".to_owned()));
                true
            }
        };

        self.last_id += 1;
        let run = Run::new(self.last_id, &job, &self.clock);
        for warning in warnings {
            run.push(Output::Problem(warning));
        }
        if must_wait {
            let text = format!("waiting for the earlier run of {} to end", run.origin);
            run.push(Output::Note { text });
            return self.queue(run, job, sequence);
        }
        self.active.push(Arc::clone(&run));
        Admission::Start(run, job)
    }

    fn queue(&mut self, run: Arc<Run>, job: Job, sequence: u64) -> Admission {
        self.waiting.push(Waiting {
            run: Arc::clone(&run),
            job,
            sequence,
        });
        Admission::Wait(run)
    }

    fn take_waiting(&mut self, is_wanted: impl Fn(&Waiting) -> bool) -> Option<Waiting> {
        let index = self.waiting.iter().position(is_wanted)?;
        Some(self.waiting.remove(index))
    }

    /// Why the job must be refused, or `None` if there is room. The limits are for each script, so
    /// that a flood of one script's runs cannot crowd out another's.
    fn why_busy(&self, job: &Job) -> Option<String> {
        let script = &job.origin;
        if self.is_closed {
            return Some("the service is stopping".to_owned());
        }
        if job.trigger.kind == TriggerKind::Manual && self.count_by_hand(job) >= MOST_BY_HAND {
            return Some(format!(
                "{MOST_BY_HAND} runs of {script} that were started by hand are already running or \
                 waiting"
            ));
        }
        let is_limited = job.trigger.display.is_none() && job.turn.is_none();
        if is_limited && self.count_waiting(job) >= MOST_WAITING_PER_SCRIPT {
            return Some(format!(
                "{MOST_WAITING_PER_SCRIPT} runs of {script} are already waiting"
            ));
        }
        None
    }

    fn count_by_hand(&self, job: &Job) -> usize {
        self.unfinished()
            .filter(|run| run.is_by_hand())
            .filter(|run| run.origin == job.origin && run.target.as_ref() == job.target())
            .count()
    }

    fn count_waiting(&self, job: &Job) -> usize {
        let jobs = self.waiting.iter().map(|waiting| &waiting.job);
        jobs.filter(|other| other.origin == job.origin && other.trigger.display.is_none())
            .count()
    }

    pub fn finish(&mut self, run: &Arc<Run>, desired: &DesiredRegistry) -> Successors {
        self.active.retain(|active| active.id != run.id);
        self.keep_finished(run);

        let is_outdated = |waiting: &mut Waiting| {
            let is_opening_or_closing = waiting.job.turn.is_some();
            waiting.run.origin == run.origin
                && !is_opening_or_closing
                && desired.was_released_since(run.origin.name(), waiting.sequence)
        };
        let outdated: Vec<Waiting> = self.waiting.extract_if(.., is_outdated).collect();
        for waiting in &outdated {
            self.keep_finished(&waiting.run);
        }

        let next = self.take_waiting(|waiting| waiting.run.origin == run.origin);
        if let Some(next) = &next {
            self.active.push(Arc::clone(&next.run));
        }
        Successors { outdated, next }
    }

    /// Takes a run out of the queue, and gives its job. `None` if it is not waiting.
    pub fn withdraw(&mut self, run: &Run) -> Option<Job> {
        let waiting = self.take_waiting(|waiting| waiting.run.id == run.id)?;
        self.keep_finished(&waiting.run);
        Some(waiting.job)
    }

    /// Runs that somebody started are the last to be forgotten, since somebody may come back for them.
    fn keep_finished(&mut self, run: &Arc<Run>) {
        self.finished.push_back(Finished {
            run: Arc::clone(run),
            at: self.clock.mono(),
        });
        if self.finished.len() > MOST_FINISHED {
            let mut older = self.finished.iter().take(MOST_FINISHED * 3 / 4);
            let triggered = older.position(|finished| !finished.run.is_by_hand());
            self.finished.remove(triggered.unwrap_or(0));
        }
    }

    /// Drops most of the finished runs' output. A run by hand keeps it for [`TIME_TO_FOLLOW`],
    /// since somebody may still be reading it.
    pub fn forget_old_output(&self) {
        let now = self.clock.mono();
        for Finished { run, at } in &self.finished {
            let may_be_followed = run.is_by_hand() && now.since(*at) <= TIME_TO_FOLLOW;
            if !may_be_followed {
                run.forget_most_output();
            }
        }
    }

    /// Admits no more.
    pub fn close(&mut self) {
        self.is_closed = true;
    }

    /// The active runs, and then those that wait.
    pub fn unfinished(&self) -> impl Iterator<Item = &Arc<Run>> {
        let waiting = self.waiting.iter().map(|waiting| &waiting.run);
        self.active.iter().chain(waiting)
    }

    pub fn find(&self, id: u64) -> Option<&Arc<Run>> {
        let finished = self.finished.iter().map(|finished| &finished.run);
        self.unfinished().chain(finished).find(|run| run.id == id)
    }
}

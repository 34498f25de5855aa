//! Stores keeps and holds as they change. Lists a problem if state cannot be stored, or was found
//! damaged.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;

use crate::device::desired::Unsaved;
use crate::service::records::{Event, OpenProblem, Part, ProblemKind, Subscription};
use crate::service::runner::Runner;
use crate::store::Store;
use crate::time::MonoTime;

/// The state folder is checked this often, since nothing announces that a disk has room again, or
/// that a folder has been replaced.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);
/// How long lost state stays listed as a problem. It needs a limit, since what was lost never comes
/// back.
const LOSS_IS_SHOWN_FOR: TimeDelta = TimeDelta::days(1);
const CANNOT_STORE: &str = "the service cannot store its state";

pub struct Storage {
    runner: Arc<Runner>,
    state: Store,
    /// Since when there has been something to store.
    unsaved_since: Option<MonoTime>,
    next_check: MonoTime,
}

impl Part for Storage {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        let now = self.runner.clock.mono();
        let next_save = self.save_if_due(now);
        if now >= self.next_check {
            self.state.repair();
            self.state.recheck_failures();
            self.next_check = now + CHECK_INTERVAL;
        }
        self.report_new_losses();
        self.clear_old_losses();
        let is_failing = self.report_failures();
        // On the virtual clock, only the simulation touches the disk. Regular checks are then
        // needed only while a write is failing.
        let needs_checks = is_failing || !self.runner.clock.is_virtual();
        MonoTime::earliest([next_save, needs_checks.then_some(self.next_check)])
    }
}

impl Storage {
    pub fn new(runner: &Arc<Runner>, subscription: &Subscription) -> Self {
        let state = runner.env().state;
        let notifier = subscription.notifier().clone();
        state.watch_health(move || notifier.notify());
        Self {
            runner: Arc::clone(runner),
            state,
            unsaved_since: None,
            next_check: MonoTime::default(),
        }
    }

    pub fn wants(event: &Event) -> bool {
        matches!(event, Event::DesiredChanged | Event::SiteChanged(_))
    }

    /// Saves keeps and holds if that is due. Gives the time of the next save, if one is waiting.
    ///
    /// A run saves its major changes as it ends, so this is mainly for runs that go on. The delays
    /// spare an SD card.
    fn save_if_due(&mut self, now: MonoTime) -> Option<MonoTime> {
        let desired = &self.runner.desired;
        let delay = match desired.unsaved() {
            Unsaved::Nothing => Duration::ZERO,
            Unsaved::Minor => Duration::from_secs(10),
            Unsaved::Major => Duration::from_millis(500),
        };
        let due = *self.unsaved_since.get_or_insert(now) + delay;
        if now < due {
            return Some(due);
        }
        self.unsaved_since = None;
        desired.save();
        None
    }

    /// Lists or clears the problem that state cannot be stored. Gives whether any file cannot be
    /// written.
    fn report_failures(&self) -> bool {
        let problems = &self.runner.problems;
        let Some(failure) = self.state.failures().into_iter().next() else {
            let is_failure = |open: &OpenProblem| {
                open.kind == ProblemKind::State && open.headline == CANNOT_STORE
            };
            problems.clear_all_but(is_failure, &[], |_| {
                "the service can store its state again".to_owned()
            });
            return false;
        };
        let text =
            format!("{CANNOT_STORE}, so a restart may lose keeps, holds or history: {failure}");
        let problem = OpenProblem::new(ProblemKind::State, "state", CANNOT_STORE);
        problems.raise(&[problem.with_detail(&text)], &text);
        true
    }

    fn report_new_losses(&self) {
        let mut found = Vec::new();
        for loss in self.state.take_losses() {
            let kept_as = loss.kept_as.as_deref();
            let subject = match kept_as.and_then(|path| path.strip_prefix(self.state.root()).ok()) {
                Some(path) => path.to_string_lossy().into_owned(),
                None => loss.file,
            };
            let problem = OpenProblem::new(ProblemKind::State, &subject, &loss.problem.message);
            found.push(problem.with_cause(&loss.problem));
        }
        let lines: Vec<String> = found.iter().map(OpenProblem::text).collect();
        self.runner.problems.allow_new_alert(&found);
        self.runner.problems.raise(&found, &lines.join("\n"));
    }

    fn clear_old_losses(&self) {
        let problems = &self.runner.problems;
        let now = self.runner.clock.now();
        // The disk is looked at first, so that the list is not locked meanwhile.
        let mut over = problems.list();
        over.retain(|open| open.kind == ProblemKind::State && open.headline != CANNOT_STORE);
        over.retain(|open| {
            let is_old = (now - open.since).abs() > LOSS_IS_SHOWN_FOR;
            is_old || self.state.is_deleted_aside(&open.subject)
        });
        let is_over = |open: &OpenProblem| {
            over.iter()
                .any(|loss| open.is(loss.kind, &loss.subject) && open.headline == loss.headline)
        };
        problems.clear_all_but(is_over, &[], |_| {
            "the state that was damaged or lost is no longer listed as a problem".to_owned()
        });
    }
}

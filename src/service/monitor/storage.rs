//! Stores keeps and holds as they change, and makes a problem of state that cannot be stored, or was found damaged.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;

use crate::device::desired::{DesiredRegistry, Unsaved};
use crate::service::records::{Event, OpenProblem, ProblemKind, Subscription};
use crate::service::runner::Runner;
use crate::store::Store;
use crate::time::MonoTime;

/// Nothing announces that a disk has room again, or that a folder has been replaced.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);
/// What was lost does not come back, so this is how long it is worth telling.
const LOSS_IS_SHOWN_FOR: TimeDelta = TimeDelta::days(1);
const CANNOT_STORE: &str = "the service cannot store its state";

pub struct Storage {
    runner: Arc<Runner>,
    state: Store,
    /// Since when there has been something to store.
    unsaved_since: Option<MonoTime>,
    next_check: MonoTime,
}

impl Storage {
    pub fn new(runner: &Arc<Runner>) -> Self {
        Self {
            runner: Arc::clone(runner),
            state: runner.env().state,
            unsaved_since: None,
            next_check: MonoTime::default(),
        }
    }

    pub fn wants(event: &Event) -> bool {
        matches!(event, Event::DesiredChanged | Event::SiteChanged(_))
    }

    pub fn run(mut self, events: &Subscription) {
        let notifier = events.notifier().clone();
        self.state.watch_health(move || notifier.notify());
        events.for_each_batch(|_| self.step());
    }

    fn step(&mut self) -> Option<MonoTime> {
        let now = self.runner.clock.mono();
        let next_save = self.save(&Arc::clone(&self.runner.env().connections.desired));
        if now >= self.next_check {
            self.state.repair();
            self.state.recheck_failures();
            self.next_check = now + CHECK_INTERVAL;
        }
        self.report_losses();
        let is_failing = self.report_failures();
        // On the virtual clock, only the simulation touches the disk.
        let needs_checks = is_failing || !self.runner.clock.is_virtual();
        next_save
            .into_iter()
            .chain(needs_checks.then_some(self.next_check))
            .min()
    }

    /// A run stores what matters as it ends. This is for the runs that go on, and spares an SD card the rest.
    fn save(&mut self, desired: &DesiredRegistry) -> Option<MonoTime> {
        let now = self.runner.clock.mono();
        let delay = match desired.unsaved() {
            Unsaved::Nothing => None,
            Unsaved::Minor => Some(Duration::from_secs(10)),
            Unsaved::Major => Some(Duration::from_millis(500)),
        };
        let due = delay.map(|delay| *self.unsaved_since.get_or_insert(now) + delay);
        if due.is_some_and(|due| now < due) {
            return due;
        }
        self.unsaved_since = None;
        desired.save();
        None
    }

    /// Whether there are any.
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

    fn report_losses(&self) {
        let problems = &self.runner.problems;
        let mut found = Vec::new();
        for loss in self.state.take_losses() {
            let aside = loss
                .kept_as
                .as_deref()
                .and_then(|path| path.strip_prefix(self.state.root()).ok());
            let subject = aside.map_or(loss.file, |path| path.to_string_lossy().into_owned());
            found.push(
                OpenProblem::new(ProblemKind::State, &subject, &loss.problem.message)
                    .with_cause(&loss.problem),
            );
        }
        let lines: Vec<String> = found.iter().map(OpenProblem::text).collect();
        problems.allow_new_alert(&found);
        problems.raise(&found, &lines.join("\n"));

        let now = self.runner.clock.now();
        let mut over = problems.list();
        over.retain(|open| open.kind == ProblemKind::State && open.headline != CANNOT_STORE);
        over.retain(|open| {
            self.state.is_deleted_aside(&open.subject)
                || (now - open.since).abs() > LOSS_IS_SHOWN_FOR
        });
        problems.clear_all_but(
            |open| {
                over.iter()
                    .any(|it| open.is(it.kind, &it.subject) && open.headline == it.headline)
            },
            &[],
            |_| "the state that was damaged or lost is no longer listed as a problem".to_owned(),
        );
    }
}

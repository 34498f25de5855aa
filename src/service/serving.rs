//! A site being served.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::edits::EditSource;
use super::environment::Environment;
use super::feeds::{Download, FeedSetup, Feeds};
use super::metrics::{Metrics, Snapshot};
use super::monitor::{Monitor, Polling};
use super::recorder::{FLUSH_LIMIT, Recorder};
use super::reloader::{ReloadTargets, Reloader, schedule_input};
use super::script_status::ScriptStatus;
use super::supervisor::Supervisor;
use crate::device::{DisplayStatus, SnapshotStore};
use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{Trigger, check_remembered, is_script_name};
use crate::service::files::{LoadedSite, SiteDir, Version, Versions};
use crate::service::records::{
    Event, EventStream, History, HistoryQuery, ProblemKind, Problems, Record, Subscription,
    Timeline,
};
use crate::service::runner::{Job, Refusal, Run, RunOptions, Runner};
use crate::service::scheduler::{SavedTimetable, Scheduler};
use crate::store::Store;
use crate::text;
use crate::time::Clock;

/// The service is unhealthy once the scheduler has been idle for this long. It looks at the clock
/// every second, but may wait on a slow disk.
const SCHEDULER_STALL: Duration = Duration::from_secs(10);

pub struct Service {
    pub dir: SiteDir,
    pub runner: Arc<Runner>,
    pub supervisor: Supervisor,
    pub recorder: Recorder,
    pub monitor: Monitor,
    /// `None` without `[mqtt]`.
    pub broker: Mutex<Option<BrokerStatus>>,
    metrics: Metrics,
    timeline: Arc<Timeline>,
    timeline_events: Subscription,
    pub(super) reloader: Reloader,
    /// Held from reading one of the site's files until it is written, so that two people who edit at once lose nothing.
    pub(super) editing: Mutex<()>,
    scheduler: Arc<Scheduler>,
    feeds: Arc<Feeds>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BrokerStatus {
    pub broker: String,
    pub connected: bool,
    pub problem: Option<String>,
}

impl Service {
    pub fn start(dir: &SiteDir, clock: &Clock) -> Result<Arc<Self>, Diagnostics> {
        Self::start_in(dir, Environment::of_this_computer(dir, clock))
    }

    pub(super) fn start_in(
        dir: &SiteDir,
        environment: Environment,
    ) -> Result<Arc<Self>, Diagnostics> {
        let clock = &environment.clock;
        let supervisor = Supervisor::new(clock);
        let (reloader, mut loading) = Reloader::load(dir, &environment)?;
        let loaded = reloader.loaded();
        let setup = environment.runner_setup(dir, Arc::clone(&loaded.site));
        let runner = Runner::new(clock, setup)?;

        // The parts that keep records start first, so that they miss nothing.
        let recorder = Recorder::start(dir, &runner, &supervisor, &environment)?;
        let desired = Arc::clone(&runner.desired);
        let timeline = Arc::new(Timeline::open(&dir.state(), runner.site(), desired, clock));
        let timeline_events = runner.events.subscribe(Timeline::wants);
        supervisor.start("timeline", &timeline_events, Arc::clone(&timeline))?;
        let metrics = Metrics::start(&runner, &supervisor)?;

        loading.announce_all(&runner.events);
        report_leftovers(&dir.state(), &runner.events);
        clear_absent(&runner.problems, &loaded);

        let saved = SavedTimetable::load(&dir.state(), || has_served(&runner, &recorder, &loaded));
        let monitor = Monitor::start(&runner, &supervisor, &loaded.programs(), Polling::Always)?;
        let input = schedule_input(&loaded);
        let scheduler = Scheduler::start(&runner, &supervisor, &input, &saved, environment.boot)?;
        let scheduler = Arc::new(scheduler);

        let feeds = new_feeds(dir, &runner, &supervisor, &reloader, environment.download);
        feeds.follow(&loaded.site.feeds)?;

        let targets = ReloadTargets {
            runner: Arc::clone(&runner),
            scheduler: Arc::clone(&scheduler),
            monitor: monitor.clone(),
            feeds: Arc::clone(&feeds),
        };
        loading.start(&supervisor, targets)?;
        recorder.flush();
        Ok(Arc::new(Self {
            dir: dir.clone(),
            runner,
            supervisor,
            recorder,
            monitor,
            broker: Mutex::default(),
            metrics,
            timeline,
            timeline_events,
            reloader,
            editing: Mutex::default(),
            scheduler,
            feeds,
        }))
    }

    /// Returns once every run has cleaned up.
    pub fn stop(&self) {
        self.reloader.stop();
        self.feeds.stop();
        self.monitor.stop();
        self.scheduler.stop();
        self.runner.close("because the service stopped");
        self.runner.desired.save();
        self.dir.state().repair();
        self.timeline().note_stop();
        self.timeline_events.close();
        self.metrics.stop();
        self.recorder.finish();
    }

    /// Whether every part is alive, and the scheduler is making progress.
    pub fn health(&self) -> Result<(), Problem> {
        self.supervisor.check()?;
        let idle = self.scheduler.idle_for();
        if idle > SCHEDULER_STALL {
            let idle = text::format_duration(idle);
            return Err(Problem::new(format!(
                "the scheduler has made no progress for {idle}"
            )));
        }
        Ok(())
    }

    pub fn loaded(&self) -> Arc<LoadedSite> {
        self.reloader.loaded()
    }

    /// Names match in any letter case, but an exact match wins.
    pub(super) fn name_on_disk(&self, name: &str) -> Option<String> {
        if self.loaded().scripts.contains_key(name) {
            return Some(name.to_owned());
        }
        let matches = self
            .dir
            .script_names()
            .into_iter()
            .filter(|known| text::same_name(known, name));
        matches.max_by_key(|known| known == name)
    }

    /// `None` if there is no such script.
    pub fn run_script(
        &self,
        name: &str,
        trigger: Trigger,
        options: RunOptions,
    ) -> Option<Result<Arc<Run>, Refusal>> {
        let name = self.name_on_disk(name)?;
        if !self.loaded().scripts.contains_key(&name) {
            self.reloader.reload_now(&[&name], EditSource::Folder);
        }
        let script = Arc::clone(self.loaded().scripts.get(&name)?);
        Some(match &script.live {
            Some(program) => self
                .runner
                .start(Job::script(program, trigger).with_options(options)),
            None => Err(Refusal::Invalid(script.diagnostics.clone())),
        })
    }

    pub fn scripts(&self) -> Vec<ScriptStatus> {
        self.recorder.flush_history();
        let loaded = self.loaded();
        loaded
            .scripts
            .iter()
            .map(|(name, it)| ScriptStatus::new(name, it, self.recorder.latest_run(name)))
            .collect()
    }

    /// The versions of a script or of the hours, newest first.
    pub fn versions(&self, name: &str) -> Vec<Version> {
        let store = Versions(self.dir.common_state());
        if let Some(current) = self.loaded().version_of(name) {
            store.add(name, &current);
        }
        store.of(name).collect()
    }

    /// Waits until the timeline has everything that has happened so far.
    pub fn timeline(&self) -> &Timeline {
        self.timeline_events.flush(FLUSH_LIMIT);
        &self.timeline
    }

    pub fn history(&self, query: &HistoryQuery) -> Vec<Record> {
        self.recorder.flush_history();
        History(self.dir.state()).read(query)
    }

    /// The figures as Prometheus text. Nothing is sent to the displays.
    pub fn metrics(&self) -> String {
        let broker = self.broker.lock().clone();
        let is_broker_well = broker.map(|broker| broker.connected && broker.problem.is_none());
        self.metrics.text(&Snapshot {
            displays: self.displays(),
            faults: self.faults(),
            problems: self.open_problems(),
            loaded: self.loaded(),
            is_broker_well,
        })
    }

    /// Each display as it was last heard. Nothing is sent to the displays.
    pub fn displays(&self) -> Vec<DisplayStatus> {
        let connections = self.runner.connections();
        connections
            .site
            .displays
            .iter()
            .map(|display| DisplayStatus::last_heard(&connections, display))
            .collect()
    }
}

/// Makes feeds that tell the reloader whenever a copy has changed.
fn new_feeds(
    dir: &SiteDir,
    runner: &Runner,
    supervisor: &Supervisor,
    reloader: &Reloader,
    download: Arc<Download>,
) -> Arc<Feeds> {
    let reloader = reloader.clone();
    let setup = FeedSetup {
        copies: dir.feed_copies.clone(),
        events: runner.events.clone(),
        download,
        on_change: Box::new(move || reloader.reload_feeds()),
    };
    Arc::new(Feeds::new(setup, supervisor))
}

/// Reports the runs that an earlier service never finished, and any damage to what it stored.
fn report_leftovers(state: &Store, events: &EventStream) {
    for record in History(state.clone()).take_orphans() {
        events.publish(Event::RunEnded { id: None, record });
    }
    for notice in SnapshotStore(state).orphans() {
        events.publish(Event::Warning(notice));
    }
    check_remembered(state);
}

/// Whether anything but the timetable shows that a service has run here before.
fn has_served(runner: &Runner, recorder: &Recorder, loaded: &LoadedSite) -> bool {
    let has_run_by_itself = |script: &String| {
        recorder
            .latest_run(script)
            .is_some_and(|run| run.trigger != Trigger::BY_HAND)
    };
    runner.desired.keeps_any() || loaded.scripts.keys().any(has_run_by_itself)
}

/// Clears the problems of whatever was removed while the service was down.
fn clear_absent(problems: &Problems, loaded: &LoadedSite) {
    for problem in problems.list() {
        let subject = &problem.subject;
        let is_absent = match problem.kind {
            ProblemKind::Load | ProblemKind::Run | ProblemKind::Said => {
                is_script_name(subject) && !loaded.scripts.contains_key(subject)
            }
            ProblemKind::Feed => loaded.site.feeds.iter().all(|feed| feed.name != *subject),
            ProblemKind::Broker => loaded.site.mqtt.is_none(),
            _ => false,
        };
        if is_absent {
            problems.clear(
                problem.kind,
                subject,
                &format!("{subject} has been removed"),
            );
        }
    }
}

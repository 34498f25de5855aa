//! A site being served.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::edits::EditSource;
use super::environment::Environment;
use super::feeds::{FeedSetup, Feeds};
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
    Event, History, HistoryQuery, ProblemKind, Problems, Record, Subscription, Timeline,
};
use crate::service::runner::{Job, Refusal, Run, RunOptions, Runner};
use crate::service::scheduler::{SavedTimetable, Scheduler};
use crate::text;
use crate::time::Clock;

/// The scheduler looks at the clock every second, but may wait on a slow disk.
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
        let (reloader, mut reloading) = Reloader::load(dir, &environment)?;
        let loaded = reloader.loaded();
        let runner = Runner::new(
            clock,
            environment.runner_setup(dir, Arc::clone(&loaded.site)),
        )?;
        let recorder = Recorder::start(dir, &runner, &supervisor, &environment)?;

        let desired = Arc::clone(&runner.env().connections.desired);
        let timeline = Arc::new(Timeline::open(&dir.state(), runner.site(), desired, clock));
        let timeline_events = runner.events.subscribe(Timeline::wants);
        let (own, events) = (Arc::clone(&timeline), timeline_events.clone());
        supervisor.spawn("timeline", move || own.run(&events))?;

        let metrics = Metrics::start(&runner, &supervisor)?;

        reloading.announce_all(&runner.events);
        for record in History(dir.state()).take_orphans() {
            runner.events.publish(Event::RunEnded { id: None, record });
        }
        SnapshotStore(&dir.state())
            .orphans()
            .into_iter()
            .for_each(|notice| runner.events.publish(Event::Warning(notice)));

        clear_absent(&runner.problems, &loaded);
        check_remembered(&dir.state());
        let saved = SavedTimetable::load(&dir.state(), || has_served(&runner, &recorder, &loaded));
        let monitor = Monitor::start(&runner, &supervisor, &loaded.programs(), Polling::Always)?;
        let (scheduler, scheduling) =
            Scheduler::new(&runner, &schedule_input(&loaded), &saved, environment.boot);
        let scheduler = Arc::new(scheduler);
        supervisor.spawn("scheduler", || scheduling.run())?;
        let for_feeds = reloader.clone();
        let setup = FeedSetup {
            copies: dir.feed_copies.clone(),
            events: runner.events.clone(),
            download: environment.download,
            on_change: Box::new(move || for_feeds.reload_feeds()),
        };
        let feeds = Arc::new(Feeds::new(setup, &supervisor));
        feeds.follow(&loaded.site.feeds)?;
        let targets = ReloadTargets {
            runner: Arc::clone(&runner),
            scheduler: Arc::clone(&scheduler),
            monitor: monitor.clone(),
            feeds: Arc::clone(&feeds),
        };
        supervisor.spawn("reloader", move || reloading.run(&targets))?;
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
        self.runner.env().connections.desired.save();
        self.dir.state().repair();
        self.timeline().finish();
        self.timeline_events.close();
        self.metrics.stop();
        self.recorder.finish();
    }

    /// Whether every part is alive, and the scheduler is making progress.
    pub fn health(&self) -> Result<(), Problem> {
        self.supervisor.check()?;
        match self.scheduler.idle_for() {
            idle if idle > SCHEDULER_STALL => Err(Problem::new(format!(
                "the scheduler has made no progress for {}",
                text::format_duration(idle)
            ))),
            _ => Ok(()),
        }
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
            Some(program) => self.runner.start(Job {
                options,
                ..Job::script(program, trigger)
            }),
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

    /// Of a script or of the hours, newest first.
    pub fn versions(&self, name: &str) -> Vec<Version> {
        let store = Versions(self.dir.common_state());
        self.loaded()
            .version_of(name)
            .inspect(|version| store.add(name, version));
        store.of(name).collect()
    }

    /// With everything that has happened so far.
    pub fn timeline(&self) -> &Timeline {
        self.timeline_events.flush(FLUSH_LIMIT);
        &self.timeline
    }

    pub fn history(&self, query: &HistoryQuery) -> Vec<Record> {
        self.recorder.flush_history();
        History(self.dir.state()).read(query)
    }

    /// As Prometheus text. This sends nothing.
    pub fn metrics(&self) -> String {
        let (loaded, broker) = (self.loaded(), self.broker.lock().clone());
        let is_broker_well = broker.map(|broker| broker.connected && broker.problem.is_none());
        self.metrics.text(&Snapshot {
            displays: self.displays(),
            faults: self.faults(),
            problems: self.open_problems(),
            loaded,
            is_broker_well,
        })
    }

    /// As last heard. This sends nothing.
    pub fn displays(&self) -> Vec<DisplayStatus> {
        let connections = self.runner.env().connections;
        connections
            .site
            .displays
            .iter()
            .map(|display| DisplayStatus::last_heard(&connections, display))
            .collect()
    }
}

/// Whether anything but the timetable shows that a service has run here before.
fn has_served(runner: &Runner, recorder: &Recorder, loaded: &LoadedSite) -> bool {
    let has_run_by_itself = |script: &String| {
        recorder
            .latest_run(script)
            .is_some_and(|run| run.trigger != Trigger::by_hand().text)
    };
    runner.env().connections.desired.keeps_any() || loaded.scripts.keys().any(has_run_by_itself)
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

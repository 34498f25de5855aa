//! A site being served.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::feeds::{FeedSetup, Feeds};
use super::monitor::{Monitor, Polling};
use super::recorder::Recorder;
use super::reloader::{ReloadTargets, Reloader, schedule_input};
use super::supervisor::{Supervisor, runner_setup};
use crate::control::{DisplayStatus, SnapshotStore};
use crate::diagnostic::{Diagnostic, Diagnostics, Finding, Problem};
use crate::records::{Event, History, HistoryQuery, Record};
use crate::runner::{Job, Refusal, Run, RunOptions, Runner, Task};
use crate::scheduler::{Scheduler, boot_id};
use crate::script::Timed;
use crate::text;
use crate::time::Clock;
use crate::workspace::{LoadedScript, LoadedSite, SiteDir, download_feed};

/// The scheduler looks at the clock every second, but may wait on a slow disk.
const SCHEDULER_STALL: Duration = Duration::from_secs(10);

pub struct Service {
    pub dir: SiteDir,
    pub runner: Arc<Runner>,
    pub supervisor: Supervisor,
    pub recorder: Recorder,
    pub monitor: Monitor,
    pub(super) reloader: Reloader,
    scheduler: Arc<Scheduler>,
    feeds: Arc<Feeds>,
}

#[derive(Serialize)]
pub struct ScriptStatus {
    pub name: String,
    pub triggers: Vec<String>,
    /// Those of the triggers that repeat, such as `every 5 minutes`.
    pub intervals: Vec<String>,
    /// Whether the file is free of errors.
    pub loads: bool,
    /// Whether it has a version to run, even an older one.
    pub runnable: bool,
    pub diagnostics: Vec<Finding>,
    pub last_run: Option<Record>,
}

impl Service {
    pub fn start(dir: &SiteDir, clock: &Clock) -> Result<Arc<Self>, Diagnostics> {
        let supervisor = Supervisor::new(clock);
        let (reloader, mut reloading) = Reloader::load(dir, clock)?;
        let loaded = reloader.loaded();
        let runner = Runner::new(clock, runner_setup(dir, Arc::clone(&loaded.site), clock))?;
        let recorder = Recorder::start(dir, &runner, &supervisor, true)?;

        reloading.announce_all(&runner.events);
        for record in History(dir.state()).take_orphans() {
            runner.events.publish(Event::RunEnded { id: None, record });
        }
        SnapshotStore(&dir.state())
            .orphans()
            .into_iter()
            .for_each(|notice| runner.events.publish(Event::Warning(notice)));

        let monitor = Monitor::start(&runner, &supervisor, &loaded.programs(), Polling::Always)?;
        let (scheduler, scheduling) = Scheduler::new(&runner, &schedule_input(&loaded), None, boot_id());
        let scheduler = Arc::new(scheduler);
        supervisor.spawn("scheduler", || scheduling.run())?;
        let for_feeds = reloader.clone();
        let setup = FeedSetup {
            copies: dir.feed_copies.clone(),
            events: runner.events.clone(),
            download: Box::new(download_feed),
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
        Ok(Arc::new(Self { dir: dir.clone(), runner, supervisor, recorder, monitor, reloader, scheduler, feeds }))
    }

    /// Returns once every run has cleaned up.
    pub fn stop(&self) {
        self.reloader.stop();
        self.feeds.stop();
        self.monitor.stop();
        self.scheduler.stop();
        self.runner.close("because the service stopped");
        self.runner.env().connections.desired.save();
        self.recorder.finish();
    }

    /// Whether every part is alive, and the scheduler is making progress.
    pub fn health(&self) -> Result<(), Problem> {
        self.supervisor.check()?;
        match self.scheduler.idle_for() {
            idle if idle > SCHEDULER_STALL => {
                Err(Problem::new(format!("the scheduler has made no progress for {}", text::format_duration(idle))))
            }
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
        let matches = self.dir.script_names().into_iter().filter(|known| text::same_name(known, name));
        matches.max_by_key(|known| known == name)
    }

    /// `None` if there is no such script.
    pub fn run_script(&self, name: &str, options: RunOptions) -> Option<Result<Arc<Run>, Refusal>> {
        let name = self.name_on_disk(name)?;
        if !self.loaded().scripts.contains_key(&name) {
            self.reloader.reload_now(&name);
        }
        let script = Arc::clone(self.loaded().scripts.get(&name)?);
        Some(match &script.live {
            Some(program) => self.runner.start(Job::by_hand(Task::Script(Arc::clone(program)), options)),
            None => Err(Refusal::Invalid(script.diagnostics.clone())),
        })
    }

    pub fn scripts(&self) -> Vec<ScriptStatus> {
        let status = |(name, script): (&String, &Arc<LoadedScript>)| {
            let declared = script.live.as_ref().map(|program| program.declared());
            let timed = declared.iter().flat_map(|declared| &declared.timed);
            ScriptStatus {
                name: name.clone(),
                triggers: declared.map(|declared| declared.triggers()).unwrap_or_default(),
                intervals: timed.filter(|timed| timed.recurrence.is_interval()).map(Timed::label).collect(),
                loads: !script.diagnostics.has_errors(),
                runnable: declared.is_some(),
                diagnostics: script.diagnostics.findings(),
                last_run: self.recorder.latest_run(name),
            }
        };
        self.recorder.flush_history();
        self.loaded().scripts.iter().map(status).collect()
    }

    pub fn history(&self, query: &HistoryQuery) -> Vec<Record> {
        self.recorder.flush_history();
        History(self.dir.state()).read(query)
    }

    /// What is wrong with the site as a whole.
    pub fn notices(&self) -> Vec<Finding> {
        let of_site = self.loaded().site_diagnostics.0.clone();
        let orphans = SnapshotStore(&self.dir.state()).orphans();
        let webhook = self.recorder.webhook.failure().map(|failure| Diagnostic::from(failure).warning());
        Diagnostics(
            [of_site, self.feeds.warnings(), Vec::from_iter(webhook), self.dir.misnamed_scripts(), orphans].concat(),
        )
        .findings()
    }

    /// As last heard. This sends nothing.
    pub fn displays(&self) -> Vec<DisplayStatus> {
        let connections = self.runner.env().connections;
        connections.site.displays.iter().map(|display| DisplayStatus::last_heard(&connections, display)).collect()
    }
}

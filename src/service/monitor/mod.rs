//! Watches the displays between runs: polls them, corrects those that are kept, starts `on_display` scripts, and
//! finds what is wrong with them.

mod corrections;
mod display_alerts;
mod health;
mod incidents;
mod need;
mod poller;
mod storage;
mod triggers;
mod watcher;

use std::sync::Arc;
use std::time::Duration;

use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::script::Program;
use crate::service::records::{Event, Subscription};
use crate::service::runner::Runner;
use crate::time::{CancelToken, Cancelled};
use incidents::play_incidents;
use poller::Poller;
pub use poller::Polling;
use storage::Storage;
use triggers::DisplayScripts;
use watcher::Watcher;

#[derive(Clone)]
pub struct Monitor {
    pub poller: Poller,
    scripts: DisplayScripts,
    watcher_events: Subscription,
    storage_events: Subscription,
    incidents: Arc<CancelToken>,
}

impl Monitor {
    pub fn start(
        runner: &Arc<Runner>,
        supervisor: &Supervisor,
        programs: &[Arc<Program>],
        polling: Polling,
    ) -> Result<Self, Problem> {
        let scripts = DisplayScripts::default();
        scripts.replace(programs);
        let poller = Poller::new(&runner.clock, polling);
        // A rehearsal stores nothing.
        let storage_wants = if polling == Polling::Always {
            Storage::wants
        } else {
            |_: &Event| false
        };

        let monitor = Self {
            poller,
            scripts,
            watcher_events: runner.events.subscribe(Watcher::wants),
            storage_events: runner.events.subscribe(storage_wants),
            incidents: Arc::new(CancelToken::new(&runner.clock)),
        };

        let (own, own_runner) = (monitor.clone(), Arc::clone(runner));
        supervisor.spawn("poller", move || own.poller.run(&own_runner, &own.scripts))?;
        let watcher = Watcher::new(
            runner,
            &monitor.poller,
            &monitor.scripts,
            monitor.watcher_events.notifier().waker(),
        );
        let events = monitor.watcher_events.clone();
        supervisor.spawn("keeper", move || watcher.run(&events))?;
        let storage = Storage::new(runner);
        let events = monitor.storage_events.clone();
        supervisor.spawn("storage", move || storage.run(&events))?;
        if let Some(simulation) = runner.env().simulation {
            let (own, runner) = (monitor.clone(), Arc::clone(runner));
            supervisor.spawn("simulator", move || {
                _ = play_incidents(&runner, &*simulation, &own.poller, &own.incidents)
            })?;
        }
        Ok(monitor)
    }

    pub fn replace_programs(&self, programs: &[Arc<Program>]) {
        self.scripts.replace(programs);
        self.poller.replan();
        self.watcher_events.notifier().notify();
    }

    /// Waits until the list of problems has all that has been heard from the displays.
    pub fn flush(&self, limit: Duration) {
        self.watcher_events.flush(limit);
    }

    pub fn stop(&self) {
        self.poller.stop();
        self.watcher_events.close();
        self.storage_events.close();
        self.incidents
            .cancel(Cancelled::Stopped("with the service".to_owned()));
    }
}

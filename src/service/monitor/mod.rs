//! Watches the displays between runs: polls them, corrects those that are kept, starts `on_display` scripts, and
//! finds what is wrong with them.

mod display_alerts;
mod health;
mod incidents;
mod keeper;
mod need;
mod poller;
mod storage;
mod triggers;

use std::sync::Arc;
use std::time::Duration;

use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::script::Program;
use crate::service::records::Subscription;
use crate::service::runner::Runner;
use incidents::Incidents;
use keeper::Keeper;
pub use poller::Polling;
use poller::{Poller, Polls};
use storage::Storage;
use triggers::DisplayScripts;

/// A handle on the parts that poll the displays, watch them, store their state and play simulated
/// incidents.
#[derive(Clone)]
pub struct Monitor {
    pub poller: Poller,
    scripts: DisplayScripts,
    keeper: Subscription,
    storage: Subscription,
    incidents: Subscription,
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
        let keeper = runner.events.subscribe(Keeper::wants);
        let storage = match polling {
            Polling::Always => runner.events.subscribe(Storage::wants),
            // A rehearsal stores nothing.
            Polling::WhenWatched => Subscription::empty(&runner.clock),
        };
        let incidents = Subscription::empty(&runner.clock);

        supervisor.start(
            "poller",
            &poller.subscription,
            Polls::new(runner, &poller, &scripts),
        )?;
        let waker = keeper.notifier().waker();
        supervisor.start(
            "keeper",
            &keeper,
            Keeper::new(runner, &poller, &scripts, waker),
        )?;
        supervisor.start("storage", &storage, Storage::new(runner, &storage))?;
        if let Some(simulation) = runner.env().simulation {
            supervisor.start(
                "simulator",
                &incidents,
                Incidents::new(runner, simulation, &poller),
            )?;
        }
        Ok(Self {
            poller,
            scripts,
            keeper,
            storage,
            incidents,
        })
    }

    pub fn replace_programs(&self, programs: &[Arc<Program>]) {
        self.scripts.replace(programs);
        self.poller.replan();
        self.keeper.wake();
    }

    /// Waits until the list of problems has all that has been heard from the displays.
    pub fn flush(&self, limit: Duration) {
        self.keeper.flush(limit);
    }

    pub fn stop(&self) {
        self.poller.subscription.close();
        self.keeper.close();
        self.storage.close();
        self.incidents.close();
    }
}

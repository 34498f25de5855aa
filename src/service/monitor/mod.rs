//! Watches the displays between runs: polls them, corrects those that are kept, and starts `on_display` scripts.

mod incidents;
mod keeper;
mod poller;
mod triggers;

use std::sync::Arc;

use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::records::Subscription;
use crate::runner::Runner;
use crate::script::Program;
use crate::time::{CancelToken, Cancelled};
use incidents::play_incidents;
use keeper::Keeper;
use poller::Poller;
pub use poller::Polling;
use triggers::{ChangeDetector, DisplayScripts};

#[derive(Clone)]
pub struct Monitor {
    pub poller: Poller,
    scripts: DisplayScripts,
    subscriptions: [Subscription; 2],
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
        let subscriptions =
            [Keeper::wants, ChangeDetector::wants].map(|wants| runner.events.subscribe(wants));
        let monitor = Self {
            poller,
            scripts,
            subscriptions,
            incidents: Arc::new(CancelToken::new(&runner.clock)),
        };

        let (own, own_runner) = (monitor.clone(), Arc::clone(runner));
        supervisor.spawn("poller", move || own.poller.run(&own_runner, &own.scripts))?;
        let (keeper, events) = (
            Keeper::new(runner, &monitor.poller),
            monitor.subscriptions[0].clone(),
        );
        supervisor.spawn("keeper", move || keeper.run(&events))?;
        let mut detector = ChangeDetector::new(runner, &monitor.scripts);
        supervisor.subscribe(
            "display triggers",
            &monitor.subscriptions[1],
            move |event| detector.handle(event),
        )?;
        if let Some(simulation) = runner.env().simulation {
            let (own, runner) = (monitor.clone(), Arc::clone(runner));
            supervisor.spawn("simulator", move || {
                _ = play_incidents(&runner, &simulation, &own.poller, &own.incidents)
            })?;
        }
        Ok(monitor)
    }

    pub fn replace_programs(&self, programs: &[Arc<Program>]) {
        self.scripts.replace(programs);
        self.poller.replan();
    }

    pub fn stop(&self) {
        self.poller.stop();
        self.subscriptions.iter().for_each(Subscription::close);
        self.incidents
            .cancel(Cancelled::Stopped("with the service".to_owned()));
    }
}

//! Everything that a service meets outside its own folder. Tests give it one of their own.

use std::sync::Arc;

use super::feeds::Download;
use crate::device::{RealPorts, SimulatedDisplays, Wiring};
use crate::service::files::{SiteDir, download_feed};
use crate::service::records::{SendAlert, send_alert};
use crate::service::runner::RunnerSetup;
use crate::service::scheduler::boot_id;
use crate::sim::{Pace, Simulation};
use crate::site::Site;
use crate::time::Clock;

pub struct Environment {
    pub clock: Clock,
    /// An ID that stays the same until the computer next boots.
    pub boot: String,
    pub wiring: Arc<dyn Wiring>,
    /// What the wiring leads to, under `--simulate`.
    pub simulation: Option<Arc<dyn SimulatedDisplays>>,
    pub send_alert: Arc<SendAlert>,
    pub download: Arc<Download>,
    /// Whether saves are noticed. If this is false, a file is loaded again only on request.
    pub watches_files: bool,
}

impl Environment {
    pub fn of_this_computer(dir: &SiteDir, clock: &Clock) -> Self {
        let simulation = dir.simulate.then(|| Simulation::new(clock, Pace::Instant));
        let wiring: Arc<dyn Wiring> = match &simulation {
            Some(simulation) => simulation.clone(),
            None => Arc::new(RealPorts),
        };
        Self {
            clock: clock.clone(),
            boot: boot_id(),
            wiring,
            simulation: simulation.map(|simulation| simulation as _),
            send_alert: Arc::new(send_alert),
            download: Arc::new(download_feed),
            watches_files: true,
        }
    }

    /// The setup of a service's runner.
    pub fn runner_setup(&self, dir: &SiteDir, site: Arc<Site>) -> RunnerSetup {
        RunnerSetup {
            site,
            sandbox: dir.sandbox(),
            state: dir.state(),
            desired_state: Some(dir.state()),
            isolation: dir.isolation.clone(),
            wiring: Arc::clone(&self.wiring),
            simulation: self.simulation.clone(),
            has_service: true,
        }
    }
}

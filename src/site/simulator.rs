//! The `[simulator]` table: how simulated displays behave, and what happens to them at stated times.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use super::equipment::Display;
use crate::diagnostic::Problem;
use crate::schedule::Recurrence;
use crate::text;

/// Something that happens to simulated displays at stated times.
#[derive(Clone)]
pub struct Incident {
    pub at: Recurrence,
    pub displays: Vec<Arc<Display>>,
    pub kind: IncidentKind,
    /// How long the incident lasts. `None` if it is over at once, as a press on a remote is, or if it never ends.
    pub lasts: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IncidentKind {
    RemoteOff,
    RemoteOn,
    MainsLoss,
    SignalLoss,
}

impl FromStr for IncidentKind {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self, Problem> {
        let kinds = [
            ("remote-off", Self::RemoteOff),
            ("remote-on", Self::RemoteOn),
            ("mains-loss", Self::MainsLoss),
            ("signal-loss", Self::SignalLoss),
        ];
        text::choose(name, kinds, "something that the simulator can do")
    }
}

impl Incident {
    pub fn describe(&self, has_ended: bool) -> String {
        let what = match (self.kind, has_ended) {
            (IncidentKind::RemoteOff, _) => "switched off by remote",
            (IncidentKind::RemoteOn, _) => "switched on by remote",
            (IncidentKind::MainsLoss, false) => "mains lost",
            (IncidentKind::MainsLoss, true) => "mains back",
            (IncidentKind::SignalLoss, false) => "signal lost",
            (IncidentKind::SignalLoss, true) => "signal back",
        };
        let displays = text::list(self.displays.iter().map(ToString::to_string));
        format!("{what}: {displays}")
    }
}

/// The site file's `[simulator]` table.
#[derive(Clone, Default)]
pub struct Simulator {
    pub seed: u64,
    pub meter_noise: f64,
    pub silent: Vec<Arc<Display>>,
    pub events: Vec<Incident>,
}

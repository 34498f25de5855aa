//! Simulated displays that speak real bytes.
//!
//! A [`Bus`] is one cable and the sets on it. It stands in for a transport, so everything above it
//! is the code that drives real displays.

mod bus;
mod panel;
mod quirk;
mod server;
mod set;
mod wire;

use std::time::Duration;

pub use bus::Bus;
pub use quirk::Quirk;
pub use server::Server;
pub use wire::Wire;

/// How the sets on a bus behave. The default is instant, switched on, and faultless.
#[derive(Clone, Debug, Default)]
pub struct Behaviour {
    /// Paces the bytes as a cable at this rate would.
    pub baud: Option<u32>,
    pub reply_delay: Duration,
    pub warm_up: Duration,
    pub starts_in_standby: bool,
    pub quirks: Vec<Quirk>,
    /// The share of replies that each of the random quirks strikes.
    pub fault_rate: f64,
    pub seed: u64,
}

impl Behaviour {
    fn has(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }

    fn time_to_send(&self, bytes: usize) -> Duration {
        self.baud.map_or(Duration::ZERO, |baud| crate::protocol::time_to_send(bytes, baud))
    }
}

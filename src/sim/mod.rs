//! Simulated displays that speak real bytes.
//!
//! A [`Bus`] is one cable and the displays on it. It stands in for a transport, so everything above it
//! is the code that drives real displays.

mod behaviour;
mod bus;
mod by_profile;
mod connector;
mod display;
mod displays;
mod factory;
mod far_end;
mod lg;
mod mdc;
mod panel;
mod pjlink;
mod pjlink_login;
mod return_line;
mod server;
mod simulation;

pub use behaviour::{Behaviour, Quirk};
pub use bus::Bus;
#[cfg(test)]
pub use connector::SimConnector;
pub use server::Server;
pub use simulation::{Pace, Simulation};

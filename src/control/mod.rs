//! Operations on displays: writes, reads, warm-up, fades, walls and snapshots.
//!
//! What is said to one display is a straight-line `async fn` of a [`client::DisplayClient`]. A [`Controller`] runs
//! many of them together on the caller's own thread, so a slow display holds up only itself.

mod client;
mod connection;
mod controller;
mod delivery;
mod error;
mod fade;
mod fault;
mod observer;
mod pool;
mod scan;
mod snapshot;
mod snapshot_store;
mod state;
mod status;
#[cfg(test)]
mod tests;
mod wall;
mod write;

pub use controller::Controller;
pub use error::Error;
pub use fade::Fade;
pub use fault::{Failure, Fault, FaultId};
pub use observer::{NoObserver, Observer};
pub use pool::{Connections, LinkPool, RealPorts, Wiring};
pub use scan::{Found, LinkScan, USUAL_LAST_ID, scan_links};
pub use snapshot::Snapshot;
pub use snapshot_store::{Protection, SnapshotStore};
pub use state::DisplayEvent;
pub use status::{DisplayStatus, poll_displays, survey};
pub use wall::{blink, tiling};
pub use write::{WriteBatch, reading, require_setting};

//! Operations on displays: writes, reads, warm-up, fades, walls and snapshots. Nothing here knows any make.
//!
//! What is said to one display is a straight-line `async fn` of a [`client::DisplayClient`]. A [`Controller`] runs
//! many of them together on the caller's own thread, so a slow display holds up only itself.

mod before_hold;
mod change;
mod client;
mod command;
mod connection;
mod controller;
mod corrections;
mod delivery;
pub mod desired;
mod error;
mod fade;
mod fault;
mod keeping;
mod line;
mod notes;
mod observer;
mod origin;
mod pool;
mod power_on;
mod queue;
mod ramp;
mod read;
mod restore;
mod scan;
mod send;
mod simulated;
mod snapshot;
mod snapshot_store;
mod state;
mod status;
#[cfg(test)]
mod tests;
mod wall;
mod write;
mod write_call;

pub use change::{DisplayChange, LastKnown};
pub use controller::Controller;
pub use corrections::Corrections;
pub use error::Error;
pub use fade::Fade;
pub use fault::{Failure, Fault, FaultId};
pub use keeping::{correct, hold, keep, not_kept_on, release};
pub use line::{Lines, Places};
pub use observer::Observer;
pub use origin::Origin;
pub use pool::{Connections, LinkPool, RealPorts, Wiring};
pub use scan::{Found, LinkScan, USUAL_LAST_ID, scan_links};
pub use send::{send_raw, send_writes};
pub use simulated::SimulatedDisplays;
pub use snapshot::Snapshot;
pub use snapshot_store::{Protection, SnapshotStore};
pub use state::{DisplayEvent, DisplayState};
pub use status::{
    DisplayStatus, Readings, is_warming, last_state, poll_in_background, read_now, survey,
};
pub use wall::{blink, tiling};
pub use write::{WriteBatch, readable_setting, require_setting};
pub use write_call::WriteCall;

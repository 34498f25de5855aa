//! Typed operations on targets: set, read, fan-out, warm-up, walls, snapshots.
//!
//! What is said to one display is a straight-line `async fn`. An [`Operator`] runs many of them
//! together on the caller's own thread, so a slow display holds up only itself.

pub mod colour;
mod conversation;
mod fade;
mod fault;
mod fleet;
mod health;
mod meter;
mod operator;
mod order;
mod picture;
mod power;
mod shelf;
mod snapshot;
mod survey;
#[cfg(test)]
mod tests;
mod wall;

pub use crate::link::Tap;
pub use fade::Fade;
pub use fault::{Error, Failure};
pub use fleet::{Fleet, Rig, Wiring};
pub use meter::parse_reading;
pub use operator::{Operator, Unwatched, Witness};
pub use order::{Plan, reading, some_have};
pub use shelf::{Protection, Shelf};
pub use snapshot::Snapshot;
pub use survey::{DisplayStatus, Found, LinkScan, USUAL_LAST_ID};
pub use wall::tiling;

//! Real or virtual time, and cancellable waiting.
//!
//! Every thread that takes part in a run is started by [`Clock::spawn`] and blocks only on a
//! [`Notify`]. That lets the same code play a year in seconds. `clippy.toml` enforces it.

mod back_off;
mod cancel;
mod clock;
mod parker;
mod point;
mod spare_threads;
mod virtual_time;

pub use back_off::BackOff;
pub use cancel::{CancelToken, Cancelled};
#[cfg(test)]
pub use clock::at;
pub use clock::{Clock, Notify, Repeating};
pub use point::{MonoTime, Timestamp};
pub use spare_threads::STACK_BYTES;

//! Worker processes: copies of this program, with a cap on memory, that can be killed at any moment.
//!
//! This folder knows how to start them and pass messages. What they do is in `script/engine/`.
#![expect(
    clippy::disallowed_methods,
    reason = "to the virtual clock, a run is busy for as long as its worker is"
)]

mod child;
mod frames;
mod limits;
mod pool;
mod process;

pub use child::{Parent, is_worker};
pub use frames::LARGEST_MESSAGE;
pub use limits::raise_file_limit;
pub use pool::{Lease, Urgency, WorkerPool};
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use process::MMAP_THRESHOLD;
pub use process::{Death, MOST_MEMORY};

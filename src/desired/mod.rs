//! What each display should be: what was last asked of it, by whom, and whether it is kept or held.

mod display;
mod layer;
mod registry;
mod ticket;

pub use display::{Cause, Desired, Observed, Until, Withheld};
pub use layer::{Author, Kept};
pub use registry::{DesiredRegistry, Unsaved};
pub use ticket::Ticket;

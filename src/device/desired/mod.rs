//! What each display should be: what was last asked of it, by whom, and whether it is kept or held.

mod author;
mod cause;
mod comparison;
mod display;
mod hold;
mod holds;
mod identity;
mod layer;
mod registry;
mod ticket;

pub use author::{Author, Turn};
pub use cause::Cause;
pub use comparison::Observed;
pub use display::{Desired, Withheld};
pub use hold::Until;
pub use layer::Kept;
pub use registry::{DesiredRegistry, Unsaved};
pub use ticket::Ticket;

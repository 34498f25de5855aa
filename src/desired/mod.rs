//! What each display should be: what was last asked of it, by whom, and whether it is kept or held.

mod author;
mod comparison;
mod display;
mod holds;
mod identity;
mod layer;
mod registry;
mod ticket;

pub use author::{Author, MQTT, PAGE, Turn};
pub use comparison::{Cause, Observed};
pub use display::{Desired, Withheld};
pub use holds::Until;
pub use layer::Kept;
pub use registry::{DesiredRegistry, Unsaved};
pub use ticket::Ticket;

//! What each display should be: what was last asked of it, by whom, and whether it is kept or held.
//!
//! docs/keeping.md gives the rules as users see them. The code uses these terms:
//!
//! - A **request** is the value that was last asked for one setting, with its [`Author`]. It is
//!   noted before it is sent, and stays noted if the write fails.
//! - A **layer** has one display's requests. Scripts normally write to the base layer.
//! - A **keep** has the service send a layer's requests again if the display may have lost them.
//! - A **hold** puts a layer on top, to which only its own script writes. The display follows the
//!   top layer, so other scripts' requests wait in the layers beneath until the hold ends.
//! - A **reservation** is a hold that ends with its run, and whose writes are not undone.
//! - A request is **due** if the service should send it. A **correction** is the run that does so.
//! - A request is **owed** if it must be sent whether or not it is kept, as after a hold.
//! - A **sequence number** orders the changes to all displays. It starts at zero in each process.

mod author;
mod cause;
mod comparison;
mod display;
mod entry;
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

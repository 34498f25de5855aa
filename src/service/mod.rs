//! Wires the parts together: as a service, as a rehearsal, or for one command.

mod direct_control;
mod editor;
mod feeds;
mod file_triggers;
mod monitor;
mod recorder;
mod rehearsal;
mod reloader;
mod serving;
mod standalone;
mod supervisor;
#[cfg(test)]
mod tests;

pub use direct_control::set_displays;
pub use editor::{EditError, Editor, Precondition};
pub use rehearsal::{Rehearsed, rehearse, try_out};
pub use serving::{ScriptStatus, Service};
pub use standalone::Standalone;

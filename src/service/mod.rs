//! Wires the parts together: as a service, as a rehearsal, or for one command.

mod direct_control;
mod editor;
mod edits;
mod environment;
mod faults;
mod feeds;
mod file_triggers;
pub mod files;
mod hours_editor;
mod hours_effects;
mod hours_view;
mod metrics;
mod monitor;
mod problem_list;
mod recorder;
pub mod records;
mod rehearsal;
mod reloader;
mod reread;
pub mod runner;
pub mod scheduler;
mod script_status;
mod serving;
mod standalone;
mod supervisor;
#[cfg(test)]
mod tests;

pub use direct_control::{release_displays, restore_snapshot, set_displays, switch_on_displays};
pub use editor::{EditError, Editor, Precondition, Review};
pub use faults::DisplayFault;
pub use hours_editor::{HoursChange, HoursEditor, Preview};
pub use hours_view::HoursView;
pub use problem_list::ShownProblem;
pub use rehearsal::{Rehearsed, rehearse, try_out};
pub use script_status::ScriptStatus;
pub use serving::{BrokerStatus, Service};
pub use standalone::Standalone;

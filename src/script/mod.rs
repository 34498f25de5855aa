//! The engine, its limits, loading, `check`, and the functions that scripts call.

mod api;
mod changes;
mod check;
mod conflicts;
mod declarations;
mod engine;
mod event;
mod explain;
mod folder;
mod limits;
mod lints;
mod literal;
mod program;
pub mod reference;
mod repl;
mod run;
mod session;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;

pub use conflicts::power_conflicts;
pub use declarations::{Overlap, Timed, Timing};
pub use event::{Answer, CommandRecord, Ending, Event, Host, Question, Report};
pub use folder::{Folder, MODULES, STATE_FOLDER, is_script_name};
pub use limits::LARGEST_SCRIPT;
pub use program::{Loaded, Program};
pub use repl::INTERRUPT;
pub use session::{Cause, Session, Stage, Trigger};
pub use tokens::is_unfinished;

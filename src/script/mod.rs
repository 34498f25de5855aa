//! Scripts: `check/` compiles them, `engine/` runs them, and `api/` has the functions that they call.
//!
//! Those three share the files beside this one.

mod api;
mod changes;
mod check;
mod declarations;
mod engine;
mod host;
mod isolation;
mod language;
mod limits;
mod picture;
mod program;
pub mod reference;
mod report;
mod run_observer;
mod run_state;
mod sandbox;
mod session;
mod summary;
#[cfg(test)]
mod tests;
mod timed;
mod tokens;
mod trigger;
pub mod workers;

pub use api::check_remembered;
pub use check::{Compiled, compile_program, power_conflicts, recompile};
pub use declarations::Overlap;
#[cfg(any(test, fuzzing))]
pub use engine::read_any_message;
pub use engine::{
    DirectAction, Functions, INTERRUPT, run_correction, run_direct, run_program, run_repl,
    serve_as_worker,
};
pub use host::{Answer, Host, Output, Question};
pub use isolation::Isolation;
pub use limits::LARGEST_SCRIPT;
pub use program::{Program, offsets_of};
pub use report::{CommandRecord, Ending, Reason, RunReport};
pub use sandbox::{MODULES, STATE_FOLDER, Sandbox, is_conflict_copy, is_script_name};
pub use session::{RunEnv, Session};
pub use summary::ArgumentField;
pub use timed::{Offsets, Timed, Timing};
pub use tokens::is_unfinished;
pub use trigger::{Trigger, TriggerKind};

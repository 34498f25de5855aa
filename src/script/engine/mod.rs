//! Carries out a run: a checked script, a REPL, a direct action or a correction.
//!
//! The `interpreter` knows only Rhai, and passes every call of a function back to its run. It is usually in a `worker`
//! process, so that whatever the script does, only that process suffers.

mod conclusion;
mod correction;
mod direct;
mod evaluator;
mod explain;
mod functions;
mod interpreter;
mod messages;
mod modules;
mod overrides;
mod repl;
mod run;
mod worker;

pub use correction::run_correction;
pub use direct::{DirectAction, run_direct};
pub use functions::Functions;
#[cfg(any(test, fuzzing))]
pub use messages::read_any_message;
pub use repl::{INTERRUPT, run_repl};
pub use run::run_program;
pub use worker::serve_as_worker;

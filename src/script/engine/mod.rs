//! Runs a checked script.

mod explain;
mod modules;
mod overrides;
mod repl;
mod run;
mod setup;

pub use repl::{INTERRUPT, run_repl};
pub use run::run_program;

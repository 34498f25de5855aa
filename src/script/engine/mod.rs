//! Runs a checked script.

mod correction;
mod explain;
mod modules;
mod overrides;
mod repl;
mod run;
mod setup;

pub use correction::{CORRECTION, run_correction};
pub use repl::{INTERRUPT, run_repl};
pub use run::run_program;

//! Finds what is wrong with a script without running it.

mod calls;
mod comparisons;
mod compile;
mod conflicts;
mod discarded;
mod imports;
mod lints;
mod literal;
mod meant_call;
mod meant_statement;
mod sequence;
mod simple;
mod syntax;
mod wrong_call;

pub use compile::{Compiled, ReplState, compile_program, compile_repl_line, recompile};
pub use conflicts::power_conflicts;
pub use syntax::parse_checked;

//! Finds what is wrong with a script without running it.

mod analysis;
mod calls;
mod comparisons;
mod compile;
mod conflicts;
mod discarded;
mod imports;
mod lints;
mod literal;
mod meant_call;
mod meant_condition;
mod meant_statement;
mod sequence;
mod simple;
mod slips;
mod syntax;
mod syntax_error;
mod time_parts;
mod unknown_variable;
mod wrong_call;

pub use compile::{Compiled, ReplState, compile_program, compile_repl_line, recompile};
pub use conflicts::power_conflicts;
pub use syntax::parse_checked;

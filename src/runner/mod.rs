//! Admits runs and executes them. Every run, whoever wants it, starts at [`Runner::start`].

mod admission;
mod execute;
mod file_writes;
mod job;
mod run;
mod watchdog;

pub use admission::{Refusal, Runner, RunnerSetup};
pub use job::{Job, PromptMode, RunOptions, RunRequest, RunSource, Task};
pub use run::{Prompt, Run, RunStatus, Update};
pub use watchdog::watch_for_stuck_runs;

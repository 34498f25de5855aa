//! Admits runs and executes them. Every run, whoever wants it, starts at [`Runner::start`].

mod admission;
mod execute;
mod file_writes;
mod job;
mod run;

pub use admission::{Refusal, Runner, RunnerSetup};
pub use job::{Job, PromptMode, RunOptions, RunRequest, RunSource, Task};
pub use run::{Prompt, Run, RunStatus, Update};

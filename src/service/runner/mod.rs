//! Admits runs and executes them. Every run, whoever wants it, starts at [`Runner::start`].

mod execute;
mod file_writes;
mod job;
mod refusal;
mod request;
mod run;
#[expect(
    clippy::module_inception,
    reason = "the file is named after its one type"
)]
mod runner;
mod runs;

pub use job::{Job, Task};
pub use refusal::Refusal;
pub use request::{PromptMode, RunOptions, RunRequest, RunSource};
pub use run::{Prompt, Run, RunStatus, Update};
pub use runner::{Runner, RunnerSetup};

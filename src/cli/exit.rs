//! How a command ends.

use std::process::ExitCode;

use crate::diagnostic::{Diagnostics, Finding, Problem};
use crate::script::Ending;
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    /// The run failed, or a display did.
    Failed = 1,
    /// The call, the site file or the script is wrong, and nothing was sent.
    Invalid = 2,
}

/// An early end, with what to say about it.
pub struct CommandError(pub Exit, pub Vec<Finding>);

pub type CommandResult = Result<Exit, CommandError>;

impl CommandError {
    pub fn failed(problem: Problem) -> Self {
        Self(Exit::Failed, Diagnostics::from(problem).findings())
    }
}

impl<T: Into<Diagnostics>> From<T> for CommandError {
    fn from(diagnostics: T) -> Self {
        Self(Exit::Invalid, diagnostics.into().findings())
    }
}

pub fn report(result: CommandResult) -> Exit {
    result.unwrap_or_else(|CommandError(exit, findings)| {
        text::eprint_line(
            findings
                .iter()
                .map(|finding| finding.rendered.as_str())
                .collect::<Vec<_>>()
                .join("\n\n"),
        );
        exit
    })
}

/// Shows them, and says how the command must end.
pub fn show(diagnostics: &Diagnostics) -> Exit {
    diagnostics
        .0
        .iter()
        .for_each(|diagnostic| text::eprint_line(format_args!("{diagnostic}\n")));
    if diagnostics.has_errors() {
        Exit::Invalid
    } else {
        Exit::Done
    }
}

impl From<Ending> for Exit {
    fn from(ending: Ending) -> Self {
        match ending {
            Ending::Ok => Self::Done,
            Ending::Failed | Ending::Stopped => Self::Failed,
            Ending::Invalid => Self::Invalid,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

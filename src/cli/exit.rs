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

/// An error that ends a command early: the exit status, and the findings to print.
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

/// Prints the error, if there is one, and gives the exit status.
pub fn report(result: CommandResult) -> Exit {
    match result {
        Ok(exit) => exit,
        Err(CommandError(exit, findings)) => {
            let rendered: Vec<&str> = findings
                .iter()
                .map(|finding| finding.rendered.as_str())
                .collect();
            text::eprint_line(rendered.join("\n\n"));
            exit
        }
    }
}

/// Prints the diagnostics, and gives the exit status that they call for.
pub fn show(diagnostics: &Diagnostics) -> Exit {
    for diagnostic in &diagnostics.0 {
        text::eprint_line(format_args!("{diagnostic}\n"));
    }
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

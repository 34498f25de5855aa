//! Why an operation gave no result at all.

use super::fault::Failure;
use crate::diagnostic::Problem;
use crate::protocol::BadValue;
use crate::time::Cancelled;

#[derive(Debug)]
pub enum Error {
    /// The call is wrong, and it sent nothing. `argument` counts from the target, which is 0.
    Invalid {
        argument: Option<usize>,
        problem: Problem,
    },
    /// At least one display failed.
    Displays(Vec<Failure>),
    Failed(Problem),
    Cancelled(Cancelled),
}

impl Error {
    /// Blames this argument instead, for a caller whose own arguments are in another order.
    pub fn moved_to_argument(self, index: usize) -> Self {
        match self {
            Self::Invalid { problem, .. } => Self::in_argument(index)(problem),
            other => other,
        }
    }

    /// Gives the error as a plain problem, for a caller that has no arguments to point at.
    pub fn into_problem(self) -> Problem {
        match self {
            Self::Invalid { problem, .. } | Self::Failed(problem) => problem,
            Self::Displays(failures) => Failure::summary(&failures),
            Self::Cancelled(cancelled) => Problem::new(cancelled.to_string()),
        }
    }

    pub fn in_argument(index: usize) -> impl Fn(Problem) -> Self {
        move |problem| Self::Invalid {
            argument: Some(index),
            problem,
        }
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Invalid {
            argument: None,
            problem,
        }
    }
}

impl From<BadValue> for Error {
    fn from(bad: BadValue) -> Self {
        Self::in_argument(bad.index + 1)(bad.problem)
    }
}

impl From<Cancelled> for Error {
    fn from(cancelled: Cancelled) -> Self {
        Self::Cancelled(cancelled)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Displays(vec![failure])
    }
}

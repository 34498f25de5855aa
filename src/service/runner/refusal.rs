//! Why a run was not started.

use crate::diagnostic::{Diagnostics, Problem};

#[derive(Debug)]
pub enum Refusal {
    Invalid(Diagnostics),
    /// Its script is running and does not queue, or its displays are held.
    Skipped(Problem),
    /// Too many runs are waiting, or the service is stopping.
    Busy(Problem),
}

impl Refusal {
    pub fn invalid(problem: Problem) -> Self {
        Self::Invalid(problem.into())
    }

    /// Gives only the first error, without its place in a script. This is for where there is room
    /// for just one line.
    pub fn into_problem(self) -> Problem {
        match Diagnostics::from(self).first_error() {
            Some(error) => Problem::clone(&error.problem),
            None => Problem::new("it cannot run"),
        }
    }
}

impl From<Refusal> for Diagnostics {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(diagnostics) => diagnostics,
            Refusal::Skipped(problem) | Refusal::Busy(problem) => problem.into(),
        }
    }
}

//! What can go wrong with a display, and how to say it.

use std::sync::Arc;

use crate::clock::Halted;
use crate::diagnostic::Problem;
use crate::link::Port;
use crate::protocol::{BadValue, Value, show_bytes};
use crate::site::Display;
use crate::text;

/// Why an operation gave no result at all.
#[derive(Debug, PartialEq)]
pub enum Error {
    /// The call is wrong, and it sent nothing. `argument` counts from the target, which is 0.
    Mistake {
        argument: Option<usize>,
        problem: Problem,
    },
    Failed(Problem),
    Halted(Halted),
}

impl Error {
    /// For a mistake that a caller knows better where to place.
    pub fn moved_to_argument(self, index: usize) -> Self {
        match self {
            Self::Mistake { problem, .. } => Self::in_argument(index)(problem),
            other => other,
        }
    }

    pub fn in_argument(index: usize) -> impl Fn(Problem) -> Self {
        move |problem| Self::Mistake { argument: Some(index), problem }
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Mistake { argument: None, problem }
    }
}

impl From<BadValue> for Error {
    fn from(bad: BadValue) -> Self {
        Self::in_argument(bad.index + 1)(bad.problem)
    }
}

impl From<Halted> for Error {
    fn from(halted: Halted) -> Self {
        Self::Halted(halted)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure.problem())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    Down(Problem),
    Silent,
    Garbled(Vec<u8>),
    Standby,
    /// It answers for its power, but not for this.
    Ignored,
    /// With the NG's data, which is a reason on some sets and an echo on others.
    Refused(String),
    /// It said OK to another value than the one it was sent.
    Differs(Value),
    NeverWoke,
}

/// One display's part in an operation, gone wrong.
#[derive(Clone, Debug)]
pub struct Failure {
    pub display: Arc<Display>,
    /// The setting, or the command's letters.
    pub subject: String,
    pub fault: Fault,
    /// It is to be expected of a sound display, so it deserves only a warning.
    pub is_excused: bool,
}

impl Failure {
    /// One problem for each failure, except that displays cut off by the same cause share one.
    pub fn problems(failures: &[Self]) -> Vec<Problem> {
        let told = |(index, failure): (usize, &Self)| {
            let Fault::Down(cause) = &failure.fault else { return Some(failure.problem()) };
            let is_alike = |other: &&Self| other.fault == failure.fault;
            let displays = || text::list(failures.iter().filter(is_alike).map(|other| other.display.to_string()));
            (!failures[..index].iter().any(|earlier| is_alike(&earlier))).then(|| out_of_reach(displays(), cause))
        };
        failures.iter().enumerate().filter_map(told).collect()
    }

    pub fn problem(&self) -> Problem {
        let Self { display, subject, .. } = self;
        let (link, note) = (&display.link, display.profile.setting(subject).and_then(|setting| setting.note.clone()));
        let (message, help) = match &self.fault {
            Fault::Down(cause) => return out_of_reach(display.to_string(), cause),
            Fault::Silent if self.is_excused => (
                format!("{display} did not answer {subject}"),
                "this model is often silent in standby, so it is probably off already".to_owned(),
            ),
            Fault::Silent => (format!("{display} is not answering on {}", link.port), remedy_for_silence(display)),
            Fault::Garbled(bytes) => (
                format!("{display} answered with garbage: {}", show_bytes(bytes)),
                format!(
                    "check that its baud rate is {}, and that the cable is the right kind (crossed or straight)",
                    link.baud
                ),
            ),
            Fault::Standby => (
                format!("{display} is in standby, where {subject} is not available"),
                format!("switch it on first: power({:?}, on)", display.name),
            ),
            Fault::Ignored => (
                format!("{display} ignored {subject}, though it answers other commands"),
                format!("this model may lack it; check that {} is the right profile", display.profile.name),
            ),
            Fault::Refused(data) => (
                format!("{display} refused {subject} (NG {data})"),
                note.unwrap_or_else(|| {
                    "this model may lack it, or may not allow it on the present input or picture mode".to_owned()
                }),
            ),
            Fault::Differs(value) => (
                format!("{display} has {subject} at {}, which is not what it was sent", value.quoted()),
                note.unwrap_or_else(|| "the display limits this setting; use a value that its menu allows".to_owned()),
            ),
            Fault::NeverWoke => (
                format!("{display} answers, but did not switch on within {}", text::format_duration(link.warm_up)),
                "try its remote control; if it is just slow, raise the link's warm_up".to_owned(),
            ),
        };
        Problem::new(message).help(help)
    }
}

fn out_of_reach(displays: String, cause: &Problem) -> Problem {
    Problem { message: format!("cannot reach {displays}: {}", cause.message), ..cause.clone() }
}

fn remedy_for_silence(display: &Display) -> String {
    let mut remedy = format!("check its mains power, its cable, and that its menu has Set ID {}", display.id);
    if let (Port::Serial(_), Some(wiring)) = (&display.link.port, &display.profile.wiring) {
        remedy += &format!("; {wiring}");
    }
    if display.profile.silent_in_standby {
        remedy += "; this model is also silent in standby";
    }
    remedy
}

//! What can go wrong with a display, and how to say it.

use std::sync::Arc;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::desired::Withheld;
use crate::diagnostic::Problem;
use crate::link::{Port, Response};
use crate::protocol::{Format, Value, catalog, show_bytes};
use crate::site::Display;
use crate::text;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Its port will not open, or its connection was lost.
    Down(Problem),
    Silent,
    Garbled(Vec<u8>),
    Standby,
    /// The display answers a probe, but not this command.
    Ignored,
    /// The display refused. The text is its own words, such as "NG 01".
    Refused(String),
    /// It accepted another value than the one it was sent.
    Differs(Value),
    /// It answers, and stays off.
    NeverWoke,
    /// The write was not sent. That is no fault of the display's, and does not fail the run.
    Withheld(Withheld),
}

/// One display's part in an operation, gone wrong.
#[derive(Clone, Debug)]
pub struct Failure {
    pub display: Arc<Display>,
    /// The setting, or a raw command's code.
    pub subject: String,
    pub fault: Fault,
    /// A working display may fail in this way too, so the failure is only a warning.
    pub is_excused: bool,
}

/// What makes two failures the same fault, however they are worded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FaultId {
    pub display: String,
    pub kind: String,
    /// Only a fault that concerns one setting has this.
    pub setting: Option<String>,
}

impl FaultId {
    pub fn is_no_answer(&self) -> bool {
        ["down", "silent"].contains(&self.kind.as_str())
    }
}

impl Fault {
    /// The name of this kind of fault. These names are stored, so they must not change.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Down(_) => "down",
            Self::Silent => "silent",
            Self::Garbled(_) => "garbled",
            Self::Standby => "standby",
            Self::Ignored => "ignored",
            Self::Refused(_) => "refused",
            Self::Differs(_) => "differs",
            Self::NeverWoke => "never-woke",
            Self::Withheld(_) => "withheld",
        }
    }

    /// Whether the display's other settings would fail in the same way.
    pub(super) fn affects_every_setting(&self) -> bool {
        matches!(
            self,
            Self::Down(_) | Self::Silent | Self::Garbled(_) | Self::Standby | Self::Withheld(_)
        )
    }
}

impl From<Response> for Fault {
    fn from(response: Response) -> Self {
        match response {
            Response::Answered(reply) => Self::Refused(reply.data.err().unwrap_or_default()),
            Response::Garbled(bytes) => Self::Garbled(bytes),
            Response::Lost(problem) | Response::Down(problem) => Self::Down(problem),
            Response::Silent | Response::Sent => Self::Silent,
            Response::Withdrawn => Self::Withheld(Withheld::Overtaken),
        }
    }
}

impl Failure {
    pub fn new(display: &Arc<Display>, subject: &str, fault: Fault) -> Self {
        Self {
            display: Arc::clone(display),
            subject: subject.to_owned(),
            fault,
            is_excused: false,
        }
    }

    pub fn id(&self) -> FaultId {
        let concerns_setting = matches!(
            self.fault,
            Fault::Standby | Fault::Ignored | Fault::Refused(_) | Fault::Differs(_)
        );
        FaultId {
            display: self.display.name.clone(),
            kind: self.fault.kind().to_owned(),
            setting: concerns_setting.then(|| self.subject.clone()),
        }
    }

    /// Whether the display heard the write and would not take it, so that sending it again would
    /// not help. A failure of the power is never final.
    pub(super) fn is_final(&self) -> bool {
        matches!(
            self.fault,
            Fault::Refused(_) | Fault::Differs(_) | Fault::Ignored
        ) && self.subject != catalog::POWER
    }

    pub fn is_withheld(&self) -> bool {
        matches!(self.fault, Fault::Withheld(_))
    }

    /// Gives one problem for each failure, with the IDs of its faults. Displays that were cut off
    /// or withheld for the same reason share one problem.
    pub fn problems(failures: &[Self]) -> Vec<(Problem, Vec<FaultId>)> {
        let mut groups: Vec<Vec<&Self>> = Vec::new();
        for failure in failures {
            let can_share = matches!(failure.fault, Fault::Down(_) | Fault::Withheld(_));
            let is_alike = |group: &&mut Vec<&Self>| can_share && group[0].fault == failure.fault;
            match groups.iter_mut().find(is_alike) {
                Some(group) => group.push(failure),
                None => groups.push(vec![failure]),
            }
        }
        let describe = |group: Vec<&Self>| {
            let displays: IndexSet<String> =
                group.iter().map(|each| each.display.to_string()).collect();
            let ids = group.iter().map(|each| each.id()).collect();
            (group[0].problem_of(&text::list(displays)), ids)
        };
        groups.into_iter().map(describe).collect()
    }

    /// Puts all the failures in one problem, with the first one's remedy.
    pub fn summary(failures: &[Self]) -> Problem {
        let problems = Self::problems(failures);
        let messages: IndexSet<&str> = problems
            .iter()
            .map(|(problem, _)| problem.message.as_str())
            .collect();
        let mut summary = Problem::new(Vec::from_iter(messages).join("; "));
        if let Some((first, _)) = problems.into_iter().next() {
            summary.help = first.help;
            summary.terminal_help = first.terminal_help;
        }
        summary
    }

    pub fn problem(&self) -> Problem {
        self.problem_of(&self.display.to_string())
    }

    /// The subject as scripts know it.
    fn subject_name(&self) -> &str {
        match self.display.profile.setting(&self.subject) {
            Some(setting) => setting.function_name(),
            None => &self.subject,
        }
    }

    /// The profile's own explanation of why a display might not take this setting, or else the usual one.
    fn note_or(&self, usual: &str) -> String {
        let setting = self.display.profile.setting(&self.subject);
        let note = setting.and_then(|setting| setting.note.as_deref());
        note.unwrap_or(usual).to_owned()
    }

    /// Puts the failure into words. `displays` names all the displays that share it.
    fn problem_of(&self, displays: &str) -> Problem {
        let display = &self.display;
        let subject = self.subject_name();
        let (message, help) = match &self.fault {
            Fault::Down(cause) => {
                return cause.clone().prefixed(format!("cannot reach {displays}: "));
            }
            Fault::Withheld(why) => return self.not_sent(why, displays),
            Fault::Silent if self.is_excused => (
                format!("{display} did not answer {subject}"),
                "this model is often silent in standby, so it is probably off already".to_owned(),
            ),
            Fault::Silent => (
                format!("{display} is not answering on {}", display.link.port),
                remedy_for_silence(display),
            ),
            Fault::Garbled(bytes) => (
                format!("{display} answered with garbage: {}", show_bytes(bytes)),
                remedy_for_garbage(display, bytes),
            ),
            Fault::Standby => (
                format!("{display} is in standby, where {subject} is not available"),
                format!("switch it on first: power({:?}, on)", display.name),
            ),
            Fault::Ignored => (
                format!("{display} ignored {subject}, though it answers other commands"),
                format!(
                    "this model may lack it; check that {} is the right profile",
                    display.profile.name
                ),
            ),
            Fault::Refused(words) => (
                format!("{display} refused {subject} ({words})"),
                self.note_or(
                    "this model may lack it, or may not allow it on the present input or \
                     picture mode",
                ),
            ),
            Fault::Differs(value) => (
                format!(
                    "{display} has {subject} at {}, which is not what it was sent",
                    value.quoted()
                ),
                self.note_or("the display limits this setting; use a value that its menu allows"),
            ),
            Fault::NeverWoke => (
                format!(
                    "{display} answers, but did not switch on within {}",
                    text::format_duration(display.link.warm_up)
                ),
                "try its remote control; if it is just slow, raise the link's warm_up".to_owned(),
            ),
        };
        Problem::new(message).help(help)
    }

    fn not_sent(&self, why: &Withheld, displays: &str) -> Problem {
        let not_sent = format!("{} was not sent to {displays}", self.subject_name());
        let release = format!("release({:?})", self.display.name);
        let reason = match why {
            Withheld::Held { by } if self.display.is_broadcast() => {
                return Problem::new(format!("{not_sent}, since {by} holds at least one of them"))
                    .help("send it to the others by name, or release the hold");
            }
            Withheld::Held { by } => {
                let help =
                    format!("settings are sent when the hold ends; to end it now: {release}");
                return Problem::new(format!("{not_sent}, which {by} holds")).help(help);
            }
            Withheld::Outranked { by } => {
                let message =
                    format!("{by} holds {displays} until released, which outranks this hold");
                return Problem::new(message).help(format!("to end that hold: {release}"));
            }
            Withheld::Overtaken => "something else was asked for while it waited",
            Withheld::MakeChanged => "its link has been given another make since this run began",
            Withheld::Released => "this script's hold has been released",
            Withheld::HoursChanged => "a later opening or closing has set it",
        };
        Problem::new(format!("{not_sent}: {reason}"))
    }
}

fn remedy_for_garbage(Display { link, profile, .. }: &Display, bytes: &[u8]) -> String {
    match Format::announced_by(bytes).filter(|format| *format != profile.format()) {
        Some(format) => format!(
            "it is another make; give it the profile {}",
            format.usual_profile()
        ),
        None if link.port.is_network() => {
            format!(
                "check that {} is the right profile, and any serial device server's baud rate",
                profile.name
            )
        }
        None => format!(
            "check that its baud rate is {}, and that the cable is the right kind (crossed or straight)",
            link.baud
        ),
    }
}

fn remedy_for_silence(display: &Display) -> String {
    let mut remedy = if display.profile.format().has_ids() {
        let id = display.address;
        format!("check its mains power, its cable, and that its menu has Set ID {id}")
    } else {
        "check its mains power and its cable, and that no other controller is using it".to_owned()
    };
    if let (Port::Serial(_), Some(wiring)) = (&display.link.port, &display.profile.wiring) {
        remedy += &format!("; {wiring}");
    }
    if display.profile.silent_in_standby {
        remedy += "; this model is also silent in standby";
    } else if display.link.port.is_network() && display.mac.is_none() {
        remedy += "; if it is in standby, its network may be off, \
                   so turn on its network standby or give its `mac`";
    }
    remedy
}

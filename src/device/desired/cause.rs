//! Why a display needs correcting.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    SwitchedOff,
    SwitchedOn,
    InputChanged,
    WasAway,
    HoldEnded,
    MissedCommand,
}

impl Cause {
    /// The rest of a sentence that starts with the display's name.
    pub fn words(self) -> &'static str {
        match self {
            Self::SwitchedOff => "was switched off",
            Self::SwitchedOn => "was switched on",
            Self::InputChanged => "was on another input",
            Self::WasAway => "stopped answering",
            Self::HoldEnded => "is no longer held",
            Self::MissedCommand => "missed a command",
        }
    }
}

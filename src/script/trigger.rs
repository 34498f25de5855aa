//! Why a run was started.

use crate::schedule::Booking;

/// A script reads this through `trigger()`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trigger {
    pub kind: TriggerKind,
    pub text: String,
    pub path: Option<String>,
    pub display: Option<String>,
    pub booking: Option<Booking>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TriggerKind {
    Schedule,
    Open,
    Close,
    Booking,
    Start,
    Save,
    File,
    Display,
    Manual,
}

impl Trigger {
    /// The trigger's text for a run that a person started. The history and the timeline store it.
    pub const BY_HAND: &str = "by hand";

    pub fn new(kind: TriggerKind, text: impl Into<String>) -> Self {
        Self {
            kind,
            text: text.into(),
            path: None,
            display: None,
            booking: None,
        }
    }

    pub fn by_hand() -> Self {
        Self::new(TriggerKind::Manual, Self::BY_HAND)
    }

    pub fn over_mqtt() -> Self {
        Self::new(TriggerKind::Manual, "over MQTT")
    }
}

impl TriggerKind {
    pub(super) const ALL: [Self; 9] = [
        Self::Schedule,
        Self::Open,
        Self::Close,
        Self::Booking,
        Self::Start,
        Self::Save,
        Self::File,
        Self::Display,
        Self::Manual,
    ];

    /// Scripts compare `trigger().kind` with these names.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Schedule => "schedule",
            Self::Open => "open",
            Self::Close => "close",
            Self::Booking => "booking",
            Self::Start => "start",
            Self::Save => "save",
            Self::File => "file",
            Self::Display => "display",
            Self::Manual => "manual",
        }
    }
}

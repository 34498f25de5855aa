//! Who asks something of a display.

use serde::{Deserialize, Serialize};

use crate::schedule::Edge;
use crate::time::Timestamp;

/// These stand where a script's name would, for displays that were set from the page or by MQTT.
pub const PAGE: &str = "(page)";
pub const MQTT: &str = "(mqtt)";
/// Stands for whoever gave a display the value that a hold found on it.
const BEFORE_HOLD: &str = "(before the hold)";

/// The run that asks for something.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    pub script: String,
    /// Not stored: no run outlasts a restart.
    #[serde(skip)]
    pub run: u64,
    #[serde(skip)]
    pub turn: Option<Turn>,
    /// Only for a setting by hand, which is not replayed for ever.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) set_at: Option<Timestamp>,
}

/// An opening's or a closing's place in the order in which they came due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub number: u64,
    pub edge: Edge,
}

impl Author {
    pub fn new(script: &str, run: u64, now: Timestamp) -> Self {
        let mut author = Self {
            script: script.to_owned(),
            run,
            ..Self::default()
        };
        if author.is_by_hand() {
            author.set_at = Some(now);
        }
        author
    }

    pub fn in_turn(self, turn: Option<Turn>) -> Self {
        Self { turn, ..self }
    }

    pub(super) fn before_hold() -> Self {
        Self {
            script: BEFORE_HOLD.to_owned(),
            ..Self::default()
        }
    }

    pub(super) fn is_before_hold(&self) -> bool {
        self.script == BEFORE_HOLD
    }

    pub fn is_by_hand(&self) -> bool {
        self.script == PAGE || self.script == MQTT
    }

    /// Code with no file, such as `(-e)`, is a different script in each run.
    pub fn is_same_script(&self, other: &Self) -> bool {
        let has_file = !self.script.ends_with(')');
        self.script == other.script && (has_file || self.run == other.run)
    }
}

impl Turn {
    /// Of an opening and a closing, the later wins. Two openings, or two closings, are just two scripts.
    pub(super) fn outranks(self, other: Self) -> bool {
        self.edge != other.edge && self.number > other.number
    }
}

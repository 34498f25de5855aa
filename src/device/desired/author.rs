//! Who asks something of a display.

use serde::{Deserialize, Serialize};

use crate::device::origin::Origin;
use crate::schedule::Edge;
use crate::time::Timestamp;

/// The run that asks for something.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    #[serde(rename = "script")]
    pub origin: Origin,
    /// The run's ID. It is not stored, since no run outlasts a restart.
    #[serde(skip)]
    pub run: u64,
    /// Only a run that an opening or a closing started has a turn.
    #[serde(skip)]
    pub turn: Option<Turn>,
    /// When a setting by hand was made, so that it can expire. Scripts have no such time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) set_at: Option<Timestamp>,
}

/// An opening's or a closing's place in the order in which they came due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub number: u64,
    pub edge: Edge,
}

/// The default author is for work that asks nothing of any display, such as a scan.
impl Default for Author {
    fn default() -> Self {
        Self::without_run(Origin::Script(String::new()))
    }
}

impl Author {
    pub fn new(origin: Origin, run: u64, turn: Option<Turn>, now: Timestamp) -> Self {
        Self {
            set_at: origin.is_by_hand().then_some(now),
            origin,
            run,
            turn,
        }
    }

    fn without_run(origin: Origin) -> Self {
        Self {
            origin,
            run: 0,
            turn: None,
            set_at: None,
        }
    }

    /// The author given to a value that a display had before a hold, and that is to be put back.
    pub(super) fn before_hold() -> Self {
        Self::without_run(Origin::BeforeHold)
    }

    pub(super) fn is_before_hold(&self) -> bool {
        self.origin == Origin::BeforeHold
    }

    pub fn is_by_hand(&self) -> bool {
        self.origin.is_by_hand()
    }

    /// All the runs of one file are the same script. Anything else is a different script in each run.
    pub fn is_same_script(&self, other: &Self) -> bool {
        match self.origin {
            Origin::Script(_) => self.origin == other.origin,
            _ => self.origin == other.origin && self.run == other.run,
        }
    }
}

impl Turn {
    /// Whether this turn overrules the other. Of an opening and a closing, the later wins. Two
    /// openings, or two closings, never overrule each other.
    pub(super) fn outranks(self, other: Self) -> bool {
        self.edge != other.edge && self.number > other.number
    }
}

//! The frames that read and write a display's part in a wall.
//!
//! One frame has the wall's switch. Another has a pair of bytes: the wall's division, which is its columns and rows, and
//! the display's place in it. So `tile_mode` and `tile_id` take up to three frames, and first read whichever half of the
//! pair they were not given.

use std::ops::RangeInclusive;

use super::command::Command;

const SWITCH: Command = Command::new(0x84);
const PAIR: Command = Command::new(0x89);

/// The frame that a request is at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WallStep {
    /// A read of `tile_mode` begins here.
    ReadDivision,
    ReadSwitch {
        division: u8,
    },
    /// A write of `tile_mode` that ends the wall has only this step.
    SwitchOff,
    /// Any other write of `tile_mode` begins here.
    SwitchOn {
        division: u8,
        place: Option<u8>,
    },
    ReadPlace {
        division: u8,
    },
    /// A write of `tile_id` begins here, unless it knows the division.
    CheckPlace {
        place: u8,
    },
    WritePair {
        division: u8,
        place: u8,
    },
}

impl WallStep {
    pub fn command(self) -> Command {
        match self {
            Self::ReadSwitch { .. } | Self::SwitchOff | Self::SwitchOn { .. } => SWITCH,
            _ => PAIR,
        }
    }

    /// A read has none.
    pub fn values(self) -> Vec<u8> {
        match self {
            Self::SwitchOff => vec![0],
            Self::SwitchOn { .. } => vec![1],
            Self::WritePair { division, place } => vec![division, place],
            _ => Vec::new(),
        }
    }
}

/// Each half of the division's byte is one side of the wall.
pub fn sides(division: u8) -> [u8; 2] {
    [division >> 4, division & 0xf]
}

pub fn places(division: u8) -> RangeInclusive<u8> {
    let [first, second] = sides(division);
    1..=first * second
}

//! A request in LG's format, apart from its Set ID.

use super::command::Command;
use super::framing::Framing;
use crate::protocol::layout::Layout;

/// The data that asks for a value.
pub const READ: u8 = 0xff;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LgMessage {
    pub command: Command,
    /// With any prefix, and with [`READ`] if it is a read.
    pub data: Vec<u8>,
    pub framing: Framing,
    pub layout: Layout,
    /// Some models sign this acknowledgement with ID `00`.
    pub has_anonymous_ack: bool,
}

impl LgMessage {
    pub fn has_same_bytes(&self, other: &Self) -> bool {
        self.command == other.command
            && self.data == other.data
            && self.framing.terminator == other.framing.terminator
    }
}

//! A request in PJLink's format.

use super::command::Command;
use crate::protocol::layout::Layout;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PjlinkMessage {
    pub command: Command,
    /// `?` for a read.
    pub parameter: String,
    pub layout: Layout,
    /// It is being sent again, because the projector refused the login that went with it.
    pub is_second_login: bool,
}

impl PjlinkMessage {
    pub fn new(command: Command, parameter: impl Into<String>, layout: Layout) -> Self {
        Self {
            command,
            parameter: parameter.into(),
            layout,
            is_second_login: false,
        }
    }

    /// Without its CR.
    pub fn line(&self) -> String {
        format!("{} {}", self.command, self.parameter)
    }
}

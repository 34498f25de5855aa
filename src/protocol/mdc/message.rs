//! A request in Samsung's format, apart from its Set ID.

use super::command::Command;
use super::wall::WallStep;
use crate::protocol::layout::Layout;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MdcMessage {
    pub command: Command,
    /// The bytes that go before the values, and that a reply repeats: any sub-command, and any prefix.
    pub selector: Vec<u8>,
    /// A read has none.
    pub values: Vec<u8>,
    pub layout: Layout,
    /// Only for the settings of a wall.
    pub wall_step: Option<WallStep>,
}

impl MdcMessage {
    pub fn new(command: Command, values: Vec<u8>, layout: Layout) -> Self {
        Self {
            command,
            selector: [command.sub_command.as_slice(), layout.prefix.as_slice()].concat(),
            values,
            layout,
            wall_step: None,
        }
    }

    pub fn for_wall(step: WallStep, layout: Layout) -> Self {
        Self {
            command: step.command(),
            selector: Vec::new(),
            values: step.values(),
            layout,
            wall_step: Some(step),
        }
    }

    /// Whether this frame is the whole request, whatever the reply.
    pub fn is_only_frame(&self) -> bool {
        matches!(self.wall_step, None | Some(WallStep::SwitchOff))
    }

    pub fn has_same_bytes(&self, other: &Self) -> bool {
        self.command == other.command
            && self.selector == other.selector
            && self.values == other.values
    }

    /// If this writes a wall's division and `other` writes a place in it, gives both messages both
    /// values. Neither then has to read the value that it lacks (see `wall.rs`).
    pub fn pair_with(&mut self, other: &mut Self) {
        if let Some(WallStep::SwitchOn { division, .. }) = self.wall_step
            && let Some(WallStep::CheckPlace { place }) = other.wall_step
        {
            let switch_on = WallStep::SwitchOn {
                division,
                place: Some(place),
            };
            *self = Self::for_wall(switch_on, self.layout);
            *other = Self::for_wall(WallStep::WritePair { division, place }, other.layout);
        }
    }
}

//! The commands that a profile gives its settings. Each wire format has its own type of command.

use std::str::FromStr;

use super::catalog;
use super::code::Code;
use super::layout::{GridOrder, Layout};
use super::setting::Setting;
use crate::diagnostic::Problem;

/// One entry for each of a profile's settings, in the same order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommandTable<C>(Vec<Commands<C>>);

/// The commands of one setting.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Commands<C> {
    pub setting: String,
    /// One command, or one each for red, green and blue. It is never empty.
    pub usual: Vec<C>,
    /// A few settings are read by another command than the one that writes them.
    pub read: Option<C>,
    pub layout: Layout,
    /// The display may acknowledge it without giving its own Set ID.
    pub anonymous_ack: bool,
}

/// What a profile file says about one setting's commands. `None` leaves the inherited value.
pub struct CommandKeys {
    pub commands: Vec<String>,
    pub read_command: Option<String>,
    pub prefix: Option<u8>,
    pub position: Option<usize>,
    pub written_order: Option<GridOrder>,
    pub read_order: Option<GridOrder>,
    pub anonymous_ack: Option<bool>,
}

impl<C> Default for CommandTable<C> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<C: Copy + PartialEq + FromStr<Err = Problem>> CommandTable<C> {
    pub fn get(&self, setting: &str) -> Option<&Commands<C>> {
        self.0.iter().find(|commands| commands.setting == setting)
    }

    /// The entries that have this command, and whose prefix the data has.
    pub fn matching(&self, command: C, data: &[u8]) -> impl Iterator<Item = &Commands<C>> {
        self.0.iter().filter(move |entry| {
            let has_command = entry.usual.contains(&command) || entry.read == Some(command);
            has_command && data.starts_with(entry.prefix())
        })
    }

    /// Naming a command starts a setting's entry afresh. Otherwise the inherited entry, if any, is amended.
    pub(super) fn amend(&mut self, setting: &str, keys: &CommandKeys) -> Result<(), Problem> {
        let named = keys.commands.iter().map(|text| text.parse());
        let named: Vec<C> = named.collect::<Result<_, _>>()?;
        let mut entry = match self.get(setting) {
            _ if !named.is_empty() => Commands::new(setting, named),
            Some(inherited) => inherited.clone(),
            None => return Ok(()),
        };
        if let Some(text) = &keys.read_command {
            entry.read = Some(text.parse()?);
        }
        entry.anonymous_ack = keys.anonymous_ack.unwrap_or(entry.anonymous_ack);
        let layout = &mut entry.layout;
        layout.prefix = keys.prefix.or(layout.prefix);
        layout.position = keys.position.or(layout.position);
        layout.written_order = keys.written_order.unwrap_or(layout.written_order);
        layout.read_order = keys.read_order.unwrap_or(layout.read_order);

        self.remove(setting);
        let rank = catalog::rank(setting);
        let place = self
            .0
            .partition_point(|other| catalog::rank(&other.setting) <= rank);
        self.0.insert(place, entry);
        Ok(())
    }

    pub(super) fn remove(&mut self, setting: &str) {
        self.0.retain(|commands| commands.setting != setting);
    }
}

impl<C: Copy + PartialEq> Commands<C> {
    fn new(setting: &str, usual: Vec<C>) -> Self {
        let layout = Layout {
            has_command_per_colour: usual.len() == 3,
            ..Layout::default()
        };
        Self {
            setting: setting.to_owned(),
            usual,
            read: None,
            layout,
            anonymous_ack: false,
        }
    }

    pub(super) fn first(&self) -> C {
        self.usual[0]
    }

    pub fn prefix(&self) -> &[u8] {
        self.layout.prefix.as_slice()
    }

    /// Whether this is the command that asks for the setting's value.
    pub fn is_read_by(&self, command: C) -> bool {
        self.read.is_none_or(|read| read == command)
    }

    /// The commands that read the setting, in the order of its codes.
    pub(super) fn reads(&self) -> impl Iterator<Item = C> {
        self.usual.iter().map(|usual| self.read.unwrap_or(*usual))
    }

    /// Shares the codes of a write out among the commands.
    pub(super) fn writes(&self, setting: &Setting, codes: &[Code]) -> Vec<Part<C>> {
        let codes_per_command = (codes.len() / self.usual.len()).max(1);
        let shares = self.usual.iter().zip(codes.chunks(codes_per_command));
        let part = |(command, codes): (&C, &[Code])| Part {
            command: *command,
            codes: codes.to_vec(),
            bytes: self.layout.written_bytes(setting, codes),
        };
        shares.map(part).collect()
    }
}

/// One command's share of a write.
pub(super) struct Part<C> {
    pub command: C,
    pub codes: Vec<Code>,
    /// The codes as the command's data, without the prefix.
    pub bytes: Vec<u8>,
}

//! One request and its reply, in no particular wire format.

use std::sync::Arc;

use super::address::Address;
use super::catalog;
use super::command::Command;
use super::setting::Setting;
use super::value::Value;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub address: Address,
    pub(super) command: Command,
    pub(super) action: Action,
    /// `None` for a raw command that the profile does not know.
    pub(super) setting: Option<Arc<Setting>>,
    pub(super) framing: Framing,
    /// How many of its frames have been answered.
    pub(super) step: u8,
    /// The code of another setting that shares its frame, once that is known.
    pub(super) companion: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Read,
    /// With the data from [`Setting::encode`].
    Write(Vec<u8>),
    /// Asks for the power state. Any reply shows that the display is there, even where nothing is readable.
    Probe,
    Raw {
        data: Vec<u8>,
        is_read: bool,
    },
}

/// The parts of a text format that differ between models, and so between displays on one cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    pub decimal_ids: bool,
    pub terminator: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    /// Accepted, with data for [`Setting::decode`] or, after a raw command, text. Or refused, in the display's words.
    pub data: Result<Vec<u8>, String>,
    /// A built-in profile that the form of the reply points to.
    pub likely_profile: Option<&'static str>,
    pub outlook: Outlook,
}

/// What asking again would bring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    Unknown,
    /// The display is on its way to the power state in the reply, and is not there yet.
    Changing,
    /// It would refuse again, however ready it was.
    Final,
}

impl Reply {
    pub(super) fn new(data: Result<Vec<u8>, String>) -> Self {
        Self {
            data,
            likely_profile: None,
            outlook: Outlook::Unknown,
        }
    }
}

impl Request {
    /// Where two settings share a command, each write can carry the other's value, and need not ask the display for it.
    pub fn go_with(&mut self, other: &Self) {
        if self.command == other.command {
            self.companion = other.written().and_then(|data| data.first().copied());
        }
    }

    pub(super) fn next_step(&self, companion: Option<u8>) -> Self {
        Self {
            step: self.step.saturating_add(1),
            companion,
            ..self.clone()
        }
    }

    /// A few settings are read by another command than the one that writes them.
    pub(super) fn wire_command(&self) -> Command {
        let read_command = self
            .setting
            .as_ref()
            .and_then(|setting| setting.read_command);
        read_command
            .filter(|_| self.action == Action::Read)
            .unwrap_or(self.command)
    }
    /// The setting's name, or a raw command's code.
    pub fn subject(&self) -> String {
        match (&self.action, &self.setting) {
            (Action::Raw { .. }, _) | (_, None) => self.command.to_string(),
            (_, Some(setting)) => setting.name.clone(),
        }
    }

    pub fn is_read(&self) -> bool {
        matches!(
            self.action,
            Action::Read | Action::Probe | Action::Raw { is_read: true, .. }
        )
    }

    pub fn is_probe(&self) -> bool {
        self.action == Action::Probe
    }

    pub fn is_broadcast(&self) -> bool {
        self.address == Address::All
    }

    pub fn is_about_power(&self) -> bool {
        self.is_probe()
            || self
                .setting
                .as_ref()
                .is_some_and(|setting| setting.name == catalog::POWER)
    }

    /// A raw command is repeated only if the profile knows it, with this data, to be safe.
    pub fn is_repeatable(&self) -> bool {
        match (&self.action, &self.setting) {
            (Action::Read | Action::Probe, _) => true,
            (_, None) => false,
            (Action::Write(_), Some(setting)) => setting.repeatable,
            (Action::Raw { is_read: true, .. }, Some(setting)) => {
                setting.readable && setting.read_command.is_none_or(|read| read == self.command)
            }
            (Action::Raw { .. }, Some(setting)) => {
                setting.repeatable && self.raw_data().is_some_and(|data| setting.takes(data))
            }
        }
    }

    /// The setting that a raw command writes, as far as the profile can tell, and the value.
    pub fn raw_write(&self) -> Option<(&Setting, Option<Value>)> {
        let (setting, data) = (self.setting.as_ref()?, self.raw_data()?);
        Some((setting, setting.decode(&[data])))
    }

    fn raw_data(&self) -> Option<&[u8]> {
        let Action::Raw {
            data,
            is_read: false,
        } = &self.action
        else {
            return None;
        };
        data.strip_prefix(self.prefix())
    }

    /// The data of a write.
    pub fn written(&self) -> Option<&[u8]> {
        if let Action::Write(data) = &self.action {
            Some(data)
        } else {
            None
        }
    }

    pub fn to_all(&self) -> Self {
        Self {
            address: Address::All,
            ..self.clone()
        }
    }

    pub fn is_same_but_for_address(&self, other: &Self) -> bool {
        (
            self.command,
            &self.action,
            self.prefix(),
            self.framing.terminator,
        ) == (
            other.command,
            &other.action,
            other.prefix(),
            other.framing.terminator,
        )
    }

    pub(super) fn prefix(&self) -> &[u8] {
        self.setting
            .as_ref()
            .map_or(&[], |setting| setting.prefix.as_slice())
    }

    /// Whether a display that reports this data has done just as it was asked.
    pub fn is_satisfied_by(&self, reported: &[u8]) -> bool {
        match (self.written(), &self.setting) {
            (Some(written), Some(setting)) => setting.is_equivalent(written, reported),
            _ => true,
        }
    }
}

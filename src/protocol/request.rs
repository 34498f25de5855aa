//! One request to a device: what it asks, and the message that asks it in the device's wire format.

use std::sync::Arc;

use super::address::Address;
use super::catalog;
use super::code::Code;
use super::message::Message;
use super::setting::Setting;
use super::value::Value;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub address: Address,
    pub(super) action: Action,
    /// `None` for a raw command that the profile does not know.
    pub(super) setting: Option<Arc<Setting>>,
    /// It is shared, since a request is cloned for each try.
    pub(super) message: Arc<Message>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Read,
    Write(Vec<Code>),
    /// Asks for the power state. Any reply shows that the display is there, even where nothing is readable.
    Probe,
    /// A script's own command, whose data looks like a question.
    RawRead {
        /// The profile reads one of its settings with the same command and data.
        is_known: bool,
    },
    /// A script's own command. It has codes if its data has the shape that the profile's setting takes.
    RawWrite(Option<Vec<Code>>),
}

impl Request {
    /// The command as the maker's manual spells it.
    pub fn command(&self) -> String {
        self.message.command()
    }

    pub fn is_read(&self) -> bool {
        matches!(
            self.action,
            Action::Read | Action::Probe | Action::RawRead { .. }
        )
    }

    /// Without a reply to wait for, a request is over once it has been sent.
    pub fn expects_reply(&self) -> bool {
        self.address != Address::All
    }

    pub fn is_probe(&self) -> bool {
        self.action == Action::Probe
    }

    pub fn is_about_power(&self) -> bool {
        let is_power = |setting: &Arc<Setting>| setting.name == catalog::POWER;
        self.is_probe() || self.setting.as_ref().is_some_and(is_power)
    }

    /// Whether the request is safe to send twice. A raw command is safe only if the profile knows
    /// both the command and its data.
    pub fn is_repeatable(&self) -> bool {
        match (&self.action, &self.setting) {
            (Action::Read | Action::Probe, _) => true,
            (Action::RawRead { is_known }, _) => *is_known,
            (Action::Write(_), Some(setting)) => setting.repeatable,
            (Action::RawWrite(Some(codes)), Some(setting)) => {
                setting.repeatable && setting.takes(codes)
            }
            (Action::Write(_) | Action::RawWrite(_), _) => false,
        }
    }

    /// The setting that a raw command writes, as far as the profile can tell, and its value if the
    /// data can be decoded.
    pub fn raw_write(&self) -> Option<(&Setting, Option<Value>)> {
        let Action::RawWrite(codes) = &self.action else {
            return None;
        };
        let setting = self.setting.as_ref()?;
        let value = codes.as_ref().and_then(|codes| setting.decode(codes));
        Some((setting, value))
    }

    /// The codes of a write. A raw command has none, since its reply is not checked.
    pub fn written(&self) -> Option<&[Code]> {
        match &self.action {
            Action::Write(codes) => Some(codes),
            _ => None,
        }
    }

    /// Whether a display that reports these codes has done just as it was asked. Only a write can fail this.
    pub fn is_satisfied_by(&self, reported: &[Code]) -> bool {
        match (self.written(), &self.setting) {
            (Some(written), Some(setting)) => setting.is_equivalent(written, reported),
            _ => true,
        }
    }

    pub fn can_be_broadcast(&self) -> bool {
        self.message.can_be_broadcast()
    }

    /// The same request, as a broadcast.
    pub fn to_all(&self) -> Self {
        Self {
            address: Address::All,
            ..self.clone()
        }
    }

    /// Whether both put the same bytes on the wire, apart from the Set ID.
    pub fn is_same_but_for_address(&self, other: &Self) -> bool {
        self.message.has_same_bytes(&other.message)
    }

    /// Pairs two writes to the same display, such as a wall's size and the display's place in it.
    ///
    /// Some formats set both in one frame. Without this, each write would first have to read the other value.
    pub fn pair_with(&mut self, other: &mut Self) {
        Arc::make_mut(&mut self.message).pair_with(Arc::make_mut(&mut other.message));
    }

    /// For a request that takes several frames: the same request, with its next frame.
    pub(super) fn continued_with(&self, message: Message) -> Self {
        Self {
            message: Arc::new(message),
            ..self.clone()
        }
    }
}

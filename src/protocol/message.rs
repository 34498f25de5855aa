//! A request as its wire format has it. Only that format's codec looks inside.

use super::lg::message::LgMessage;
use super::mdc::message::MdcMessage;
use super::pjlink::message::PjlinkMessage;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    Lg(LgMessage),
    Mdc(MdcMessage),
    Pjlink(PjlinkMessage),
}

impl Message {
    pub fn command(&self) -> String {
        match self {
            Self::Lg(message) => message.command.to_string(),
            Self::Mdc(message) => message.command.to_string(),
            Self::Pjlink(message) => message.command.to_string(),
        }
    }

    pub fn can_be_broadcast(&self) -> bool {
        match self {
            Self::Lg(_) => true,
            Self::Mdc(message) => message.is_only_frame(),
            Self::Pjlink(_) => false,
        }
    }

    pub fn has_same_bytes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Lg(own), Self::Lg(other)) => own.has_same_bytes(other),
            (Self::Mdc(own), Self::Mdc(other)) => own.has_same_bytes(other),
            _ => self == other,
        }
    }

    pub fn pair_with(&mut self, other: &mut Self) {
        if let (Self::Mdc(own), Self::Mdc(other)) = (self, other) {
            own.pair_with(other);
        }
    }
}

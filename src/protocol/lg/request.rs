//! A request in LG's format, as the codec sees it: with its Set ID, and with what it is for.

use super::command::Command;
use super::message::LgMessage;
use crate::protocol::address::Address;
use crate::protocol::bytes::push_hex;
use crate::protocol::message::Message;
use crate::protocol::request::Request;

/// Room for nearly any request or reply.
pub const USUAL_FRAME_LENGTH: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LgRequest<'a> {
    pub request: &'a Request,
    pub message: &'a LgMessage,
}

/// What a reply says about which request it answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub command: Command,
    /// The Set ID as it is on the wire.
    pub id: u16,
    pub has_anonymous_ack: bool,
}

impl<'a> LgRequest<'a> {
    /// `None` for a request of another format.
    pub fn of(request: &'a Request) -> Option<Self> {
        match &*request.message {
            Message::Lg(message) => Some(Self { request, message }),
            _ => None,
        }
    }

    pub fn address(self) -> Address {
        self.request.address
    }

    pub fn header(self) -> Header {
        Header {
            command: self.message.command,
            id: self.message.framing.wire_id(self.address()),
            has_anonymous_ack: self.message.has_anonymous_ack,
        }
    }

    /// The frame, without its terminator.
    pub fn text(self) -> String {
        let Header { command, id, .. } = self.header();
        let mut text = String::with_capacity(USUAL_FRAME_LENGTH);
        text.extend([command.first, command.second, b' '].map(char::from));
        push_hex(&mut text, id);
        for byte in &self.message.data {
            text.push(' ');
            push_hex(&mut text, (*byte).into());
        }
        text
    }
}

impl Header {
    /// Whether a reply to one request could be taken for a reply to the other.
    pub fn has_like_replies(self, other: Self) -> bool {
        let are_both_anonymous = self.has_anonymous_ack && other.has_anonymous_ack;
        let may_have_same_id = self.id == other.id || are_both_anonymous;
        self.command.second == other.command.second && may_have_same_id
    }

    /// Whether this header would still read as itself if the other's reply were sent at the very
    /// same time.
    ///
    /// Where two displays send at once, the receiver sees the AND of their bits.
    pub fn survives_collision_with(self, other: Self) -> bool {
        let text = |header: Self| format!("{}{:02x}", char::from(header.command.second), header.id);
        text(self)
            .bytes()
            .zip(text(other).bytes())
            .all(|(own, other)| own & other == own)
    }
}

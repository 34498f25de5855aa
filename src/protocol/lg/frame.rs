//! The text of a request and of a reply, and whether the reply fits the request.

use std::fmt;

use crate::protocol::address::{Address, SetId};
use crate::protocol::bytes::{hex_bytes, hex_text};
use crate::protocol::request::{Action, Framing, Reply, Request};
use crate::protocol::setting::Form;

/// The data that asks for a value.
pub const READ: u8 = 0xff;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LgReply {
    /// LG's replies leave the first command letter out. CTOUCH's have it.
    pub first_letter: Option<u8>,
    pub letter: u8,
    pub id: u16,
    pub ok: bool,
    pub data: String,
}

/// The number whose hex digits spell the address on the wire.
pub fn wire_id(address: Address, framing: Framing) -> u16 {
    match address {
        Address::All => 0,
        Address::One(id) if framing.decimal_ids => {
            u16::from_str_radix(&id.to_string(), 16).unwrap_or(u16::MAX)
        }
        Address::One(SetId(id)) => id,
    }
}

pub fn id_of(request: &Request) -> u16 {
    wire_id(request.address, request.framing)
}

/// Without its terminator.
pub fn request_text(request: &Request) -> String {
    let data = match &request.action {
        Action::Read => [request.prefix(), &[READ]].concat(),
        Action::Write(data) => [request.prefix(), data].concat(),
        Action::Probe => vec![READ],
        Action::Raw { data, .. } => data.clone(),
    };
    format!(
        "{} {:02x} {}",
        request.wire_command(),
        id_of(request),
        hex_text(&data, " ")
    )
}

/// Some models sign this acknowledgement with ID `00`.
fn has_anonymous_ack(request: &Request) -> bool {
    request.action != Action::Read
        && request
            .setting
            .as_ref()
            .is_some_and(|setting| setting.anonymous_ack)
}

/// Whether a reply to one could be taken for a reply to the other.
pub fn have_like_replies(a: &Request, b: &Request) -> bool {
    a.wire_command().byte(1) == b.wire_command().byte(1)
        && (id_of(a) == id_of(b) || has_anonymous_ack(a) && has_anonymous_ack(b))
}

impl LgReply {
    /// Whether it has the request's command and display.
    pub fn names(&self, request: &Request) -> bool {
        let [first, second] = [0, 1].map(|index| request.wire_command().byte(index));
        let is_same_display =
            self.id == id_of(request) || self.id == 0 && has_anonymous_ack(request);
        self.letter == second
            && self.first_letter.is_none_or(|letter| letter == first)
            && is_same_display
    }

    /// `None` if the data has the wrong shape. With no checksum, that is all that shows damage.
    pub fn as_reply_to(&self, request: &Request) -> Option<Reply> {
        let data = if self.ok {
            Ok(self.data_for(request)?)
        } else {
            Err(format!("NG {}", self.data))
        };
        Some(Reply {
            likely_profile: self.first_letter.map(|_| "ctouch"),
            ..Reply::new(data)
        })
    }

    fn data_for(&self, request: &Request) -> Option<Vec<u8>> {
        let bytes = |count: usize, most: u8| {
            let body = hex_bytes(&self.data)?
                .strip_prefix(request.prefix())?
                .to_vec();
            (body.len() == count && body.iter().all(|byte| *byte <= most)).then_some(body)
        };
        match (
            &request.action,
            request.setting.as_ref().map(|setting| &setting.form),
        ) {
            (Action::Write(data), _) => bytes(data.len(), u8::MAX),
            (Action::Probe, _) => Some(bytes(1, u8::MAX).unwrap_or_default()),
            (Action::Raw { .. }, _) | (_, None | Some(Form::Text)) => {
                Some(self.data.clone().into_bytes())
            }
            (_, Some(Form::Number(scale) | Form::Rgb(scale))) => {
                bytes(1, scale.code(scale.most).unwrap_or(u8::MAX))
            }
            (_, Some(Form::Named(_) | Form::Action(_))) => bytes(1, u8::MAX),
            (_, Some(Form::Grid { .. })) => bytes(3, 15),
            (_, Some(Form::Channel(_))) => bytes(3, u8::MAX),
            (_, Some(Form::Count { .. })) => Some(
                u64::from_str_radix(&self.data, 16)
                    .ok()?
                    .to_be_bytes()
                    .to_vec(),
            ),
            (_, Some(Form::HexText | Form::Flags(_) | Form::Inputs(_))) => {
                hex_bytes(&self.data).filter(|bytes| !bytes.is_empty())
            }
        }
    }
}

impl fmt::Display for LgReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, data, .. } = self;
        let (letter, status) = (char::from(self.letter), if self.ok { "OK" } else { "NG" });
        match self.first_letter.map(char::from) {
            Some(first) => write!(f, "{first}{letter} {id:02x} {data} {status}"),
            None => write!(f, "{letter} {id:02x} {status}{data}x"),
        }
    }
}

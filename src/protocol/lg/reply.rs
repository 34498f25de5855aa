//! A reply in LG's format, and what it means for a request.

use super::request::{Header, LgRequest, USUAL_FRAME_LENGTH};
use crate::protocol::bytes::{hex_bytes, push_hex};
use crate::protocol::code::Code;
use crate::protocol::form::Form;
use crate::protocol::reply::Reply;
use crate::protocol::request::Action;
use crate::protocol::setting::Setting;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LgReply {
    /// LG's replies leave the first command letter out. CTOUCH's have it.
    pub first_letter: Option<u8>,
    pub letter: u8,
    pub id: u16,
    pub ok: bool,
    pub data: String,
}

impl LgReply {
    /// As `a 01 OK01x`, or in CTOUCH's style as `ka 01 01 OK`.
    pub fn text(&self) -> String {
        let mut text = String::with_capacity(USUAL_FRAME_LENGTH);
        if let Some(first) = self.first_letter {
            text.push(first.into());
        }
        text.push(self.letter.into());
        text.push(' ');
        push_hex(&mut text, self.id);
        let status = if self.ok { "OK" } else { "NG" };
        match self.first_letter {
            Some(_) => text.extend([" ", &self.data, " ", status]),
            None => text.extend([" ", status, &self.data, "x"]),
        }
        text
    }

    /// Whether it has this request's command and display.
    pub fn names(&self, request: Header) -> bool {
        let has_first_letter = self
            .first_letter
            .is_none_or(|letter| letter == request.command.first);
        let has_command = has_first_letter && self.letter == request.command.second;
        let is_anonymous_ack = self.id == 0 && request.has_anonymous_ack;
        let has_display = self.id == request.id || is_anonymous_ack;
        has_command && has_display
    }

    /// Gives what this reply means for the request, or `None` if its data has the wrong shape. With
    /// no checksum, the shape is the only sign of damage.
    pub fn as_reply_to(&self, request: LgRequest) -> Option<Reply> {
        let data = if self.ok {
            Ok(self.codes_for(request)?)
        } else {
            Err(format!("NG {}", self.data))
        };
        Some(Reply {
            likely_profile: self.first_letter.map(|_| "ctouch"),
            ..Reply::new(data)
        })
    }

    fn codes_for(&self, lg: LgRequest) -> Option<Vec<Code>> {
        match (&lg.request.action, &lg.request.setting) {
            (Action::Read, Some(setting)) => self.reading(lg, setting),
            (Action::Write(_), Some(setting)) => {
                let echo = self.bytes_after_prefix(lg)?;
                lg.message.layout.written_codes(setting, &echo)
            }
            (Action::Probe, _) => match self.bytes_after_prefix(lg).as_deref() {
                Some(&[power]) => Some(vec![power.into()]),
                _ => Some(Vec::new()),
            },
            _ => Some(vec![Code::Text(self.data.clone())]),
        }
    }

    fn reading(&self, lg: LgRequest, setting: &Setting) -> Option<Vec<Code>> {
        let bytes_up_to = |count: usize, highest: u8| {
            let bytes = self.bytes_after_prefix(lg)?;
            let fits = bytes.len() == count && bytes.iter().all(|byte| *byte <= highest);
            fits.then_some(bytes)
        };
        let bytes = match &setting.form {
            Form::Text => self.data.clone().into_bytes(),
            Form::Number(scale) | Form::Rgb(scale) => {
                bytes_up_to(1, scale.code(scale.most)?.byte()?)?
            }
            Form::Named(_) | Form::Action(_) => bytes_up_to(1, u8::MAX)?,
            Form::Grid { .. } => bytes_up_to(3, 15)?,
            Form::Channel(_) => bytes_up_to(3, u8::MAX)?,
            // A count may have an odd number of digits.
            Form::Count { .. } => u64::from_str_radix(&self.data, 16)
                .ok()?
                .to_be_bytes()
                .into(),
            Form::HexText | Form::Flags(_) | Form::Inputs(_) => {
                hex_bytes(&self.data).filter(|bytes| !bytes.is_empty())?
            }
        };
        Some(lg.message.layout.read_codes(setting, &bytes))
    }

    fn bytes_after_prefix(&self, lg: LgRequest) -> Option<Vec<u8>> {
        let mut bytes = hex_bytes(&self.data)?;
        let prefix = lg.message.layout.prefix.as_slice();
        if !bytes.starts_with(prefix) {
            return None;
        }
        bytes.drain(..prefix.len());
        Some(bytes)
    }
}

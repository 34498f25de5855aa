//! LG's text format, from the displays' side.

use std::sync::Arc;

use super::behaviour::{Behaviour, Quirk};
use super::by_profile::{ByteReply, ByteRequest};
use super::display::SimDisplay;
use super::displays::Displays;
use super::far_end::{Answer, FarEnd};
use crate::protocol::lg::{Command, LgDialect, ReplyStyle, Terminator};
use crate::protocol::{Address, Dialect, Profile, SetId, hex_number, push_hex};
use crate::time::MonoTime;

const READ: &[u8] = &[0xff];
const EVERYONE: u16 = 0;
const USUAL_REPLY_LENGTH: usize = 16;

pub struct LgEnd;

struct Request {
    command: Command,
    /// The Set ID as it is on the wire.
    id: u16,
    data: Vec<u8>,
}

fn dialect_of(profile: &Profile) -> Option<&LgDialect> {
    match &profile.dialect {
        Dialect::Lg(dialect) => Some(dialect),
        _ => None,
    }
}

impl FarEnd for LgEnd {
    fn survives_stray_bytes(&self) -> bool {
        true
    }

    fn is_whole(&self, received: &mut Vec<u8>, displays: &Displays) -> bool {
        if matches!(received.last(), Some(b'\r' | b'\n')) {
            return true;
        }
        let needs_no_terminator = |display: &SimDisplay| {
            dialect_of(&display.profile)
                .is_some_and(|dialect| dialect.framing.terminator == Terminator::None)
        };
        received.len() >= "ka 01 01".len() && displays.by_id.values().any(needs_no_terminator)
    }

    fn answer(
        &mut self,
        request: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>> {
        let request = Request::parse(request)?;
        if let Some(profile) = &displays.unlisted_profile
            && request.names(SetId(request.id), profile)
        {
            displays.attach_unlisted(SetId(request.id));
        }
        let mut answers = Vec::with_capacity(1);
        for (id, display) in &mut displays.by_id {
            let is_addressed = request.id == EVERYONE || request.names(*id, &display.profile);
            if is_addressed
                && let Some(answer) = request.answer(*id, display, now, &displays.behaviour)
            {
                answers.push(answer);
            }
        }
        Some(answers)
    }
}

impl Request {
    fn parse(line: &[u8]) -> Option<Self> {
        let length = line
            .iter()
            .take_while(|byte| !matches!(byte, b'\r' | b'\n'))
            .count();
        let mut words = line[..length].split(|byte| *byte == b' ');
        let letters: [u8; 2] = words.next()?.try_into().ok()?;
        let id = hex_number(words.next()?)?;
        let mut data = Vec::new();
        for word in words {
            data.push(hex_number(word)?.try_into().ok()?);
        }
        if !letters[0].is_ascii_alphabetic() || data.is_empty() {
            return None;
        }
        Some(Self {
            command: Command::new(letters),
            id,
            data,
        })
    }

    /// Whether it has this display's Set ID, as that display's profile spells it.
    fn names(&self, id: SetId, profile: &Profile) -> bool {
        dialect_of(profile)
            .is_some_and(|dialect| dialect.framing.wire_id(Address::One(id)) == self.id)
    }

    /// Carries the request out. `None` is silence.
    fn answer(
        &self,
        id: SetId,
        display: &mut SimDisplay,
        now: MonoTime,
        behaviour: &Behaviour,
    ) -> Option<Answer> {
        let profile = Arc::clone(&display.profile);
        let dialect = dialect_of(&profile)?;
        let request = ByteRequest {
            command: self.command,
            data: &self.data,
            read_mark: READ,
        };
        let reply = request.answer(display, &dialect.commands, now, behaviour);
        if self.id == EVERYONE && !profile.answers_broadcast {
            return None;
        }

        let ready = match reply {
            ByteReply::Silence => return None,
            ByteReply::AcceptedAt(_, ready) => ready,
            _ => now,
        };
        Some(Answer {
            sender: Some(id),
            bytes: self.reply_text(id, &reply, dialect, behaviour).into_bytes(),
            ready,
        })
    }

    fn reply_text(
        &self,
        id: SetId,
        reply: &ByteReply,
        dialect: &LgDialect,
        behaviour: &Behaviour,
    ) -> String {
        let status = match reply {
            ByteReply::Refused(_) => "NG",
            _ => "OK",
        };
        let mut text = String::with_capacity(USUAL_REPLY_LENGTH);
        match dialect.replies {
            ReplyStyle::Lg => {
                text.push(self.command.second.into());
                push_id(
                    &mut text,
                    dialect.framing.wire_id(Address::One(id)),
                    behaviour,
                );
                text.push_str(status);
                self.push_data(&mut text, reply, behaviour);
                text.push('x');
            }
            ReplyStyle::Echo => {
                text.push(self.command.first.into());
                text.push(self.command.second.into());
                push_id(&mut text, self.id, behaviour);
                self.push_data(&mut text, reply, behaviour);
                text.push(' ');
                text.push_str(status);
            }
        }
        text
    }

    fn push_data(&self, text: &mut String, reply: &ByteReply, behaviour: &Behaviour) {
        let start = text.len();
        let bytes: &[u8] = match reply {
            ByteReply::Accepted(data) | ByteReply::AcceptedAt(data, _) => data,
            ByteReply::Refused(reason) if behaviour.has(Quirk::NgReason) => &[*reason as u8],
            ByteReply::Refused(_) => &self.data,
            ByteReply::Text(_) | ByteReply::Silence => &[],
        };
        for byte in bytes {
            push_hex(text, (*byte).into());
        }
        if let ByteReply::Text(bytes) = reply {
            text.push_str(&String::from_utf8_lossy(bytes));
        }
        if behaviour.has(Quirk::UpperHex) {
            text[start..].make_ascii_uppercase();
        }
    }
}

/// Adds a Set ID, with a space on each side.
fn push_id(text: &mut String, id: u16, behaviour: &Behaviour) {
    text.push(' ');
    let start = text.len();
    push_hex(text, id);
    if behaviour.has(Quirk::ShortId) && id < 0x10 {
        text.remove(start);
    }
    if behaviour.has(Quirk::UpperHex) {
        text[start..].make_ascii_uppercase();
    }
    text.push(' ');
}

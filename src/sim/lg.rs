//! LG's text format, from the displays' side.

use std::sync::Arc;

use super::behaviour::{Behaviour, Quirk};
use super::by_profile::{ByteReply, ByteRequest};
use super::display::SimDisplay;
use super::displays::Displays;
use super::far_end::{Answer, FarEnd};
use crate::protocol::lg::{Command, LgDialect, ReplyStyle, Terminator};
use crate::protocol::{Address, Dialect, Profile, SetId, hex_text};
use crate::time::MonoTime;

const READ: &[u8] = &[0xff];
const EVERYONE: u16 = 0;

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
        let mut answers = Vec::new();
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
        let line = str::from_utf8(line).ok()?.trim_end_matches(['\r', '\n']);
        let mut words = line.split(' ');
        let letters: [u8; 2] = words.next()?.as_bytes().try_into().ok()?;
        let id = u16::from_str_radix(words.next()?, 16).ok()?;
        let data = words.map(|word| u8::from_str_radix(word, 16).ok());
        let data: Vec<u8> = data.collect::<Option<_>>()?;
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

        let (status, data) = match &reply {
            ByteReply::Silence => return None,
            ByteReply::Text(text) => ("OK", String::from_utf8_lossy(text).into_owned()),
            ByteReply::Accepted(data) | ByteReply::AcceptedAt(data, _) => {
                ("OK", hex_text(data, ""))
            }
            ByteReply::Refused(reason) if behaviour.has(Quirk::NgReason) => {
                ("NG", hex_text(&[*reason as u8], ""))
            }
            ByteReply::Refused(_) => ("NG", hex_text(&self.data, "")),
        };
        let ready = match reply {
            ByteReply::AcceptedAt(_, ready) => ready,
            _ => now,
        };
        let data = cased(data, behaviour);
        let text = match dialect.replies {
            ReplyStyle::Lg => {
                let letter = char::from(self.command.second);
                let id = id_text(dialect.framing.wire_id(Address::One(id)), behaviour);
                format!("{letter} {id} {status}{data}x")
            }
            ReplyStyle::Echo => {
                let id = id_text(self.id, behaviour);
                format!("{} {id} {data} {status}", self.command)
            }
        };
        Some(Answer {
            sender: Some(id),
            bytes: text.into_bytes(),
            ready,
        })
    }
}

fn id_text(id: u16, behaviour: &Behaviour) -> String {
    if behaviour.has(Quirk::ShortId) {
        cased(format!("{id:x}"), behaviour)
    } else {
        cased(format!("{id:02x}"), behaviour)
    }
}

fn cased(hex: String, behaviour: &Behaviour) -> String {
    if behaviour.has(Quirk::UpperHex) {
        hex.to_uppercase()
    } else {
        hex
    }
}

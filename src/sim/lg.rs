//! LG's text format, from the displays' side.

use super::behaviour::{Behaviour, Quirk};
use super::display::SimReply;
use super::displays::Displays;
use super::side::{Answer, Side};
use crate::protocol::{Address, Command, Profile, ReplyStyle, SetId, hex_text, wire_id};
use crate::time::MonoTime;

const READ: &[u8] = &[0xff];

pub struct LgSide;

impl Side for LgSide {
    fn survives_stray_bytes(&self) -> bool {
        true
    }

    fn is_whole(&self, received: &mut Vec<u8>, displays: &Displays) -> bool {
        let has_no_terminator = || {
            displays
                .by_id
                .values()
                .any(|display| display.profile.framing.terminator.is_empty())
        };
        matches!(received.last(), Some(b'\r' | b'\n'))
            || received.len() >= "ka 01 01".len() && has_no_terminator()
    }

    fn answer(
        &mut self,
        request: &[u8],
        displays: &mut Displays,
        now: MonoTime,
    ) -> Option<Vec<Answer>> {
        let (command, address, data) = parse_request(request)?;
        let is_addressed =
            |id: SetId, profile: &Profile| wire_id(Address::One(id), profile.framing) == address;
        if displays
            .unlisted_profile
            .as_ref()
            .is_some_and(|profile| is_addressed(SetId(address), profile))
        {
            displays.attach_unlisted(SetId(address));
        }
        let (behaviour, mut answers) = (&displays.behaviour, Vec::new());
        for (id, display) in displays
            .by_id
            .iter_mut()
            .filter(|(id, it)| address == 0 || is_addressed(**id, &it.profile))
        {
            let (ok, data, ready) = match display.answer(command, &data, READ, now, behaviour) {
                _ if address == 0 && !display.profile.answers_broadcast => continue,
                SimReply::Silence => continue,
                SimReply::Text(text) => (true, String::from_utf8_lossy(&text).into_owned(), now),
                SimReply::Ok(data) => (true, hex_text(&data, ""), now),
                SimReply::Withheld(data, until) => (true, hex_text(&data, ""), until),
                SimReply::Refused(reason) if behaviour.has(Quirk::NgReason) => {
                    (false, hex_text(&[reason as u8], ""), now)
                }
                SimReply::Refused(_) => (false, hex_text(&data, ""), now),
            };
            let bytes = reply_bytes(
                &display.profile,
                *id,
                command,
                address,
                ok,
                &data,
                behaviour,
            );
            answers.push(Answer {
                sender: Some(*id),
                bytes,
                ready,
            });
        }
        Some(answers)
    }
}

fn parse_request(line: &[u8]) -> Option<(Command, u16, Vec<u8>)> {
    let mut words = str::from_utf8(line)
        .ok()?
        .trim_end_matches(['\r', '\n'])
        .split(' ');
    let command = words
        .next()
        .filter(|word| word.len() == 2 && word.starts_with(|c: char| c.is_ascii_alphabetic()))?;
    let address = u16::from_str_radix(words.next()?, 16).ok()?;
    let data: Vec<u8> = words
        .map(|word| u8::from_str_radix(word, 16).ok())
        .collect::<Option<_>>()?;
    (!data.is_empty()).then(|| (Command::new(&command.to_ascii_lowercase()), address, data))
}

fn reply_bytes(
    profile: &Profile,
    id: SetId,
    command: Command,
    asked: u16,
    ok: bool,
    data: &str,
    behaviour: &Behaviour,
) -> Vec<u8> {
    let address = if profile.replies == ReplyStyle::Echo {
        asked
    } else {
        wire_id(Address::One(id), profile.framing)
    };
    let address = if behaviour.has(Quirk::ShortId) {
        format!("{address:x}")
    } else {
        format!("{address:02x}")
    };
    let cased = |hex: &str| {
        if behaviour.has(Quirk::UpperHex) {
            hex.to_uppercase()
        } else {
            hex.to_owned()
        }
    };
    let (address, data, status) = (cased(&address), cased(data), if ok { "OK" } else { "NG" });
    match profile.replies {
        ReplyStyle::Lg => format!("{} {address} {status}{data}x", char::from(command.byte(1))),
        ReplyStyle::Echo => format!("{command} {address} {data} {status}"),
    }
    .into_bytes()
}

//! LG's text format, from the display's side.

use super::behaviour::{Behaviour, Quirk};
use crate::protocol::{Address, Command, Profile, ReplyStyle, SetId, wire_id};

pub fn parse_request(line: &[u8]) -> Option<(Command, u16, Vec<u8>)> {
    let mut words = str::from_utf8(line).ok()?.split(' ');
    let (command, address) = (words.next()?.parse().ok()?, u16::from_str_radix(words.next()?, 16).ok()?);
    let data: Vec<u8> = words.map(|word| u8::from_str_radix(word, 16).ok()).collect::<Option<_>>()?;
    (!data.is_empty()).then_some((command, address, data))
}

pub fn reply_bytes(
    profile: &Profile,
    id: SetId,
    command: Command,
    asked: u16,
    ok: bool,
    data: &str,
    behaviour: &Behaviour,
) -> Vec<u8> {
    let address = if profile.replies == ReplyStyle::Echo { asked } else { wire_id(Address::One(id), profile.framing) };
    let address = if behaviour.has(Quirk::ShortId) { format!("{address:x}") } else { format!("{address:02x}") };
    let cased = |hex: &str| if behaviour.has(Quirk::UpperHex) { hex.to_uppercase() } else { hex.to_owned() };
    let (address, data, status) = (cased(&address), cased(data), if ok { "OK" } else { "NG" });
    match profile.replies {
        ReplyStyle::Lg => format!("{} {address} {status}{data}x", char::from(command.0[1])),
        ReplyStyle::Echo => format!("{command} {address} {data} {status}"),
    }
    .into_bytes()
}

//! LG's text format, `ka 01 01`, which CTOUCH uses too. It has no checksum and no sequence numbers.

mod codec;
mod decoder;
mod frame;
mod stale;

use super::bytes::spaced_hex_bytes;
use super::catalog::Kind;
use super::command::Command;
use super::format::{RawData, WireFormat};
use super::setting::Setting;
use crate::diagnostic::Problem;
use codec::LgCodec;
use frame::READ;
pub use frame::wire_id;

/// A remote-control key, whatever a profile calls it.
const KEY: Command = Command::new("mc");

pub static LG: WireFormat = WireFormat {
    name: "lg",
    usual_profile: "lg-signage",
    ids: 1..=4095,
    tcp_port: 9761,
    first_words: None,
    has_login: false,
    codec: |_| Box::new(LgCodec::default()),
    power_command: Command::new("ka"),
    parse_command,
    parse_data,
    can_broadcast: |_| true,
    make_safe,
};

fn parse_command(text: &str) -> Result<Command, Problem> {
    let plain = text.to_ascii_lowercase();
    match plain.as_bytes() {
        [first, second] if first.is_ascii_lowercase() && second.is_ascii_graphic() => {
            Ok(Command::new(&plain))
        }
        _ => Err(Problem::new(format!("{text:?} is not a command"))
            .help(r#"a command is two letters, such as "kf""#)),
    }
}

fn parse_data(text: &str) -> Result<RawData, Problem> {
    let data = spaced_hex_bytes(text)
        .filter(|bytes| (1..=32).contains(&bytes.len()))
        .ok_or_else(|| {
            Problem::new(format!("{text:?} is not a command's data"))
                .help(r#"write hex bytes with spaces between: "0a" or "02 ff""#)
        })?;
    let is_read = data.ends_with(&[READ]);
    Ok((data, is_read))
}

/// `dd ff` makes a 15x15 wall, and `mc ff` is a service key.
fn make_safe(setting: &mut Setting) {
    let is_key = setting.commands == [KEY];
    setting.readable &= setting.read_command.is_some() || setting.kind != Kind::Grid && !is_key;
    setting.repeatable &= !is_key;
}

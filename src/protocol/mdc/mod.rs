//! Samsung's Multiple Display Control: binary, with a checksum, and no sequence numbers.

mod codec;
mod decoder;
mod wall;

use super::bytes::{hex_text, spaced_hex_bytes};
use super::command::Command;
use super::format::{RawData, WireFormat};
use crate::diagnostic::Problem;
use codec::MdcCodec;

const MOST_DATA: usize = 250;

pub static MDC: WireFormat = WireFormat {
    name: "mdc",
    usual_profile: "samsung-mdc",
    ids: 0..=253,
    tcp_port: 1515,
    first_words: Some(decoder::SECURED),
    has_login: false,
    codec: |_| Box::new(MdcCodec::default()),
    power_command: Command::new("11"),
    parse_command,
    parse_data,
    can_broadcast: wall::is_one_frame,
    make_safe: |_| {},
};

/// A command's byte, and perhaps a sub-command's.
fn parse_command(text: &str) -> Result<Command, Problem> {
    let bytes = spaced_hex_bytes(text).filter(|bytes| matches!(bytes.len(), 1 | 2));
    bytes
        .map(|bytes| Command::new(&hex_text(&bytes, " ")))
        .ok_or_else(|| {
            Problem::new(format!("{text:?} is not a command"))
                .help(r#"a command is a hex byte, such as "12"; with a sub-command, write "c0 12""#)
        })
}

fn parse_data(text: &str) -> Result<RawData, Problem> {
    let data = spaced_hex_bytes(text)
        .filter(|bytes| bytes.len() <= MOST_DATA)
        .ok_or_else(|| {
            Problem::new(format!("{text:?} is not a command's data"))
                .help(r#"write hex bytes with spaces between, such as "22 03", or "" to read"#)
        })?;
    let is_read = data.is_empty();
    Ok((data, is_read))
}

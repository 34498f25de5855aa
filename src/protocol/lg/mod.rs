//! LG's text format, `ka 01 01`, which CTOUCH uses too. It has no checksum and no sequence numbers.

mod codec;
mod decoder;
mod frame;
mod stale;

use super::bytes::hex_bytes;
use super::codec::{Codec, WireFormat};
use super::command::Command;
use crate::diagnostic::Problem;
use codec::LgCodec;
use frame::READ;
pub use frame::wire_id;

pub struct LgFormat;

impl WireFormat for LgFormat {
    fn name(&self) -> &'static str {
        "lg"
    }

    fn codec(&self) -> Box<dyn Codec> {
        Box::new(LgCodec::default())
    }

    fn first_id(&self) -> u16 {
        1
    }

    fn parse_command(&self, text: &str) -> Result<Command, Problem> {
        text.parse()
    }

    fn parse_data(&self, text: &str) -> Result<(Vec<u8>, bool), Problem> {
        let byte = |word: &str| hex_bytes(&format!("{word:0>2}")).filter(|bytes| bytes.len() == 1);
        let bytes: Option<Vec<_>> = text.split_whitespace().map(byte).collect();
        let bytes = bytes.filter(|bytes| (1..=32).contains(&bytes.len())).ok_or_else(|| {
            Problem::new(format!("{text:?} is not a command's data"))
                .help(r#"write hex bytes with spaces between: "0a" or "02 ff""#)
        })?;
        let data = bytes.concat();
        let is_read = data.ends_with(&[READ]);
        Ok((data, is_read))
    }
}

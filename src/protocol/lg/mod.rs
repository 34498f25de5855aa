//! LG's text format, `ka 01 01`, which CTOUCH uses too. It has no checksum and no sequence numbers.

mod codec;
mod command;
mod decoder;
mod dialect;
mod framing;
pub(super) mod message;
mod reply;
mod request;
mod stale;

pub(super) use codec::LgCodec;
pub use command::Command;
pub use dialect::{LgDialect, ReplyStyle};
pub use framing::{IdBase, Terminator};

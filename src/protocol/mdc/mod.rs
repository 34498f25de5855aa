//! Samsung's Multiple Display Control: binary, with a checksum, and no sequence numbers.

mod codec;
mod command;
mod decoder;
mod dialect;
pub(super) mod message;
mod reply;
mod wall;

pub(super) use codec::MdcCodec;
pub use command::Command;
pub(super) use decoder::SECURED;
pub use dialect::MdcDialect;

//! PJLink, classes 1 and 2: lines of text over TCP, to one projector, after a greeting that may ask for a password.

mod codec;
mod command;
mod dialect;
mod lines;
mod login;
pub(super) mod message;
mod reply;

pub(super) use codec::PjlinkCodec;
pub use command::Command;
pub use dialect::PjlinkDialect;

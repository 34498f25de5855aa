//! Settings, profiles, and the wire formats that carry them. No I/O.
//!
//! Other folders see only settings, values, addresses, and whether a request was accepted or refused.
//! How those become bytes is a [`Codec`]'s business.

mod address;
mod bytes;
pub mod catalog;
mod codec;
mod command;
mod format;
mod lg;
mod mdc;
mod named_values;
mod password;
mod pjlink;
mod profile;
mod profile_file;
mod request;
mod setting;
mod setting_file;
mod value;

pub use address::{Address, SetId};
pub use bytes::{hex_bytes, hex_text, one_exchange, show_bytes, time_to_send};
pub use catalog::{Access, CATALOG, Entry, Kind};
pub use codec::{Codec, Frame, Greeting, GreetingInput, Match};
pub use command::Command;
pub use format::WireFormat;
pub use lg::wire_id;
pub use mdc::MDC;
pub use password::Password;
pub use pjlink::PJLINK;
pub use profile::{BUILT_IN, DEFAULT_PROFILE, Profile, ReplyStyle};
pub use profile_file::{FORMATS, ReadFile, announced_by, built_in_profile, load_profile};
pub use request::{Outlook, Reply, Request};
pub use setting::{BadValue, Form, Setting};
pub use value::Value;

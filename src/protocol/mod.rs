//! Settings, profiles, and the wire formats that carry them. No I/O.
//!
//! Other folders see only settings, values, addresses, and whether a request was accepted or refused.
//! How those become bytes is a [`Codec`]'s business.

mod address;
mod bytes;
pub mod catalog;
mod codec;
mod command;
mod lg;
mod named_values;
mod profile;
mod profile_file;
mod request;
mod setting;
mod value;

pub use address::{Address, SetId};
pub use bytes::{hex_text, one_exchange, show_bytes, time_to_send};
pub use catalog::{Access, CATALOG, Entry, Kind};
pub use codec::{Codec, Frame, Greeting, GreetingInput, Match, WireFormat};
pub use command::Command;
pub use lg::wire_id;
pub use profile::{BUILT_IN, DEFAULT_PROFILE, Profile, ReplyStyle};
pub use profile_file::{ReadFile, built_in_profile, load_profile};
pub use request::{Reply, Request};
pub use setting::{BadValue, Form, Setting};
pub use value::Value;

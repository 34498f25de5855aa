//! Settings, profiles, and the wire formats that carry them. No I/O.
//!
//! A write goes through three steps. Its [`Setting`] turns the script's [`Value`] into the device's [`Code`]s. The
//! profile's [`Dialect`] puts those into a [`Request`] of its format. The link's [`Codec`] turns that into bytes, and
//! turns the bytes that come back into a [`Reply`], which holds codes again.
//!
//! Apart from the simulator, other folders never look inside a format.

mod address;
mod bytes;
pub mod catalog;
mod code;
mod codec;
mod commands;
mod dialect;
mod encoder;
mod encoding;
mod form;
mod format;
mod layout;
pub mod lg;
pub mod mdc;
mod message;
mod names;
mod password;
pub mod pjlink;
mod profile;
mod profile_file;
mod reply;
mod request;
mod setting;
mod setting_file;
mod value;

pub use address::{Address, SetId};
pub use bytes::{
    hex_bytes, hex_number, hex_text, one_exchange, push_hex, show_bytes, time_to_send,
};
pub use catalog::{Access, CATALOG, Entry, Kind};
pub use code::Code;
pub use codec::{Codec, Frame, Greeting, GreetingInput, Match};
pub use commands::{CommandTable, Commands};
pub use dialect::Dialect;
pub use encoding::BadValue;
pub use form::Form;
pub use format::Format;
pub use password::Password;
pub use profile::Profile;
pub use profile_file::{BUILT_IN, DEFAULT_PROFILE, ReadFile, built_in_profile, load_profile};
pub use reply::{Outlook, Reply};
pub use request::Request;
pub use setting::Setting;
pub use value::Value;

//! Frames, replies and profiles. No I/O.

pub mod catalog;
mod decoder;
mod frame;
mod names;
mod profile;
mod profile_file;
mod setting;
mod value;

pub use decoder::Decoder;
pub use frame::{Command, Expect, Reply, Request, Shape, hex_text, show_bytes, time_to_send};
pub use profile::{BUILT_IN, DEFAULT_PROFILE, Profile, ReplyStyle};
pub use profile_file::ReadFile;
pub use setting::{BadValue, Form, Setting};
pub use value::Value;

/// The number in a display's menu. Zero stands for every display on a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SetId(pub u16);

impl SetId {
    pub const BROADCAST: Self = Self(0);
}

impl std::fmt::Display for SetId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

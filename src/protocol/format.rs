//! What a wire format is. Each has a folder beside this file.

use std::fmt;
use std::ops::RangeInclusive;

use super::codec::Codec;
use super::command::Command;
use super::password::Password;
use super::request::Request;
use super::setting::Setting;
use crate::diagnostic::Problem;

/// The data of a `raw` call, and whether it asks for a value.
pub type RawData = (Vec<u8>, bool);

pub struct WireFormat {
    /// As profile files give it.
    pub name: &'static str,
    /// The built-in profile that suits most of its devices.
    pub usual_profile: &'static str,
    /// Where these start at 1, scripts may write Set ID 0 for a broadcast.
    pub ids: RangeInclusive<u16>,
    pub tcp_port: u16,
    /// What a device says unasked, in upper case, on a new connection.
    pub first_words: Option<&'static str>,
    /// It has a login, and works only over a network.
    pub has_login: bool,
    pub codec: fn(Option<&Password>) -> Box<dyn Codec>,
    pub(super) power_command: Command,
    pub(super) parse_command: fn(&str) -> Result<Command, Problem>,
    pub(super) parse_data: fn(&str) -> Result<RawData, Problem>,
    pub(super) can_broadcast: fn(&Request) -> bool,
    /// Takes away what a profile file must not allow.
    pub(super) make_safe: fn(&mut Setting),
}

impl WireFormat {
    /// Without them, a link has one device.
    pub fn has_ids(&self) -> bool {
        self.ids.start() < self.ids.end()
    }
}

impl PartialEq for WireFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for WireFormat {}

impl fmt::Debug for WireFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

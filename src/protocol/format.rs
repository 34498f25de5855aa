//! The wire formats, and what a link needs to know of each. Each has a folder beside this file.

use std::ops::RangeInclusive;

use super::codec::Codec;
use super::password::Password;
use super::{lg, mdc, pjlink};

/// All the displays on one link have the same format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Format {
    Lg,
    Mdc,
    Pjlink,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Lg, Self::Mdc, Self::Pjlink];

    /// The format of a device that says these words unasked, on a new connection.
    pub fn announced_by(words: &[u8]) -> Option<Self> {
        let words = words.to_ascii_uppercase();
        if words.starts_with(mdc::SECURED.as_bytes()) {
            Some(Self::Mdc)
        } else if words.starts_with(b"PJLINK ") {
            Some(Self::Pjlink)
        } else {
            None
        }
    }

    /// As profile files give it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Lg => "lg",
            Self::Mdc => "mdc",
            Self::Pjlink => "pjlink",
        }
    }

    /// The built-in profile that suits most of its devices.
    pub fn usual_profile(&self) -> &'static str {
        match self {
            Self::Lg => "lg-signage",
            Self::Mdc => "samsung-mdc",
            Self::Pjlink => "pjlink",
        }
    }

    /// The Set IDs that the format allows. If they start at 1, scripts may write Set ID 0 for a
    /// broadcast.
    pub fn ids(&self) -> RangeInclusive<u16> {
        match self {
            Self::Lg => 1..=4095,
            Self::Mdc => 0..=253,
            Self::Pjlink => 1..=1,
        }
    }

    /// Whether the format has Set IDs. Without them, a link has one device.
    pub fn has_ids(&self) -> bool {
        self.ids().len() > 1
    }

    pub fn tcp_port(&self) -> u16 {
        match self {
            Self::Lg => 9761,
            Self::Mdc => 1515,
            Self::Pjlink => 4352,
        }
    }

    /// A format that has a login works only over a network.
    pub fn has_login(&self) -> bool {
        *self == Self::Pjlink
    }

    pub fn codec(&self, password: Option<&Password>) -> Box<dyn Codec> {
        match self {
            Self::Lg => Box::new(lg::LgCodec::default()),
            Self::Mdc => Box::new(mdc::MdcCodec::default()),
            Self::Pjlink => Box::new(pjlink::PjlinkCodec::new(password)),
        }
    }

    /// The command for the power, as an example in messages.
    pub(super) fn example_command(&self) -> String {
        match self {
            Self::Lg => lg::Command::POWER.to_string(),
            Self::Mdc => mdc::Command::POWER.to_string(),
            Self::Pjlink => pjlink::Command::POWER.to_string(),
        }
    }
}

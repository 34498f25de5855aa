//! The parts of LG's format that differ between models, and so between displays on one cable.

use serde::Deserialize;

use crate::protocol::address::{Address, SetId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Framing {
    pub id_base: IdBase,
    pub terminator: Terminator,
}

/// How a Set ID is spelt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IdBase {
    #[default]
    Hex,
    Decimal,
}

/// What ends a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Terminator {
    #[default]
    Cr,
    Lf,
    Crlf,
    None,
}

impl Framing {
    /// The number whose hex digits spell the address on the wire. In decimal, Set ID 12 is 0x12.
    pub fn wire_id(self, address: Address) -> u16 {
        match (address, self.id_base) {
            (Address::All, _) => 0,
            (Address::One(SetId(id)), IdBase::Hex) => id,
            (Address::One(id), IdBase::Decimal) => {
                u16::from_str_radix(&id.to_string(), 16).unwrap_or(u16::MAX)
            }
        }
    }
}

impl Terminator {
    pub fn text(self) -> &'static str {
        match self {
            Self::Cr => "\r",
            Self::Lf => "\n",
            Self::Crlf => "\r\n",
            Self::None => "",
        }
    }
}

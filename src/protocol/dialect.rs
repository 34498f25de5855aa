//! The part of a profile that belongs to its wire format.

use super::encoder::Encoder;
use super::format::Format;
use super::lg::LgDialect;
use super::mdc::MdcDialect;
use super::pjlink::PjlinkDialect;

/// Only `protocol/` and the simulator look inside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Dialect {
    Lg(LgDialect),
    Mdc(MdcDialect),
    Pjlink(PjlinkDialect),
}

impl Dialect {
    /// A dialect with no commands yet.
    pub(super) fn new(format: &Format) -> Self {
        match format {
            Format::Lg => Self::Lg(LgDialect::default()),
            Format::Mdc => Self::Mdc(MdcDialect::default()),
            Format::Pjlink => Self::Pjlink(PjlinkDialect::default()),
        }
    }

    pub(super) fn format(&self) -> Format {
        match self {
            Self::Lg(_) => Format::Lg,
            Self::Mdc(_) => Format::Mdc,
            Self::Pjlink(_) => Format::Pjlink,
        }
    }

    pub(super) fn encoder(&self) -> &dyn Encoder {
        match self {
            Self::Lg(dialect) => dialect,
            Self::Mdc(dialect) => dialect,
            Self::Pjlink(dialect) => dialect,
        }
    }

    pub(super) fn encoder_mut(&mut self) -> &mut dyn Encoder {
        match self {
            Self::Lg(dialect) => dialect,
            Self::Mdc(dialect) => dialect,
            Self::Pjlink(dialect) => dialect,
        }
    }
}

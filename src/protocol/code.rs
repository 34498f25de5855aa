//! A value as a device knows it, before any wire format has spelt it.

use std::fmt;

/// The device's own number or word for a value: 0x90 for an LG's first HDMI input, say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Code {
    Number(i64),
    Text(String),
}

impl Code {
    /// One number for each byte.
    pub fn from_bytes(bytes: &[u8]) -> Vec<Self> {
        bytes.iter().copied().map(Self::from).collect()
    }

    /// Bytes that are not UTF-8 are left out.
    pub fn from_text_bytes(bytes: &[u8]) -> Self {
        Self::Text(bytes.utf8_chunks().map(|chunk| chunk.valid()).collect())
    }

    /// A number takes as few bytes as it can, with the highest first.
    pub fn to_bytes(codes: &[Self]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(codes.len());
        for code in codes {
            match code {
                Self::Number(number) => {
                    let zero_bytes = (number.leading_zeros() as usize / 8).min(7);
                    bytes.extend(&number.to_be_bytes()[zero_bytes..]);
                }
                Self::Text(text) => bytes.extend(text.bytes()),
            }
        }
        bytes
    }

    /// For a person to read, where the codes mean nothing to the profile.
    pub fn to_text(codes: &[Self]) -> String {
        codes.iter().map(Self::to_string).collect()
    }

    pub fn number(&self) -> Option<i64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(_) => None,
        }
    }

    pub fn byte(&self) -> Option<u8> {
        self.number()?.try_into().ok()
    }
}

impl From<u8> for Code {
    fn from(byte: u8) -> Self {
        Self::Number(byte.into())
    }
}

/// A number is shown in hex, as makers' manuals list them.
impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number:02x}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

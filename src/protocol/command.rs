//! The code that a profile gives a setting.

use std::fmt;

/// As its wire format's manuals spell it: `kf`, `12` or `%1POWR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Command([u8; 6]);

impl Command {
    /// The text must be ASCII, and is cut to six characters.
    pub const fn new(text: &str) -> Self {
        let (mut bytes, mut index) = ([0; 6], 0);
        while index < bytes.len() && index < text.len() {
            bytes[index] = text.as_bytes()[index];
            index += 1;
        }
        Self(bytes)
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0)
            .unwrap_or_default()
            .trim_end_matches('\0')
    }

    pub const fn byte(self, index: usize) -> u8 {
        self.0[index]
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

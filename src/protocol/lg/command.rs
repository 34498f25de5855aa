//! An LG command: two letters, such as `ka`.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::diagnostic::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    pub first: u8,
    /// The only letter that LG's replies repeat.
    pub second: u8,
}

impl Command {
    pub const POWER: Self = Self::new(*b"ka");
    /// A remote-control key, whatever a profile calls it.
    pub const KEY: Self = Self::new(*b"mc");

    pub const fn new([first, second]: [u8; 2]) -> Self {
        Self {
            first: first.to_ascii_lowercase(),
            second: second.to_ascii_lowercase(),
        }
    }
}

impl FromStr for Command {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match *text.as_bytes() {
            [first, second] if first.is_ascii_alphabetic() && second.is_ascii_graphic() => {
                Ok(Self::new([first, second]))
            }
            _ => Err(Problem::new(format!("{text:?} is not a command"))
                .help(r#"a command is two letters, such as "kf""#)),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char(self.first.into())?;
        f.write_char(self.second.into())
    }
}

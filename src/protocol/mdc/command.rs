//! A Samsung command: one byte, and perhaps a sub-command's byte.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::Problem;
use crate::protocol::bytes::spaced_hex_bytes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    pub code: u8,
    /// It goes first in the data, and a reply repeats it there.
    pub sub_command: Option<u8>,
}

impl Command {
    pub const POWER: Self = Self::new(0x11);

    pub const fn new(code: u8) -> Self {
        Self {
            code,
            sub_command: None,
        }
    }
}

impl FromStr for Command {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match spaced_hex_bytes(text).as_deref() {
            Some(&[code]) => Ok(Self::new(code)),
            Some(&[code, sub_command]) => Ok(Self {
                code,
                sub_command: Some(sub_command),
            }),
            _ => Err(Problem::new(format!("{text:?} is not a command")).help(
                r#"a command is a hex byte, such as "12"; with a sub-command, write "c0 12""#,
            )),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}", self.code)?;
        if let Some(sub_command) = self.sub_command {
            write!(f, " {sub_command:02x}")?;
        }
        Ok(())
    }
}

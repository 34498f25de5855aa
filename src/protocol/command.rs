//! The code that a profile gives a setting.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Command(pub [u8; 2]);

impl Command {
    /// LG's command for a remote-control key, whatever a profile calls it.
    pub const KEY: Self = Self(*b"mc");
}

impl FromStr for Command {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match *text.to_ascii_lowercase().as_bytes() {
            [first, second] if first.is_ascii_lowercase() && second.is_ascii_graphic() => Ok(Self([first, second])),
            _ => {
                Err(Problem::new(format!("{text:?} is not a command"))
                    .help(r#"a command is two letters, such as "kf""#))
            }
        }
    }
}

impl TryFrom<String> for Command {
    type Error = Problem;

    fn try_from(text: String) -> Result<Self, Problem> {
        text.parse()
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_ascii().fmt(f)
    }
}

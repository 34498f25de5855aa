//! A PJLink command: a class and four letters, such as `%1POWR`.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::Problem;

const OF_CLASS_2: [&[u8; 4]; 11] = [
    b"SNUM", b"SVER", b"INNM", b"IRES", b"RRES", b"FILT", b"RLMP", b"RFIL", b"SVOL", b"MVOL",
    b"FREZ",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    class: u8,
    /// In capitals.
    name: [u8; 4],
}

impl Command {
    pub const POWER: Self = Self {
        class: 1,
        name: *b"POWR",
    };
    pub const INPUT: Self = Self {
        class: 1,
        name: *b"INPT",
    };

    pub(super) fn in_class_2(self) -> Self {
        Self { class: 2, ..self }
    }

    /// Whether a reply that has this name, in either letter case, is a reply to this command.
    pub(super) fn has_name(self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }
}

/// The `%` and the class may be left out.
impl FromStr for Command {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let plain = text.trim().trim_start_matches('%').to_ascii_uppercase();
        let command = match plain.as_bytes().split_last_chunk::<4>() {
            Some((b"", &name)) if OF_CLASS_2.contains(&&name) => Some(Self { class: 2, name }),
            Some((b"" | b"1", &name)) => Some(Self { class: 1, name }),
            Some((b"2", &name)) => Some(Self { class: 2, name }),
            _ => None,
        };
        match command {
            Some(command) if command.name.iter().all(u8::is_ascii_alphanumeric) => Ok(command),
            _ => Err(Problem::new(format!("{text:?} is not a command"))
                .help(r#"write one such as "POWR" or "%2SNUM""#)),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "%{}{}", self.class, self.name.escape_ascii())
    }
}

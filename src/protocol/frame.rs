//! One request, one reply, and whether the second can be the answer to the first.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::Problem;

/// The two letters that start a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Command(pub [u8; 2]);

impl Command {
    /// A remote-control key, in every dialect. Twice is not the same as once.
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub command: Command,
    /// The Set ID as the wire spells it, read as hex.
    pub address: u16,
    /// Lower-case hex bytes, with spaces between.
    pub data: String,
    pub terminator: &'static str,
    pub expect: Expect,
    /// The acknowledgement may carry ID `00` in place of the set's own.
    pub anonymous_ack: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expect {
    /// A write, confirmed by any one of these data.
    Echo(Vec<String>),
    /// A write whose meaning wallscript does not know.
    Anything,
    Reading(Shape),
}

/// What a reading's data must look like. With no checksum, this is all that shows damage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Bytes { prefix: Option<u8>, count: usize, most: u8 },
    Hex,
    Text,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    /// LG's replies leave the first command letter out.
    pub first_letter: Option<u8>,
    pub letter: u8,
    pub address: u16,
    pub ok: bool,
    pub data: String,
}

impl Request {
    pub fn bytes(&self) -> Vec<u8> {
        format!("{self}{}", self.terminator).into_bytes()
    }

    /// The data as an acknowledgement would spell it.
    pub fn echo(&self) -> String {
        self.data.replace(' ', "")
    }

    pub fn is_read(&self) -> bool {
        matches!(self.expect, Expect::Reading(_))
    }

    pub fn is_broadcast(&self) -> bool {
        self.address == 0
    }

    pub fn is_repeatable(&self) -> bool {
        self.command != Command::KEY
    }

    /// Whether a reply to one could be taken for a reply to the other.
    pub fn shares_replies_with(&self, other: &Self) -> bool {
        self.command.0[1] == other.command.0[1]
            && (self.address == other.address || self.anonymous_ack && other.anonymous_ack)
    }

    /// Whether the reply names this command and this set.
    pub fn is_addressed_by(&self, reply: &Reply) -> bool {
        let [first, second] = self.command.0;
        reply.letter == second
            && reply.first_letter.is_none_or(|letter| letter == first)
            && (reply.address == self.address || self.anonymous_ack && reply.address == 0)
    }

    /// Whether the reply's data is whole, whatever it says.
    pub fn is_well_answered_by(&self, reply: &Reply) -> bool {
        let bytes = hex_bytes(&reply.data);
        match &self.expect {
            _ if !reply.ok => true,
            Expect::Anything | Expect::Reading(Shape::Text) => true,
            Expect::Echo(_) => bytes.is_some_and(|bytes| bytes.len() == self.data.split(' ').count()),
            Expect::Reading(Shape::Hex) => !reply.data.is_empty() && reply.data.bytes().all(|b| b.is_ascii_hexdigit()),
            Expect::Reading(Shape::Bytes { prefix, count, most }) => {
                let body = bytes.as_deref().and_then(|bytes| bytes.strip_prefix(prefix.as_slice()));
                body.is_some_and(|body| body.len() == *count && body.iter().all(|byte| byte <= most))
            }
        }
    }

    /// Whether the set did just as it was asked.
    pub fn is_satisfied_by(&self, reply: &Reply) -> bool {
        reply.ok
            && match &self.expect {
                Expect::Echo(accepted) => accepted.iter().any(|data| data.eq_ignore_ascii_case(&reply.data)),
                Expect::Anything | Expect::Reading(_) => true,
            }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:02x} {}", self.command, self.address, self.data)
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, data, .. } = self;
        let (letter, status) = (char::from(self.letter), if self.ok { "OK" } else { "NG" });
        match self.first_letter.map(char::from) {
            Some(first) => write!(f, "{first}{letter} {address:02x} {data} {status}"),
            None => write!(f, "{letter} {address:02x} {status}{data}x"),
        }
    }
}

/// Pairs of hex digits, with nothing between them.
pub(super) fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(pair[0])? * 16 + digit(*pair.get(1)?)?).ok();
    text.as_bytes().chunks(2).map(byte).collect()
}

pub fn hex_text(bytes: &[u8], separator: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(separator)
}

/// Bytes off the wire for a person to read: as text if they are text, else as hex.
pub fn show_bytes(bytes: &[u8]) -> String {
    if bytes.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n')) {
        format!("\"{}\"", bytes.escape_ascii())
    } else {
        hex_text(bytes, " ")
    }
}

/// Each byte is ten bits: a start bit, eight of data and a stop bit.
pub fn time_to_send(bytes: usize, baud: u32) -> std::time::Duration {
    std::time::Duration::from_secs(bytes as u64 * 10) / baud.max(1)
}

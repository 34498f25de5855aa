//! How simulated displays behave, including what real ones do that their manuals do not mention.

use std::time::Duration;

use crate::protocol::{Password, SetId, time_to_send};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Quirk {
    /// Replies arrive a few bytes at a time
    Split,
    /// Stray 00 and ff bytes surround replies, and interrupt LG's
    Stray,
    /// Each request is echoed before its reply
    Echo,
    /// Replies come between CR LF pairs
    Crlf,
    /// Replies use upper-case hex
    UpperHex,
    /// Replies leave out the Set ID's leading zero
    ShortId,
    /// Some replies never come
    Drop,
    /// Some replies come 1.5 s late
    Late,
    /// Some replies come twice
    Duplicate,
    /// Some replies have a byte destroyed or missing
    Garble,
    /// Power-on is acknowledged only after the warm-up
    LateAck,
    /// A display that is warming up is silent, in place of saying NG
    SilentWarmUp,
    /// A display that is already on says NG to power-on
    NgWhenOn,
    /// A display in standby answers nothing but power-on
    SilentStandby,
    /// An unsupported command gets silence, in place of NG
    SilentUnsupported,
    /// NG carries a reason code, in place of the request's data
    NgReason,
    /// The volume stops at 80
    Clamp,
    /// An input written with its DTV code reads back with its PC code
    PcInput,
    /// Every reply is the garbage of a wrong baud rate
    WrongBaud,
    /// Replies that overlap in time destroy each other
    Collide,
    /// The input reads as the old one for 1.5 s after a change
    InputLag,
    /// Some replies have a wrong last byte, which is Samsung's checksum
    BadChecksum,
    /// Samsung: a power-on leaves the connection open and dead, and new ones get nothing until it is on
    DeadAfterWake,
    /// Samsung: in standby it hears only Wake-on-LAN, unless network_standby is on
    NetworkOff,
    /// Samsung: the volume and the mute read as ff
    NoAudio,
    /// Samsung: it asks for TLS, and answers nothing
    Secured,
    /// PJLink: commands and words in replies are in lower case
    LowerCase,
    /// PJLink: it has no commands of class 2, and gives its class in words
    Class1,
    /// PJLink: it has no lamp to report
    Laser,
    /// PJLink: a read that comes at a bad time gets OK, in place of ERR3
    OkToReads,
    /// PJLink: with nothing muted it reads 10 or 20, in place of 30
    OddMuteCodes,
    /// PJLink: a status line comes before each reply
    Unasked,
    /// PJLink: it hangs up after one command
    OneCommand,
    /// PJLink: every other login is refused, as when another controller connects
    OtherController,
    /// PJLink: an offer of SHA-256 gets ERRA
    Md5Only,
    /// PJLink: an offer of SHA-256 gets no answer
    Md5Silent,
}

/// The default is instant, switched on, and faultless.
#[derive(Clone, Debug, Default)]
pub struct Behaviour {
    /// Paces the bytes as a cable at this rate would.
    pub baud: Option<u32>,
    pub reply_delay: Duration,
    /// The reply delays of displays that have their own.
    pub slow: Vec<(SetId, Duration)>,
    pub warm_up: Duration,
    pub starts_in_standby: bool,
    pub quirks: Vec<Quirk>,
    pub password: Option<Password>,
    /// The share of replies that each of the random quirks affects.
    pub fault_rate: f64,
    pub seed: u64,
}

impl Behaviour {
    pub(super) fn reply_delay_of(&self, id: SetId) -> Duration {
        match self.slow.iter().find(|(slow, _)| *slow == id) {
            Some((_, delay)) => *delay,
            None => self.reply_delay,
        }
    }

    pub(super) fn has(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }

    pub(super) fn time_to_send(&self, bytes: usize) -> Duration {
        self.baud
            .map_or(Duration::ZERO, |baud| time_to_send(bytes, baud))
    }
}

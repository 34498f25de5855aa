//! What real displays and cables do that their manuals do not mention.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Quirk {
    /// Replies arrive a few bytes at a time
    Split,
    /// Stray 00 and ff bytes surround and interrupt replies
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
    /// A set that is warming up is silent, in place of saying NG
    SilentWarmUp,
    /// A set that is already on says NG to power-on
    NgWhenOn,
    /// A set in standby answers nothing but power-on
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
}

//! PJLink, classes 1 and 2: lines of text over TCP, to one projector, after a greeting that may ask for a password.

mod codec;
mod lines;
mod login;
mod values;

use super::command::Command;
use super::format::{RawData, WireFormat};
use crate::diagnostic::Problem;
use codec::PjlinkCodec;

const LONGEST_PARAMETER: usize = 128;
const CLASS_2: [&str; 11] = [
    "SNUM", "SVER", "INNM", "IRES", "RRES", "FILT", "RLMP", "RFIL", "SVOL", "MVOL", "FREZ",
];

pub static PJLINK: WireFormat = WireFormat {
    name: "pjlink",
    usual_profile: "pjlink",
    ids: 1..=1,
    tcp_port: 4352,
    first_words: Some("PJLINK "),
    has_login: true,
    codec: |password| Box::new(PjlinkCodec::new(password)),
    power_command: Command::new("%1POWR"),
    parse_command,
    parse_data,
    can_broadcast: |_| false,
    make_safe: |_| {},
};

/// The class may be left out.
fn parse_command(text: &str) -> Result<Command, Problem> {
    let plain = text.trim().trim_start_matches('%').to_ascii_uppercase();
    let with_class = if plain.len() == 4 {
        format!("{}{plain}", 1 + u8::from(CLASS_2.contains(&&*plain)))
    } else {
        plain
    };
    match with_class.as_bytes() {
        [b'1' | b'2', name @ ..]
            if name.len() == 4 && name.iter().all(u8::is_ascii_alphanumeric) =>
        {
            Ok(Command::new(&format!("%{with_class}")))
        }
        _ => Err(Problem::new(format!("{text:?} is not a command"))
            .help(r#"write one such as "POWR" or "%2SNUM""#)),
    }
}

fn parse_data(text: &str) -> Result<RawData, Problem> {
    if text.is_empty() || text.len() > LONGEST_PARAMETER || text.contains(char::is_control) {
        let problem = Problem::new(format!(
            "{:?} is not a command's data",
            crate::text::shorten(text, 60)
        ));
        return Err(problem.help(format!(
            r#"write "?" to read, or a value of at most {LONGEST_PARAMETER} bytes on one line"#
        )));
    }
    Ok((text.into(), text.starts_with('?')))
}

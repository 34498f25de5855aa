//! A request as a line, and what a line's value means for it.

use crate::protocol::catalog;
use crate::protocol::codec::Match;
use crate::protocol::request::{Action, Outlook, Reply, Request};
use crate::protocol::setting::{Form, Setting};

const NOT_NOW: &str = "ERR3, not now";
const COOLING: &str = "2";
const WARMING: &str = "3";

/// Such as `POWR`.
pub fn command_name(request: &Request) -> String {
    request.wire_command().as_str().chars().skip(2).collect()
}

/// Without its CR. A code's hex digits are the value's characters, so input `31` is 0x31.
pub fn request_line(request: &Request) -> String {
    let command = request.wire_command();
    match &request.action {
        Action::Read | Action::Probe => format!("{command} ?"),
        Action::Raw { data, .. } => format!("{command} {}", String::from_utf8_lossy(data)),
        Action::Write(data) => match (command.as_str(), &data[..]) {
            // Class 1 has no internal inputs, and no letters.
            ("%1INPT", [code]) if code >> 4 > 5 || code & 0xf > 9 => format!("%2INPT {code:X}"),
            _ => format!(
                "{command} {}",
                data.iter()
                    .map(|code| format!("{code:X}"))
                    .collect::<String>()
            ),
        },
    }
}

/// `None` if it is a status that the projector has sent unasked.
pub fn judge(request: &Request, value: &str) -> Option<Match> {
    let changing = if request.is_about_power() {
        Outlook::Changing
    } else {
        Outlook::Unknown
    };
    let refused = |words: &str, outlook| (Err(words.to_owned()), outlook);
    let (data, outlook) = match (
        value.trim().to_ascii_uppercase().as_str(),
        &request.action,
        &request.setting,
    ) {
        ("ERR1", ..) => refused("ERR1, it has no such function", Outlook::Final),
        ("ERR2", ..) => refused("ERR2, it has no such value", Outlook::Final),
        ("ERR3", ..) | ("OK", Action::Read | Action::Probe, _) => {
            refused(NOT_NOW, Outlook::Unknown)
        }
        ("ERR4", ..) => refused("ERR4, it has a failure", Outlook::Final),
        // For the power, OK means only that it has begun.
        ("OK", Action::Write(data), _) => (Ok(data.clone()), changing),
        ("OK", Action::Raw { .. }, _) | (_, Action::Raw { is_read: true, .. }, _) => {
            (Ok(value.into()), Outlook::Unknown)
        }
        (_, Action::Write(_) | Action::Raw { .. }, _) => return None,
        ("*", _, Some(setting)) if setting.name == catalog::SIGNAL => {
            refused("it cannot tell", Outlook::Final)
        }
        (_, _, None) => (Ok(Vec::new()), Outlook::Unknown),
        (code, _, Some(setting)) => match reading(setting, value) {
            Some(data) => (
                Ok(data),
                if [COOLING, WARMING].contains(&code) {
                    changing
                } else {
                    Outlook::Unknown
                },
            ),
            None => return Some(Match::Damaged),
        },
    };
    Some(Match::Certain(Reply {
        data,
        outlook,
        likely_profile: Some("pjlink"),
    }))
}

fn reading(setting: &Setting, value: &str) -> Option<Vec<u8>> {
    let (value, code) = (value.trim(), |word: &str| u8::from_str_radix(word, 16).ok());
    let digits = || {
        value
            .chars()
            .map(|digit| Some(digit.to_digit(10)? as u8))
            .collect::<Option<Vec<u8>>>()
    };
    match &setting.form {
        Form::Text | Form::HexText => Some(value.into()),
        // The first lamp's hours, or the 1 of "Class 1".
        Form::Count { .. } => Some(
            value
                .split(' ')
                .find_map(|word| word.parse::<u32>().ok())?
                .to_be_bytes()
                .into(),
        ),
        Form::Inputs(_) => Some(value.split(' ').filter_map(code).collect()),
        Form::Flags(_) => digits().filter(|digits| !digits.is_empty()),
        // It is the signal's size, or a dash.
        _ if setting.name == catalog::SIGNAL => Some(vec![u8::from(value != "-")]),
        _ if setting.position.is_some() => setting.own_part(&digits()?),
        // Class 2 has inputs up to Z.
        _ if setting.name == catalog::INPUT && value.len() == 2 && code(value).is_none() => {
            Some(value.into())
        }
        _ => setting.own_part(&[code(value)?]),
    }
}

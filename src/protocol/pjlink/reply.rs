//! What the value in a projector's reply means for a request.

use crate::protocol::catalog;
use crate::protocol::code::Code;
use crate::protocol::codec::Match;
use crate::protocol::form::Form;
use crate::protocol::layout::Layout;
use crate::protocol::reply::{Outlook, Reply};
use crate::protocol::request::{Action, Request};
use crate::protocol::setting::Setting;

const COOLING: &str = "2";
const WARMING: &str = "3";

/// `value` is what follows the `=`. `None` means that the line is a status which the projector has sent unasked.
pub fn judge(request: &Request, layout: Layout, value: &str) -> Option<Match> {
    let word = value.trim().to_ascii_uppercase();
    let answer = match (word.as_str(), &request.action, &request.setting) {
        ("ERR1", ..) => refused("ERR1, it has no such function", Outlook::Final),
        ("ERR2", ..) => refused("ERR2, it has no such value", Outlook::Final),
        ("ERR3", ..) | ("OK", Action::Read | Action::Probe, _) => {
            refused("ERR3, not now", Outlook::Unknown)
        }
        ("ERR4", ..) => refused("ERR4, it has a failure", Outlook::Final),
        // For the power, OK means only that the change has begun.
        ("OK", Action::Write(codes), _) if request.is_about_power() => changing(codes.clone()),
        ("OK", Action::Write(codes), _) => accepted(codes.clone()),
        ("OK", Action::RawWrite(_), _) | (_, Action::RawRead { .. }, _) => {
            accepted(vec![Code::Text(value.to_owned())])
        }
        (_, Action::Write(_) | Action::RawWrite(_), _) => return None,
        ("*", _, Some(setting)) if setting.name == catalog::SIGNAL => {
            refused("it cannot tell", Outlook::Final)
        }
        (_, _, None) => accepted(Vec::new()),
        (word, _, Some(setting)) => match reading(setting, layout, value.trim()) {
            Some(codes) if request.is_about_power() && [COOLING, WARMING].contains(&word) => {
                changing(codes)
            }
            Some(codes) => accepted(codes),
            None => Match::Damaged,
        },
    };
    Some(answer)
}

fn accepted(codes: Vec<Code>) -> Match {
    certain(Ok(codes), Outlook::Unknown)
}

fn changing(codes: Vec<Code>) -> Match {
    certain(Ok(codes), Outlook::Changing)
}

fn refused(words: &str, outlook: Outlook) -> Match {
    certain(Err(words.to_owned()), outlook)
}

fn certain(data: Result<Vec<Code>, String>, outlook: Outlook) -> Match {
    Match::Certain(Reply {
        data,
        outlook,
        likely_profile: Some("pjlink"),
    })
}

/// `None` if the value has the wrong shape for the setting.
fn reading(setting: &Setting, layout: Layout, value: &str) -> Option<Vec<Code>> {
    // Class 2 numbers its inputs up to Z, which is no hex digit.
    let is_lettered_input =
        setting.name == catalog::INPUT && value.len() == 2 && hex_code(value).is_none();
    match &setting.form {
        Form::Text | Form::HexText => Some(vec![Code::Text(value.to_owned())]),
        // The first lamp's hours, or the 1 of "Class 1".
        Form::Count { .. } => {
            let count = value.split(' ').find_map(|word| word.parse::<u32>().ok())?;
            Some(vec![Code::Number(count.into())])
        }
        Form::Inputs(_) => {
            let inputs = value.split(' ').filter_map(hex_code);
            Some(inputs.map(Code::from).collect())
        }
        Form::Flags(_) if value.is_empty() => None,
        Form::Flags(_) => Some(Code::from_bytes(&digits(value)?)),
        // The value is the signal's size, or a dash.
        _ if setting.name == catalog::SIGNAL => Some(vec![Code::Number((value != "-").into())]),
        _ if layout.position.is_some() => layout.codes_among(setting, &digits(value)?),
        _ if is_lettered_input => Some(vec![Code::Text(value.to_owned())]),
        _ => layout.codes_among(setting, &[hex_code(value)?]),
    }
}

fn hex_code(word: &str) -> Option<u8> {
    u8::from_str_radix(word, 16).ok()
}

/// For a value in which each digit says something of its own.
fn digits(value: &str) -> Option<Vec<u8>> {
    let digit = |c: char| Some(c.to_digit(10)? as u8);
    value.chars().map(digit).collect()
}

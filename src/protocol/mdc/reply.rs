//! A reply in Samsung's format, and what it means for a request.

use super::message::MdcMessage;
use super::wall::{WallStep, places, sides};
use crate::protocol::bytes::hex_text;
use crate::protocol::catalog::Kind;
use crate::protocol::code::Code;
use crate::protocol::codec::Match;
use crate::protocol::form::NO_GRID;
use crate::protocol::message::Message;
use crate::protocol::reply::Reply;
use crate::protocol::request::{Action, Request};
use crate::protocol::setting::Setting;

/// A display gives this for the volume of a set without sound, say, or for a backlight that follows a timer.
const NOT_IN_USE: u8 = 0xff;

#[derive(Debug, PartialEq)]
pub struct MdcReply {
    pub id: u8,
    pub command: u8,
    /// The values, or the code of an error.
    pub values: Result<Vec<u8>, u8>,
    /// As a trace shows it.
    pub text: String,
}

/// A reply's values after the selector. `Err` is a refusal, in words.
type Values<'a> = Result<&'a [u8], String>;

impl MdcReply {
    /// Whether it has this message's command. A refusal may or may not repeat the selector.
    pub fn names(&self, message: &MdcMessage) -> bool {
        let has_selector = match &self.values {
            Ok(values) => values.starts_with(&message.selector),
            Err(_) => true,
        };
        self.command == message.command.code && has_selector
    }

    /// Gives what this reply means for the request. The reply must [name](Self::names) its message.
    pub fn judge(&self, request: &Request, message: &MdcMessage) -> Match {
        let values = match &self.values {
            Ok(values) => Ok(&values[message.selector.len()..]),
            Err(code) => Err(format!("NAK {code:02x}")),
        };
        match message.wall_step {
            Some(step) => judge_wall_step(step, request, message, values),
            None => judge_only_frame(request, message, values),
        }
    }
}

fn judge_only_frame(request: &Request, message: &MdcMessage, values: Values) -> Match {
    let data = match (values, &request.action, &request.setting) {
        (Err(words), ..) => Err(words),
        (Ok(values), Action::RawRead { .. } | Action::RawWrite(_), _) | (Ok(values), _, None) => {
            Ok(vec![Code::Text(hex_text(values, " "))])
        }
        (Ok([NOT_IN_USE, ..]), Action::Read, Some(setting)) if can_be_unused(setting, message) => {
            Err("it is not in use".to_owned())
        }
        (Ok(values), _, Some(setting)) => match message.layout.codes_among(setting, values) {
            Some(codes) if request.is_satisfied_by(&codes) => Ok(codes),
            // It may answer an earlier request, with this one's reply still to come.
            Some(codes) => return Match::Doubtful(Reply::new(Ok(codes))),
            None => return Match::Damaged,
        },
    };
    Match::Certain(Reply {
        likely_profile: Some("samsung-mdc"),
        ..Reply::new(data)
    })
}

/// Whether [`NOT_IN_USE`] at the start of this setting's reading can mean nothing else.
fn can_be_unused(setting: &Setting, message: &MdcMessage) -> bool {
    let is_single_byte = matches!(setting.kind, Kind::Number | Kind::Switch);
    let is_a_value = setting.takes(&[NOT_IN_USE.into()]);
    is_single_byte && !is_a_value && message.layout.position.is_none()
}

fn judge_wall_step(
    step: WallStep,
    request: &Request,
    message: &MdcMessage,
    values: Values,
) -> Match {
    use WallStep::*;

    let done = |data| Match::Certain(Reply::new(data));
    let go_on = |step| {
        let next = MdcMessage::for_wall(step, message.layout);
        Match::Partial(request.continued_with(Message::Mdc(next)))
    };
    match (step, values) {
        (ReadDivision, Ok([0, ..])) => done(Ok(NO_GRID.into())),
        (ReadDivision, Ok(&[division, ..])) => go_on(ReadSwitch { division }),
        (ReadSwitch { division }, switch @ (Ok([_]) | Err(_))) => {
            let is_on = switch != Ok(&[0]);
            let [columns, rows] = message.layout.read_order.arrange(sides(division));
            done(Ok(Code::from_bytes(&[is_on.into(), columns, rows])))
        }

        (SwitchOn { division, place }, Ok([1])) => match place {
            Some(place) => go_on(WritePair { division, place }),
            None => go_on(ReadPlace { division }),
        },
        // The display keeps its place if the new wall has that place, as other makes do.
        (ReadPlace { division }, Ok(&[_, place, ..])) if places(division).contains(&place) => {
            go_on(WritePair { division, place })
        }
        (ReadPlace { division }, _) => go_on(WritePair { division, place: 1 }),

        (CheckPlace { place }, Ok(&[division, ..])) if places(division).contains(&place) => {
            go_on(WritePair { division, place })
        }
        // Writing a place outside the wall can end the wall, so that place is refused here.
        (CheckPlace { .. }, Ok(&[division, ..])) => done(Err(format!(
            "its wall has {} places",
            places(division).end()
        ))),

        (SwitchOff | WritePair { .. }, Ok(echo)) if echo == message.values => {
            done(Ok(request.written().unwrap_or_default().to_vec()))
        }
        (SwitchOff | SwitchOn { .. } | WritePair { .. }, Ok(other)) => {
            Match::Doubtful(Reply::new(Ok(Code::from_bytes(other))))
        }
        (_, Err(words)) => done(Err(words)),
        (_, Ok(_)) => Match::Damaged,
    }
}

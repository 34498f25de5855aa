//! The [`Codec`] for a cable or a connection of Samsung displays.

use std::ops::Range;
use std::time::Duration;

use super::decoder::{Decoder, HEADER, MdcReply, checksum};
use super::wall::Step;
use crate::diagnostic::Problem;
use crate::protocol::address::SetId;
use crate::protocol::bytes::{hex_text, spaced_hex_bytes};
use crate::protocol::catalog::Kind;
use crate::protocol::codec::{Codec, Frame, Greeting, GreetingInput, Match};
use crate::protocol::request::{Action, Reply, Request};
use crate::time::MonoTime;

const EVERYONE: u8 = 0xfe;
/// For this long after a power-on, a display may restart its network, and leave the old connection open and dead.
const WAKING: Duration = Duration::from_mins(1);

#[derive(Default)]
pub struct MdcCodec {
    decoder: Decoder,
    unanswered: Vec<Unanswered>,
    waking_until: MonoTime,
    close_at: Option<MonoTime>,
}

#[derive(PartialEq)]
struct Message {
    id: u8,
    command: u8,
    /// A reply repeats it before its values.
    sub_command: Vec<u8>,
    values: Vec<u8>,
}

/// Its reply has not come, and still may.
struct Unanswered {
    message: Message,
    until: MonoTime,
    /// Something else has been written with its command since, so that reply would be out of date.
    is_outdated: bool,
}

impl Message {
    fn of(request: &Request) -> Self {
        let id = request.address.set_id().map_or(EVERYONE, |id| id.0 as u8);
        if let Some((command, values)) = Step::of(request).map(Step::message) {
            return Self {
                id,
                command,
                sub_command: Vec::new(),
                values,
            };
        }
        let bytes = spaced_hex_bytes(request.wire_command().as_str()).unwrap_or_default();
        let (command, own) = bytes.split_first().unwrap_or((&0, &[]));
        let (prefix, values) = match &request.action {
            Action::Read | Action::Probe => (request.prefix(), &[][..]),
            Action::Write(data) => (request.prefix(), &data[..]),
            Action::Raw { data, .. } => (&[][..], &data[..]),
        };
        Self {
            id,
            command: *command,
            sub_command: [own, prefix].concat(),
            values: values.to_vec(),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let length = (self.sub_command.len() + self.values.len()) as u8;
        let summed = [
            &[self.command, self.id, length][..],
            &self.sub_command,
            &self.values,
        ]
        .concat();
        [&[HEADER][..], &summed, &[checksum(&summed)]].concat()
    }

    fn is_answered_by(&self, reply: &MdcReply) -> bool {
        let has_sub_command = reply
            .values
            .as_ref()
            .map_or(true, |values| values.starts_with(&self.sub_command));
        (self.id, self.command) == (reply.id, reply.command)
            && self.id != EVERYONE
            && has_sub_command
    }
}

fn judge(request: &Request, reply: &MdcReply) -> Match {
    let values = match &reply.values {
        Ok(values) => Ok(&values[Message::of(request).sub_command.len()..]),
        Err(code) => Err(format!("NAK {code:02x}")),
    };
    if let Some(step) = Step::of(request) {
        return step.judge(request, values);
    }
    let data = match (values, &request.action, &request.setting) {
        (Err(words), ..) => Err(words),
        (Ok(values), Action::Raw { .. }, _) | (Ok(values), _, None) => {
            Ok(hex_text(values, " ").into_bytes())
        }
        // Such as a volume or a mute without sound, or a backlight that follows a timer.
        (Ok([0xff, ..]), Action::Read, Some(setting))
            if !setting.takes(&[0xff])
                && matches!(setting.kind, Kind::Number | Kind::Switch)
                && setting.position.is_none() =>
        {
            Err("it is not in use".to_owned())
        }
        (Ok(values), _, Some(setting)) => match setting.own_part(values) {
            Some(data) if request.is_satisfied_by(&data) => Ok(data),
            // It may answer an earlier request, with this one's reply still to come.
            Some(data) => return Match::Doubtful(Reply::new(Ok(data))),
            None => return Match::Damaged,
        },
    };
    Match::Certain(Reply {
        likely_profile: Some("samsung-mdc"),
        ..Reply::new(data)
    })
}

impl Codec for MdcCodec {
    fn greet(&mut self, _: GreetingInput) -> Greeting {
        self.close_at = None;
        Greeting::Done
    }

    fn show(&self, request: &Request) -> String {
        hex_text(&Message::of(request).bytes(), " ")
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        let message = Message::of(request);
        if request.is_about_power() && !matches!(message.values[..], [] | [0]) {
            self.waking_until = window.start + WAKING;
        }
        self.close_at =
            Some(window.start).filter(|now| *now < self.waking_until && !request.is_broadcast());
        self.unanswered
            .retain(|earlier| earlier.until > window.start);
        for earlier in self
            .unanswered
            .iter_mut()
            .filter(|_| !message.values.is_empty())
        {
            let is_affected = earlier.message.command == message.command
                && [earlier.message.id, EVERYONE].contains(&message.id);
            earlier.is_outdated |= is_affected && earlier.message != message;
        }
        let bytes = message.bytes();
        self.unanswered
            .extend((!request.is_broadcast()).then_some(Unanswered {
                message,
                until: window.end,
                is_outdated: false,
            }));
        bytes
    }

    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        _: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        let Some(reply) = self.decoder.push(byte) else {
            return self.decoder.take_secured().then(|| Err(secured()));
        };
        self.close_at = None;
        // A display answers in order.
        if let Some(oldest) = self
            .unanswered
            .iter()
            .position(|earlier| earlier.message.is_answered_by(&reply))
        {
            self.unanswered.remove(oldest);
        }
        let index = awaited
            .iter()
            .position(|request| Message::of(request).is_answered_by(&reply));
        let answers = index.map(|index| (index, judge(awaited[index], &reply)));
        Some(Ok(Frame {
            sender: Some(SetId(reply.id.into())),
            text: reply.text,
            answers,
        }))
    }

    fn take_noise(&mut self) -> Vec<u8> {
        self.decoder.take_noise()
    }

    fn noise_count(&self) -> usize {
        self.decoder.damaged
    }

    /// A display takes one request at a time, but a silent one need not hold up its neighbours.
    fn can_overlap(&self, first: &Request, second: &Request) -> bool {
        first.address != second.address
    }

    fn ready_at(&self, request: &Request) -> MonoTime {
        let outdated = self.unanswered.iter().filter(|earlier| earlier.is_outdated);
        let misleading = outdated.filter(|earlier| {
            let message = Message::of(request);
            (earlier.message.id, earlier.message.command) == (message.id, message.command)
        });
        misleading
            .map(|earlier| earlier.until)
            .max()
            .unwrap_or_default()
    }

    fn close_at(&self) -> Option<MonoTime> {
        self.close_at
    }
}

fn secured() -> Problem {
    Problem::new("the display has Samsung's Secured Protocol on, which wallscript does not speak")
        .help("switch Secured Protocol off in the display's own menu, or use a serial cable")
}

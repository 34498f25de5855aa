//! The [`Codec`] for a cable or a connection of Samsung displays.

use std::ops::Range;
use std::time::Duration;

use super::decoder::{Decoder, HEADER, checksum};
use super::message::MdcMessage;
use super::reply::MdcReply;
use crate::diagnostic::Problem;
use crate::protocol::address::{Address, SetId};
use crate::protocol::bytes::hex_text;
use crate::protocol::codec::{Codec, Frame, Greeting, GreetingInput, Match};
use crate::protocol::message::Message;
use crate::protocol::request::Request;
use crate::time::MonoTime;

/// The Set ID of a broadcast.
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

/// A message whose reply has not come, and still may.
struct Unanswered {
    address: Address,
    message: MdcMessage,
    until: MonoTime,
    /// Something else has been written with its command since, so that reply would be out of date.
    is_outdated: bool,
}

/// `None` for a request of another format.
fn message_of(request: &Request) -> Option<&MdcMessage> {
    match &*request.message {
        Message::Mdc(message) => Some(message),
        _ => None,
    }
}

fn frame(address: Address, message: &MdcMessage) -> Vec<u8> {
    let id = address.set_id().map_or(EVERYONE, |id| id.0 as u8);
    let length = message.selector.len() + message.values.len();
    let mut bytes = vec![HEADER, message.command.code, id, length as u8];
    bytes.extend(&message.selector);
    bytes.extend(&message.values);
    bytes.push(checksum(&bytes[1..]));
    bytes
}

fn sender_of(reply: &MdcReply) -> SetId {
    SetId(reply.id.into())
}

/// The index of the oldest awaited request that this reply answers, and how well it does.
fn find_answered(reply: &MdcReply, awaited: &[&Request]) -> Option<(usize, Match)> {
    awaited.iter().enumerate().find_map(|(index, request)| {
        let message = message_of(request)?;
        let is_answered = request.address == Address::One(sender_of(reply)) && reply.names(message);
        is_answered.then(|| (index, reply.judge(request, message)))
    })
}

impl MdcCodec {
    /// While a display may be waking, a request that gets no reply closes the connection.
    fn watch_for_dead_connection(
        &mut self,
        request: &Request,
        message: &MdcMessage,
        now: MonoTime,
    ) {
        let is_read_or_off = matches!(message.values[..], [] | [0]);
        if request.is_about_power() && !is_read_or_off {
            self.waking_until = now + WAKING;
        }
        let may_be_dead = now < self.waking_until && request.expects_reply();
        self.close_at = may_be_dead.then_some(now);
    }

    fn note_write(&mut self, address: Address, write: &MdcMessage) {
        for earlier in &mut self.unanswered {
            let is_reached = [earlier.address, Address::All].contains(&address);
            let is_same_frame = earlier.address == address && earlier.message.has_same_bytes(write);
            if is_reached && earlier.message.command.code == write.command.code && !is_same_frame {
                earlier.is_outdated = true;
            }
        }
    }
}

impl Codec for MdcCodec {
    fn speaks(&self, request: &Request) -> bool {
        message_of(request).is_some()
    }

    fn greet(&mut self, _: GreetingInput) -> Greeting {
        self.close_at = None;
        Greeting::Done
    }

    fn show(&self, request: &Request) -> String {
        message_of(request)
            .map(|message| hex_text(&frame(request.address, message), " "))
            .unwrap_or_default()
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        let Some(message) = message_of(request) else {
            return Vec::new();
        };
        self.watch_for_dead_connection(request, message, window.start);
        self.unanswered
            .retain(|earlier| earlier.until > window.start);
        if !message.values.is_empty() {
            self.note_write(request.address, message);
        }
        if request.expects_reply() {
            self.unanswered.push(Unanswered {
                address: request.address,
                message: message.clone(),
                until: window.end,
                is_outdated: false,
            });
        }
        frame(request.address, message)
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
        let sender = sender_of(&reply);
        // A display answers in order, so this reply is to the oldest message that it fits.
        let oldest = self.unanswered.iter().position(|earlier| {
            earlier.address == Address::One(sender) && reply.names(&earlier.message)
        });
        if let Some(oldest) = oldest {
            self.unanswered.remove(oldest);
        }
        Some(Ok(Frame {
            answers: find_answered(&reply, awaited),
            sender: Some(sender),
            text: reply.text,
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
        let Some(message) = message_of(request) else {
            return MonoTime::default();
        };
        let could_mislead = |earlier: &&Unanswered| {
            earlier.is_outdated
                && earlier.address == request.address
                && earlier.message.command.code == message.command.code
        };
        let misleading = self.unanswered.iter().filter(could_mislead);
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

//! The [`Codec`] for a cable of LG or CTOUCH displays.

use std::collections::HashMap;
use std::ops::Range;

use super::decoder::Decoder;
use super::frame::{LgReply, have_like_replies, id_of, request_text};
use super::stale::StaleReplyGuard;
use crate::diagnostic::Problem;
use crate::protocol::address::{Address, SetId};
use crate::protocol::codec::{Codec, Frame, Match};
use crate::protocol::request::Request;
use crate::time::MonoTime;

#[derive(Default)]
pub struct LgCodec {
    decoder: Decoder,
    guard: StaleReplyGuard,
    /// By their IDs on the wire, which some profiles spell in decimal.
    set_ids: HashMap<u16, SetId>,
    /// The latest reply that matched a request, and when it came, for each display.
    latest: HashMap<Address, (LgReply, MonoTime)>,
}

impl LgCodec {
    fn judge(&mut self, request: &Request, frame: LgReply, now: MonoTime) -> Match {
        let Some(reply) = frame.as_reply_to(request) else {
            return Match::Damaged;
        };
        let is_unexpected = reply
            .data
            .as_ref()
            .is_ok_and(|data| !request.is_satisfied_by(data));
        let is_doubtful = is_unexpected
            || self.guard.may_be_stale(request, &frame, now)
            || !request.is_probe() && self.guard.may_be_merged(request, now);
        self.latest.insert(request.address, (frame, now));
        if is_doubtful {
            Match::Doubtful(reply)
        } else {
            Match::Certain(reply)
        }
    }
}

impl Codec for LgCodec {
    fn show(&self, request: &Request) -> String {
        request_text(request)
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        self.set_ids
            .extend(request.address.set_id().map(|id| (id_of(request), id)));
        self.guard.sent(request, window);
        (request_text(request) + request.framing.terminator).into_bytes()
    }

    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        let frame = self.decoder.push(byte)?;
        let (text, sender) = (frame.to_string(), self.set_ids.get(&frame.id).copied());
        let index = awaited
            .iter()
            .position(|request| !request.is_broadcast() && frame.names(request));
        let answers = index.map(|index| (index, self.judge(awaited[index], frame, now)));
        Some(Ok(Frame {
            text,
            sender,
            answers,
        }))
    }

    fn accept(&mut self, request: &Request, until: MonoTime) {
        if let Some((reply, came)) = self.latest.remove(&request.address) {
            self.guard.answered(request, reply, came..until);
        }
    }

    fn take_noise(&mut self) -> Vec<u8> {
        self.decoder.take_noise()
    }

    fn noise_count(&self) -> usize {
        self.decoder.damaged
    }

    fn can_overlap(&self, first: &Request, second: &Request) -> bool {
        !have_like_replies(first, second)
    }

    fn ready_at(&self, request: &Request) -> MonoTime {
        self.guard.safe_from(request)
    }
}

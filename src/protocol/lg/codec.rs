//! The [`Codec`] for a cable of LG or CTOUCH displays.

use std::collections::BTreeMap;
use std::ops::Range;

use super::decoder::Decoder;
use super::reply::LgReply;
use super::request::LgRequest;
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
    /// The Set ID that each ID on the wire stands for. They differ where a profile spells IDs in
    /// decimal.
    set_ids: BTreeMap<u16, SetId>,
    /// For each display, the latest reply that matched a request, and when it came.
    latest: BTreeMap<Address, (LgReply, MonoTime)>,
}

impl LgCodec {
    fn judge(&mut self, lg: LgRequest, frame: LgReply, now: MonoTime) -> Match {
        let Some(reply) = frame.as_reply_to(lg) else {
            return Match::Damaged;
        };
        let is_unexpected = match &reply.data {
            Ok(codes) => !lg.request.is_satisfied_by(codes),
            Err(_) => false,
        };
        let is_doubtful = is_unexpected
            || self.guard.may_be_stale(lg, &frame, now)
            || self.guard.may_be_merged(lg, now);
        self.latest.insert(lg.address(), (frame, now));
        if is_doubtful {
            Match::Doubtful(reply)
        } else {
            Match::Certain(reply)
        }
    }
}

/// The oldest of the awaited requests that this reply names, with its index.
fn named_by<'a>(reply: &LgReply, awaited: &[&'a Request]) -> Option<(usize, LgRequest<'a>)> {
    awaited.iter().enumerate().find_map(|(index, request)| {
        let lg = LgRequest::of(request)?;
        let is_named = request.expects_reply() && reply.names(lg.header());
        is_named.then_some((index, lg))
    })
}

impl Codec for LgCodec {
    fn speaks(&self, request: &Request) -> bool {
        LgRequest::of(request).is_some()
    }

    fn show(&self, request: &Request) -> String {
        LgRequest::of(request)
            .map(LgRequest::text)
            .unwrap_or_default()
    }

    fn encode(&mut self, request: &Request, window: Range<MonoTime>) -> Vec<u8> {
        let Some(lg) = LgRequest::of(request) else {
            return Vec::new();
        };
        if let Some(id) = request.address.set_id() {
            self.set_ids.insert(lg.header().id, id);
        }
        self.guard.note_sent(lg, window);
        (lg.text() + lg.message.framing.terminator.text()).into_bytes()
    }

    fn decode(
        &mut self,
        byte: u8,
        awaited: &[&Request],
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        let reply = self.decoder.push(byte)?;
        let text = reply.text();
        let sender = self.set_ids.get(&reply.id).copied();
        let answers =
            named_by(&reply, awaited).map(|(index, lg)| (index, self.judge(lg, reply, now)));
        Some(Ok(Frame {
            text,
            sender,
            answers,
        }))
    }

    fn accept(&mut self, request: &Request, until: MonoTime) {
        if let Some(lg) = LgRequest::of(request)
            && let Some((reply, came)) = self.latest.remove(&request.address)
        {
            self.guard.note_answered(lg, reply, came..until);
        }
    }

    fn take_noise(&mut self) -> Vec<u8> {
        self.decoder.take_noise()
    }

    fn noise_count(&self) -> usize {
        self.decoder.damaged
    }

    fn can_overlap(&self, first: &Request, second: &Request) -> bool {
        match (LgRequest::of(first), LgRequest::of(second)) {
            (Some(first), Some(second)) => !first.header().has_like_replies(second.header()),
            _ => false,
        }
    }

    fn ready_at(&self, request: &Request) -> MonoTime {
        LgRequest::of(request)
            .map(|lg| self.guard.safe_from(lg))
            .unwrap_or_default()
    }
}

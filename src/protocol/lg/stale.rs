//! Keeps a stale reply from being taken as the answer to a later request.
//!
//! A reply names only the display and the command's second letter, so `kg` and `mg`, or a read before
//! and after a write, get replies that look alike. Two things can be stale: the reply to a request
//! that was given up on, and a second copy of a display's last reply.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use super::reply::LgReply;
use super::request::{Header, LgRequest};
use crate::protocol::address::Address;
use crate::protocol::request::Request;
use crate::time::MonoTime;

/// Reply times that differ by less than this are alike.
const JITTER: Duration = Duration::from_millis(8);

#[derive(Default)]
pub struct StaleReplyGuard {
    unanswered: Vec<Unanswered>,
    last_answered: BTreeMap<Address, Answered>,
}

/// A request whose reply has not come, and still may.
struct Unanswered {
    request: Request,
    header: Header,
    sent: MonoTime,
    /// Its reply cannot come after this.
    until: MonoTime,
    /// The display has been written to since, so that reply would be out of date.
    is_outdated: bool,
}

/// A display's last request that was answered.
struct Answered {
    request: Request,
    header: Header,
    reply: LgReply,
    took: Duration,
    /// No copy of the reply can come after this.
    until: MonoTime,
}

impl Unanswered {
    /// Whether its reply could pass for a true answer to the new request, without being one.
    fn could_mislead(&self, new: LgRequest) -> bool {
        if !self.header.has_like_replies(new.header()) {
            return false;
        }
        let is_same_question =
            self.header.command == new.message.command && self.request.address == new.address();
        if !is_same_question {
            return true;
        }
        if new.request.is_read() {
            return self.is_outdated;
        }
        let has_same_data =
            LgRequest::of(&self.request).is_some_and(|own| own.message.data == new.message.data);
        if new.request.written().is_some() {
            // The echo tells this write's reply from that of a write of something else.
            let has_like_echo = self.request.is_read() || has_same_data;
            return self.is_outdated && has_like_echo;
        }
        // The echo of a raw command is not checked, so a reply to other data would pass too.
        self.is_outdated || !has_same_data
    }
}

impl Answered {
    /// Whether `reply` may be a second copy of this one, which would be a wrong answer to the new request.
    fn could_mislead(&self, new: LgRequest, reply: &LgReply, now: MonoTime) -> bool {
        let may_be_copy = self.reply == *reply && now < self.until;
        // A copy of an `OK` to the same command still states that setting's value.
        let is_true_anyway = self.header.command == new.message.command && reply.ok;
        may_be_copy && !is_true_anyway && self.request != *new.request
    }

    /// Whether `reply` is a copy of this one. A copy is the same reply, but comes much sooner after
    /// its request than the original did.
    fn is_copied_by(&self, reply: &LgReply, took: Duration) -> bool {
        let is_early = took + JITTER.max(self.took / 3) < self.took;
        is_early && self.reply == *reply
    }
}

impl StaleReplyGuard {
    /// The time from which no overdue reply could pass for this request's.
    pub fn safe_from(&self, lg: LgRequest) -> MonoTime {
        let misleading = self
            .unanswered
            .iter()
            .filter(|earlier| earlier.could_mislead(lg));
        misleading
            .map(|earlier| earlier.until)
            .max()
            .unwrap_or_default()
    }

    /// `window` runs from now until the request's reply can no longer come.
    pub fn note_sent(&mut self, lg: LgRequest, window: Range<MonoTime>) {
        self.unanswered
            .retain(|earlier| earlier.until > window.start);
        if !lg.request.is_read() {
            for earlier in &mut self.unanswered {
                let is_reached = [Address::All, earlier.request.address].contains(&lg.address());
                if is_reached && earlier.request != *lg.request {
                    earlier.is_outdated = true;
                }
            }
        }
        if lg.request.expects_reply() {
            self.unanswered.push(Unanswered {
                request: lg.request.clone(),
                header: lg.header(),
                sent: window.start,
                until: window.end,
                is_outdated: false,
            });
        }
    }

    pub fn may_be_stale(&self, lg: LgRequest, reply: &LgReply, now: MonoTime) -> bool {
        let last = self.last_answered.get(&lg.address());
        if last.is_some_and(|last| last.could_mislead(lg, reply, now)) {
            return true;
        }
        // A refusal has no echo to show which request it refuses, so it may belong to an earlier
        // one.
        let may_be_refused =
            |earlier: &Unanswered| earlier.request != *lg.request && reply.names(earlier.header);
        !reply.ok && self.still_awaited(now).any(may_be_refused)
    }

    /// Whether a reading may be two displays' replies at once, which can be well-formed and have the wrong data.
    pub fn may_be_merged(&self, lg: LgRequest, now: MonoTime) -> bool {
        if !lg.request.is_read() || lg.request.is_probe() {
            return false;
        }
        self.still_awaited(now)
            .filter(|other| other.request.address != lg.address())
            .any(|other| lg.header().survives_collision_with(other.header))
    }

    /// `window` runs from when the reply came until no copy of it can.
    pub fn note_answered(&mut self, lg: LgRequest, reply: LgReply, window: Range<MonoTime>) {
        let is_attempt = |earlier: &Unanswered| earlier.request == *lg.request;
        let newest = self.unanswered.iter().rfind(|earlier| is_attempt(earlier));
        let took = newest
            .map(|attempt| window.start.since(attempt.sent))
            .unwrap_or_default();

        // A copy of the last reply can be a true answer, but then the real one is still to come.
        let last = self.last_answered.get(&lg.address());
        let is_copy = last.is_some_and(|last| last.is_copied_by(&reply, took));
        // Only the oldest attempt counts as answered. This reply may be a late one to that attempt,
        // with a newer attempt's still to come.
        let request = match self.unanswered.iter().position(is_attempt) {
            Some(oldest) if !is_copy => self.unanswered.remove(oldest).request,
            _ => lg.request.clone(),
        };
        let answered = Answered {
            request,
            header: lg.header(),
            reply,
            took,
            until: window.end,
        };
        self.last_answered.insert(lg.address(), answered);
    }

    fn still_awaited(&self, now: MonoTime) -> impl Iterator<Item = &Unanswered> {
        self.unanswered
            .iter()
            .filter(move |earlier| now < earlier.until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::address::SetId;
    use crate::protocol::built_in_profile;

    fn at(milliseconds: u64) -> MonoTime {
        MonoTime::default() + Duration::from_millis(milliseconds)
    }

    fn read(name: &str) -> Request {
        let profile = built_in_profile("lg-signage").unwrap();
        profile
            .read_requests(Address::One(SetId(1)), profile.readable(name).unwrap())
            .remove(0)
    }

    #[test]
    fn a_request_that_a_copy_has_answered_is_still_owed_its_own_reply() {
        let backlight = read("backlight");
        let backlight = LgRequest::of(&backlight).unwrap();
        let contrast = read("contrast");
        let contrast = LgRequest::of(&contrast).unwrap();
        let reply = LgReply {
            first_letter: None,
            letter: b'g',
            id: 1,
            ok: true,
            data: "01".to_owned(),
        };
        for (second_came, safe_from) in [(50, 0), (35, 2025)] {
            let mut guard = StaleReplyGuard::default();
            for (sent, came) in [(0, 25), (25, second_came)] {
                guard.note_sent(backlight, at(sent)..at(sent + 2000));
                guard.note_answered(backlight, reply.clone(), at(came)..at(came + 2000));
            }
            assert_eq!(guard.safe_from(contrast), at(safe_from));
        }
    }
}

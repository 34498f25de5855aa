//! Keeps a stale reply from being taken as the answer to a later request.
//!
//! A reply names only the display and the command's second letter, so `kg` and `mg`, or a read before
//! and after a write, get replies that look alike. Two things can be stale: the reply to a request
//! that was given up on, and a second copy of a display's last reply.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use super::frame::{LgReply, have_like_replies, id_of, request_text};
use crate::protocol::address::Address;
use crate::protocol::request::{Action, Request};
use crate::time::MonoTime;

/// Reply times that differ by less than this are alike.
const JITTER: Duration = Duration::from_millis(8);

#[derive(Default)]
pub struct StaleReplyGuard {
    unanswered: Vec<Unanswered>,
    last_answered: HashMap<Address, Answered>,
}

/// A request whose reply has not come, and still may.
struct Unanswered {
    request: Request,
    sent: MonoTime,
    until: MonoTime,
    /// The display has been written to since, so that reply would be out of date.
    is_outdated: bool,
}

struct Answered {
    request: Request,
    reply: LgReply,
    took: Duration,
    until: MonoTime,
}

impl Unanswered {
    fn could_mislead(&self, request: &Request) -> bool {
        let earlier = &self.request;
        if !have_like_replies(earlier, request) {
            return false;
        }
        if (earlier.wire_command(), earlier.address) != (request.wire_command(), request.address) {
            return true;
        }
        let has_same_data = || request_text(earlier) == request_text(request);
        match request.action {
            _ if request.is_read() => self.is_outdated,
            // The echo tells this write's reply from that of a write of something else.
            Action::Write(_) => self.is_outdated && (earlier.is_read() || has_same_data()),
            _ => self.is_outdated || !has_same_data(),
        }
    }
}

impl StaleReplyGuard {
    /// The time from which no overdue reply could pass for this request's.
    pub fn safe_from(&self, request: &Request) -> MonoTime {
        let misleading = self
            .unanswered
            .iter()
            .filter(|earlier| earlier.could_mislead(request));
        misleading
            .map(|earlier| earlier.until)
            .max()
            .unwrap_or_default()
    }

    pub fn sent(&mut self, request: &Request, window: Range<MonoTime>) {
        self.unanswered
            .retain(|earlier| earlier.until > window.start);
        for earlier in self.unanswered.iter_mut().filter(|_| !request.is_read()) {
            let is_affected = request.is_broadcast() || earlier.request.address == request.address;
            earlier.is_outdated |= is_affected && earlier.request != *request;
        }
        if !request.is_broadcast() {
            self.unanswered.push(Unanswered {
                request: request.clone(),
                sent: window.start,
                until: window.end,
                is_outdated: false,
            });
        }
    }

    pub fn may_be_stale(&self, request: &Request, reply: &LgReply, now: MonoTime) -> bool {
        let may_be_a_copy = self
            .last_answered
            .get(&request.address)
            .is_some_and(|last| {
                // A copy of an `OK` to the same command still states that setting's value.
                let is_true_anyway =
                    last.request.wire_command() == request.wire_command() && reply.ok;
                last.reply == *reply
                    && now < last.until
                    && last.request != *request
                    && !is_true_anyway
            });
        let may_answer = |earlier: &Unanswered| {
            now < earlier.until && earlier.request != *request && reply.names(&earlier.request)
        };
        may_be_a_copy || !reply.ok && self.unanswered.iter().any(may_answer)
    }

    /// Where two displays send at the very same time, the receiver sees the AND of their bits. That can be a
    /// well-formed reply with the wrong data.
    pub fn may_be_merged(&self, request: &Request, now: MonoTime) -> bool {
        let header = |request: &Request| {
            format!(
                "{}{:02x}",
                char::from(request.wire_command().byte(1)),
                id_of(request)
            )
        };
        let hides_in = |other: &Request| {
            header(request)
                .bytes()
                .zip(header(other).bytes())
                .all(|(own, other)| own & other == own)
        };
        let is_other = |earlier: &&Unanswered| {
            now < earlier.until && earlier.request.address != request.address
        };
        request.is_read()
            && self
                .unanswered
                .iter()
                .filter(is_other)
                .any(|earlier| hides_in(&earlier.request))
    }

    /// Removes the oldest attempt: if its reply was merely late, the newer attempt's is still to come.
    /// `window` runs from when the reply came until no copy of it can.
    pub fn answered(&mut self, request: &Request, reply: LgReply, window: Range<MonoTime>) {
        let is_attempt = |earlier: &Unanswered| earlier.request == *request;
        let newest = self.unanswered.iter().rfind(|earlier| is_attempt(earlier));
        let took = newest
            .map(|attempt| window.start.since(attempt.sent))
            .unwrap_or_default();
        // A copy of the last reply can be a true answer, but then the real one is still to come. It shows by being early.
        let copied = self
            .last_answered
            .get(&request.address)
            .filter(|last| last.reply == reply);
        let is_copy = copied.is_some_and(|last| took + JITTER.max(last.took / 3) < last.took);
        if let Some(oldest) = self
            .unanswered
            .iter()
            .position(is_attempt)
            .filter(|_| !is_copy)
        {
            self.unanswered.remove(oldest);
        }
        self.last_answered.insert(
            request.address,
            Answered {
                request: request.clone(),
                reply,
                took,
                until: window.end,
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::address::SetId;
    use crate::protocol::built_in_profile;

    #[test]
    fn a_request_that_a_copy_has_answered_is_still_owed_its_own_reply() {
        let (profile, at) = (built_in_profile("lg-signage").unwrap(), |ms| {
            MonoTime::default() + Duration::from_millis(ms)
        });
        let read = |name| {
            profile
                .read_requests(Address::One(SetId(1)), profile.readable(name).unwrap())
                .remove(0)
        };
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
                guard.sent(&read("backlight"), at(sent)..at(sent + 2000));
                guard.answered(&read("backlight"), reply.clone(), at(came)..at(came + 2000));
            }
            assert_eq!(guard.safe_from(&read("contrast")), at(safe_from));
        }
    }
}

//! Keeps a stale reply from being taken as the answer to a later request.
//!
//! A reply names only the display and the command's second letter, so `kg` and `mg`, or a read before
//! and after a write, get replies that look alike. Two things can be stale: the reply to a request
//! that was given up on, and a second copy of a display's last reply.

use std::collections::HashMap;
use std::ops::Range;

use super::frame::{LgReply, command_of, have_like_replies, id_of, request_text};
use crate::protocol::address::Address;
use crate::protocol::request::{Action, Request};
use crate::time::MonoTime;

#[derive(Default)]
pub struct StaleReplyGuard {
    unanswered: Vec<Unanswered>,
    last_answered: HashMap<Address, Answered>,
}

/// A request whose reply has not come, and still may.
struct Unanswered {
    request: Request,
    until: MonoTime,
    /// The display has been written to since, so that reply would be out of date.
    is_outdated: bool,
}

struct Answered {
    request: Request,
    reply: LgReply,
    until: MonoTime,
}

impl Unanswered {
    fn could_mislead(&self, request: &Request) -> bool {
        let earlier = &self.request;
        if !have_like_replies(earlier, request) {
            return false;
        }
        if (command_of(earlier), earlier.address) != (command_of(request), request.address) {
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
        let misleading = self.unanswered.iter().filter(|earlier| earlier.could_mislead(request));
        misleading.map(|earlier| earlier.until).max().unwrap_or_default()
    }

    pub fn sent(&mut self, request: &Request, window: Range<MonoTime>) {
        self.unanswered.retain(|earlier| earlier.until > window.start);
        for earlier in self.unanswered.iter_mut().filter(|_| !request.is_read()) {
            let is_affected = request.is_broadcast() || earlier.request.address == request.address;
            earlier.is_outdated |= is_affected && earlier.request != *request;
        }
        if !request.is_broadcast() {
            self.unanswered.push(Unanswered { request: request.clone(), until: window.end, is_outdated: false });
        }
    }

    pub fn may_be_stale(&self, request: &Request, reply: &LgReply, now: MonoTime) -> bool {
        let may_be_a_copy = self.last_answered.get(&request.address).is_some_and(|last| {
            // A copy of an `OK` to the same command still states that setting's value.
            let is_true_anyway = command_of(&last.request) == command_of(request) && reply.ok;
            last.reply == *reply && now < last.until && last.request != *request && !is_true_anyway
        });
        let may_answer =
            |earlier: &Unanswered| now < earlier.until && earlier.request != *request && reply.names(&earlier.request);
        may_be_a_copy || !reply.ok && self.unanswered.iter().any(may_answer)
    }

    /// Where two displays send at the very same time, the receiver sees the AND of their bits. That can be a
    /// well-formed reply with the wrong data.
    pub fn may_be_merged(&self, request: &Request, now: MonoTime) -> bool {
        let header = |request: &Request| format!("{}{:02x}", char::from(command_of(request).0[1]), id_of(request));
        let hides_in =
            |other: &Request| header(request).bytes().zip(header(other).bytes()).all(|(own, other)| own & other == own);
        let is_other = |earlier: &&Unanswered| now < earlier.until && earlier.request.address != request.address;
        request.is_read() && self.unanswered.iter().filter(is_other).any(|earlier| hides_in(&earlier.request))
    }

    /// Removes the oldest attempt: if its reply was merely late, the newer attempt's is still to come.
    pub fn answered(&mut self, request: &Request, reply: LgReply, until: MonoTime) {
        if let Some(oldest) = self.unanswered.iter().position(|earlier| earlier.request == *request) {
            self.unanswered.remove(oldest);
        }
        self.last_answered.insert(request.address, Answered { request: request.clone(), reply, until });
    }
}

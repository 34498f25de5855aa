//! Keeps a stale reply from being taken as the answer to a later request.
//!
//! A reply names only the set and the command's second letter, so `kg` and `mg`, or a read before
//! and after a write, get replies that look alike. Two things can be stale: the reply to a request
//! that was given up on, and a second copy of a set's last reply.

use std::collections::HashMap;

use crate::clock::Moment;
use crate::protocol::{Expect, Reply, Request};

#[derive(Default)]
pub struct Ledger {
    debts: Vec<Debt>,
    last_answers: HashMap<u16, Answer>,
}

/// A request whose reply has not come, and still may.
struct Debt {
    request: Request,
    until: Moment,
    /// The set has been written to since, so that reply would tell of the past.
    outdated: bool,
}

struct Answer {
    request: Request,
    reply: Reply,
    until: Moment,
}

impl Debt {
    fn could_mislead(&self, request: &Request) -> bool {
        let owed = &self.request;
        if !owed.shares_replies_with(request) {
            return false;
        }
        if (owed.command, owed.address) != (request.command, request.address) {
            return true;
        }
        match request.expect {
            Expect::Reading(_) => self.outdated,
            // The echo tells this write's reply from that of a write of something else.
            Expect::Echo(_) => self.outdated && (owed.is_read() || owed.data == request.data),
            Expect::Anything => self.outdated || owed.data != request.data,
        }
    }
}

impl Ledger {
    /// The moment from which no overdue reply could pass for this request's.
    pub fn safe_from(&self, request: &Request) -> Moment {
        let misleading = self.debts.iter().filter(|debt| debt.could_mislead(request));
        misleading.map(|debt| debt.until).max().unwrap_or_default()
    }

    pub fn sent(&mut self, request: &Request, now: Moment, until: Moment) {
        self.debts.retain(|debt| debt.until > now);
        if !request.is_read() {
            let affected = |debt: &&mut Debt| request.is_broadcast() || debt.request.address == request.address;
            self.debts.iter_mut().filter(affected).for_each(|debt| debt.outdated |= debt.request != *request);
        }
        if !request.is_broadcast() {
            self.debts.push(Debt { request: request.clone(), until, outdated: false });
        }
    }

    /// Whether the reply might belong to an earlier request, so that only asking again can tell.
    pub fn is_doubtful(&self, request: &Request, reply: &Reply, now: Moment) -> bool {
        if reply.ok && !request.is_satisfied_by(reply) {
            return true;
        }
        let may_be_a_copy = self.last_answers.get(&request.address).is_some_and(|last| {
            // A copy of an `OK` to the same command still states that setting's value.
            let is_true_anyway = last.request.command == request.command && reply.ok;
            last.reply == *reply && now < last.until && last.request != *request && !is_true_anyway
        });
        let other_is_owed =
            |debt: &Debt| now < debt.until && debt.request != *request && debt.request.is_addressed_by(reply);
        may_be_a_copy || !reply.ok && self.debts.iter().any(other_is_owed)
    }

    /// Settles the oldest attempt: if its reply was merely late, the newer attempt's is still to come.
    pub fn answered(&mut self, request: &Request, reply: &Reply, until: Moment) {
        if let Some(oldest) = self.debts.iter().position(|debt| debt.request == *request) {
            self.debts.remove(oldest);
        }
        self.last_answers.insert(request.address, Answer { request: request.clone(), reply: reply.clone(), until });
    }
}

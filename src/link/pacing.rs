//! Decides which exchange uses a cable next, when, and for how long it has the cable to itself.

use std::time::Duration;

use super::connect::LinkConfig;
use super::exchange::{Exchange, Exclusive};
use super::pending::{InFlight, Pending};
use super::reply_times::ReplyTimes;
use crate::protocol::{Codec, one_exchange, time_to_send};
use crate::time::MonoTime;

/// How long scripts must have left the cable alone before a poll may use it.
const IDLE_BEFORE_POLL: Duration = Duration::from_millis(200);
/// On a cable that is never idle, a poll that has waited this long goes between two commands.
const LONGEST_POLL_WAIT: Duration = Duration::from_secs(2);
/// How far a poll keeps from a due time, on each side.
const CLEARANCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    OverduePoll,
    Command,
    Poll,
}

/// The cable as it is at this moment.
pub struct Cable<'a> {
    pub config: &'a LinkConfig,
    pub codec: &'a dyn Codec,
    pub in_flight: &'a [InFlight],
    /// When the next scheduled run is due.
    pub next_run: Option<MonoTime>,
}

#[derive(Default)]
pub struct Pacing {
    pub reply_times: ReplyTimes,
    /// The end of the pause after the last reply.
    pub gap_until: MonoTime,
    polls_from: MonoTime,
    last_poll: MonoTime,
}

impl Pacing {
    /// When the next exchange can go, and its index.
    pub fn next_to_send(
        &self,
        cable: &Cable,
        queue: &[Pending],
        now: MonoTime,
    ) -> Option<(MonoTime, usize)> {
        let cable_free = cable
            .in_flight
            .iter()
            .map(|sent| sent.exclusive_until)
            .fold(self.gap_until.max(now), MonoTime::max);
        let mut best: Option<(MonoTime, Priority, usize)> = None;
        for (index, pending) in queue.iter().enumerate() {
            let priority = self.priority(pending, cable_free);
            // Nothing is ready before the cable is free, so only a higher priority could still win.
            if best.is_some_and(|best| best <= (cable_free, priority, index)) {
                continue;
            }
            let rank = (
                self.ready_at(cable, &pending.exchange, priority, cable_free),
                priority,
                index,
            );
            best = Some(best.map_or(rank, |best| best.min(rank)));
        }
        best.map(|(ready, _, index)| (ready, index))
    }

    fn priority(
        &self,
        Pending {
            exchange, queued, ..
        }: &Pending,
        at: MonoTime,
    ) -> Priority {
        let is_overdue =
            at.since(*queued) > LONGEST_POLL_WAIT && at.since(self.last_poll) > IDLE_BEFORE_POLL;
        match (exchange.background, is_overdue) {
            (true, true) => Priority::OverduePoll,
            (true, false) => Priority::Poll,
            (false, _) => Priority::Command,
        }
    }

    fn ready_at(
        &self,
        cable: &Cable,
        exchange: &Exchange,
        priority: Priority,
        cable_free: MonoTime,
    ) -> MonoTime {
        let request = &exchange.request;
        let blockers = cable
            .in_flight
            .iter()
            .filter(|sent| !cable.codec.can_overlap(sent.request(), request));
        let earliest = cable_free
            .max(exchange.not_before)
            .max(cable.codec.ready_at(request));
        let mut ready = blockers
            .map(|sent| sent.deadline)
            .fold(earliest, MonoTime::max);
        if priority == Priority::Poll {
            ready = ready.max(self.polls_from);
        }
        let needs = self.exclusive_time(cable.config, exchange);
        if let Some(due) = cable
            .next_run
            .filter(|due| exchange.background && ready + needs + CLEARANCE > *due)
        {
            ready = ready.max(due + CLEARANCE);
        }
        // Its reply must not come while a slow display's does.
        let reply = self
            .reply_times
            .slow_reply(request.address)
            .unwrap_or(Duration::ZERO..needs);
        let reserved = || {
            cable
                .in_flight
                .iter()
                .filter_map(|sent| sent.reserved.clone())
        };
        while let Some(taken) = reserved()
            .find(|taken| ready + reply.end > taken.start && ready + reply.start < taken.end)
        {
            ready = ready + taken.end.since(ready + reply.start);
        }
        ready
    }

    fn exclusive_time(
        &self,
        config: &LinkConfig,
        Exchange { timeouts, .. }: &Exchange,
    ) -> Duration {
        let before_any_reply = (config.timeout / 8).max(one_exchange(config.baud));
        match timeouts.exclusive {
            Exclusive::UsualReplyTime => self
                .reply_times
                .usual()
                .unwrap_or(before_any_reply)
                .min(timeouts.reply),
            Exclusive::Brief => self
                .reply_times
                .usual()
                .unwrap_or(Duration::MAX)
                .min(one_exchange(config.baud))
                .min(timeouts.reply),
            Exclusive::Fixed(time) => time,
        }
    }

    /// For an exchange whose `length` bytes have just been sent.
    pub fn begin(
        &mut self,
        config: &LinkConfig,
        pending: Pending,
        sent: MonoTime,
        length: usize,
    ) -> InFlight {
        let Exchange {
            request,
            timeouts,
            background,
            ..
        } = &pending.exchange;
        if *background {
            self.last_poll = sent;
        } else {
            self.polls_from = sent + IDLE_BEFORE_POLL;
        }
        let mut exclusive = self.exclusive_time(config, &pending.exchange);
        if !request.expects_reply() {
            exclusive += time_to_send(length, config.baud);
        } else if pending.has_met_noise && pending.retries_used > 0 {
            // Its reply may have collided with another, so this time it has the cable to itself.
            exclusive = timeouts.reply;
        }
        let exclusive_until = sent + exclusive.max(timeouts.gap);
        let deadline = if !request.expects_reply() {
            exclusive_until
        } else {
            sent + timeouts.reply
        };
        let reserved = self
            .reply_times
            .slow_reply(request.address)
            .map(|reply| sent + reply.start..sent + reply.end);
        InFlight {
            pending,
            sent,
            exclusive_until,
            reserved,
            deadline,
            doubtful: None,
            is_cut_short: false,
        }
    }
}

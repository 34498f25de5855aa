//! Decides which exchange uses a cable next, when, and for how long it has the cable to itself.

use std::ops::Range;
use std::time::Duration;

use super::connect::LinkConfig;
use super::exchange::{Exchange, Exclusive, Timeouts};
use super::pending::{InFlight, Pending};
use super::reply_times::ReplyTimes;
use crate::protocol::{Codec, one_exchange, time_to_send};
use crate::time::MonoTime;

/// How long scripts must have left the cable alone before a poll may use it.
const IDLE_BEFORE_POLL: Duration = Duration::from_millis(200);
/// On a cable that is never idle, a poll that has waited this long goes between two commands.
const LONGEST_POLL_WAIT: Duration = Duration::from_secs(2);
/// How far a poll keeps from the time of the next scheduled run, on each side.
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
    /// When the cable will have been idle for long enough for a poll.
    polls_from: MonoTime,
    last_poll: MonoTime,
}

/// A candidate for the next send. The smallest goes first, and fields are compared in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NextSend {
    pub at: MonoTime,
    priority: Priority,
    /// Its place in the queue.
    pub index: usize,
}

impl Pacing {
    pub fn next_to_send(
        &self,
        cable: &Cable,
        queue: &[Pending],
        now: MonoTime,
    ) -> Option<NextSend> {
        let mut cable_free = now.max(self.gap_until);
        for sent in cable.in_flight {
            cable_free = cable_free.max(sent.exclusive_until);
        }
        let mut best: Option<NextSend> = None;
        for (index, pending) in queue.iter().enumerate() {
            let mut next = NextSend {
                at: cable_free,
                priority: self.priority(pending, cable_free),
                index,
            };
            let wins = |next: NextSend| best.is_none_or(|best| next < best);
            // `ready_at` is costly, so it is called only for an exchange that would win if it could
            // go at once.
            if wins(next) {
                next.at = self.ready_at(cable, &pending.exchange, next);
                if wins(next) {
                    best = Some(next);
                }
            }
        }
        best
    }

    fn priority(&self, pending: &Pending, at: MonoTime) -> Priority {
        let has_waited_long = at.since(pending.queued) > LONGEST_POLL_WAIT;
        let has_just_polled = at.since(self.last_poll) <= IDLE_BEFORE_POLL;
        if !pending.exchange.is_background {
            Priority::Command
        } else if has_waited_long && !has_just_polled {
            Priority::OverduePoll
        } else {
            Priority::Poll
        }
    }

    /// When this exchange can go, which is no sooner than `earliest` says.
    fn ready_at(&self, cable: &Cable, exchange: &Exchange, earliest: NextSend) -> MonoTime {
        let request = &exchange.request;
        let mut ready = earliest.at.max(exchange.not_before);
        ready = ready.max(cable.codec.ready_at(request));
        for sent in cable.in_flight {
            if !cable.codec.can_overlap(sent.request(), request) {
                ready = ready.max(sent.deadline);
            }
        }
        if earliest.priority == Priority::Poll {
            ready = ready.max(self.polls_from);
        }

        let exclusive = self.exclusive_time(cable.config, &exchange.timeouts);
        if exchange.is_background
            && let Some(run_due) = cable.next_run
            && ready + exclusive + CLEARANCE > run_due
        {
            ready = ready.max(run_due + CLEARANCE);
        }
        let own_reply = self.reply_times.slow_reply(request.address);
        clear_of_slow_replies(
            ready,
            own_reply.unwrap_or(Duration::ZERO..exclusive),
            cable.in_flight,
        )
    }

    /// How long the cable is kept clear after a request.
    fn exclusive_time(&self, config: &LinkConfig, timeouts: &Timeouts) -> Duration {
        let prompt_reply = || one_exchange(config.baud);
        let wanted = match (timeouts.exclusive, self.reply_times.usual()) {
            (Exclusive::Fixed(time), _) => return time,
            (Exclusive::UsualReplyTime, Some(usual)) => usual,
            (Exclusive::UsualReplyTime, None) => prompt_reply().max(config.timeout / 8),
            (Exclusive::Brief, Some(usual)) => prompt_reply().min(usual),
            (Exclusive::Brief, None) => prompt_reply(),
        };
        wanted.min(timeouts.reply)
    }

    /// Puts an exchange in flight, and works out its deadlines. Its `length` bytes have just been
    /// sent.
    pub fn begin(
        &mut self,
        config: &LinkConfig,
        pending: Pending,
        sent: MonoTime,
        length: usize,
    ) -> InFlight {
        let request = &pending.exchange.request;
        let timeouts = &pending.exchange.timeouts;
        if pending.exchange.is_background {
            self.last_poll = sent;
        } else {
            self.polls_from = sent + IDLE_BEFORE_POLL;
        }

        let mut exclusive = self.exclusive_time(config, timeouts);
        if !request.expects_reply() {
            exclusive += time_to_send(length, config.baud);
        } else if pending.has_met_noise && pending.retries_used > 0 {
            // Its reply may have collided with another, so this time it has the cable to itself.
            exclusive = timeouts.reply;
        }
        let exclusive_until = sent + exclusive.max(timeouts.gap);
        let deadline = if request.expects_reply() {
            sent + timeouts.reply
        } else {
            exclusive_until
        };
        let slow_reply = self.reply_times.slow_reply(request.address);
        InFlight {
            pending,
            sent,
            exclusive_until,
            reserved: slow_reply.map(|reply| sent + reply.start..sent + reply.end),
            deadline,
            doubtful: None,
            is_cut_short: false,
        }
    }
}

/// Puts a request off until its reply will not overlap that of a slow display. `reply` is when its
/// own reply is expected, counted from when it is sent.
fn clear_of_slow_replies(
    mut ready: MonoTime,
    reply: Range<Duration>,
    in_flight: &[InFlight],
) -> MonoTime {
    loop {
        let own = ready + reply.start..ready + reply.end;
        let mut reserved = in_flight.iter().filter_map(|sent| sent.reserved.as_ref());
        match reserved.find(|other| own.start < other.end && other.start < own.end) {
            Some(other) => ready = ready + other.end.since(own.start),
            None => return ready,
        }
    }
}

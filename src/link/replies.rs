//! Reads a cable's bytes, and gives each reply to the exchange that it answers.

use std::time::Duration;

use super::exchange::{Exclusive, Response, Traffic};
use super::pending::{InFlight, Pending};
use super::worker::Worker;
use crate::diagnostic::Problem;
use crate::protocol::{Frame, Match, Reply, Request};
use crate::time::MonoTime;

/// How long to wait after a doubtful reply, in case the right one follows.
const WAIT_AFTER_DOUBT: Duration = Duration::from_millis(100);
/// A cable that has been silent for this long has no more replies coming.
const QUIET: Duration = Duration::from_millis(60);

impl Worker {
    /// Waits at most this long for bytes, and gives whether any came.
    pub fn listen(&mut self, wait: Duration) -> bool {
        let Some(transport) = &mut self.transport else {
            return false;
        };
        let mut buffer = [0; 256];
        match transport.receive(&mut buffer, wait) {
            Ok(0) => false,
            Ok(count) => {
                self.receive(&buffer[..count]);
                true
            }
            Err(error) => {
                self.lose_transport(&error);
                false
            }
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        let now = self.clock.mono();
        self.stall.note_bytes(now);
        self.wait_longer_after_broadcasts(now);

        let noise_before = self.codec.noise_count();
        let mut bytes = bytes.iter().copied();
        while let Some(decoded) = self.next_frame(&mut bytes, now) {
            match decoded {
                Ok(frame) => self.deliver(frame, now),
                Err(problem) => self.give_up_connection(&problem),
            }
        }
        if self.codec.noise_count() != noise_before {
            self.note_noise(now);
        }
    }

    /// Takes bytes until one of them ends a frame. An error means that the device will not let us in.
    fn next_frame(
        &mut self,
        bytes: &mut impl ExactSizeIterator<Item = u8>,
        now: MonoTime,
    ) -> Option<Result<Frame, Problem>> {
        if bytes.len() == 0 {
            return None;
        }
        let awaited: &[&Request] = match &self.in_flight[..] {
            [only] => &[only.request()],
            several => &several.iter().map(InFlight::request).collect::<Vec<_>>(),
        };
        bytes.find_map(|byte| self.codec.decode(byte, awaited, now))
    }

    fn give_up_connection(&mut self, problem: &Problem) {
        self.transport = None;
        for sent in self.in_flight.drain(..) {
            sent.pending.finish(Response::Down(problem.clone()));
        }
    }

    /// Some displays answer a broadcast, and the cable is not free until they have finished.
    fn wait_longer_after_broadcasts(&mut self, now: MonoTime) {
        for sent in &mut self.in_flight {
            if !sent.request().expects_reply() {
                let latest = sent.sent + sent.pending.exchange.timeouts.reply;
                sent.deadline = sent.deadline.max(latest.min(now + QUIET));
                sent.exclusive_until = sent.deadline;
            }
        }
    }

    /// Notes damaged bytes. With two requests out, they are probably the replies colliding. So a
    /// request whose reply was due is sent again without waiting out its timeout.
    fn note_noise(&mut self, now: MonoTime) {
        let is_cable_shared = self.in_flight.len() > 1;
        for sent in &mut self.in_flight {
            let request = sent.request();
            let was_reply_due = request.expects_reply() && now < sent.exclusive_until;
            let can_try_early = request.is_repeatable() && !sent.pending.has_met_noise;
            if is_cable_shared && was_reply_due && can_try_early {
                sent.deadline = sent.deadline.min(sent.exclusive_until.max(now + QUIET));
                sent.is_cut_short = true;
            }
            sent.pending.has_met_noise = true;
        }
    }

    fn deliver(&mut self, frame: Frame, now: MonoTime) {
        if let Some(sender) = frame.sender {
            self.mailbox.heard.lock().insert(sender, now);
        }
        let Some((index, answer)) = frame.answers else {
            if let Some(newest) = self.in_flight.last() {
                newest.pending.show(Traffic::Ignored(&frame.text));
            }
            return;
        };
        let sent = &mut self.in_flight[index];
        sent.pending.show(Traffic::Received(&frame.text));
        match answer {
            Match::Damaged => sent.pending.noise = frame.text.into_bytes(),
            Match::Doubtful(reply) if !sent.pending.believes(&reply) => {
                sent.doubtful = Some(Box::new(reply));
                sent.deadline = sent.deadline.min(now + WAIT_AFTER_DOUBT);
                // Most doubtful replies prove right, so the other displays need not wait.
                sent.exclusive_until = now + sent.pending.exchange.timeouts.gap;
            }
            Match::Certain(reply) | Match::Doubtful(reply) => {
                let mut answered = self.in_flight.remove(index);
                let took = now.since(answered.sent);
                self.note_reply_time(&mut answered.pending, took);
                self.accept(answered.pending, reply, now);
            }
            Match::Partial(next_request) => {
                let mut pending = self.in_flight.remove(index).pending;
                self.pacing.gap_until = now + pending.exchange.timeouts.gap;
                pending.go_on_with(next_request);
                self.queue.insert(0, pending);
            }
        }
    }

    fn note_reply_time(&mut self, pending: &mut Pending, took: Duration) {
        pending.timing.reply = Some(took);
        let exchange = &pending.exchange;
        // A reply to a later try may really answer an earlier one, so only first tries are timed.
        let is_first_try = pending.tries == 1;
        if is_first_try && exchange.timeouts.exclusive == Exclusive::UsualReplyTime {
            self.pacing.reply_times.note(exchange.request.address, took);
        }
    }

    /// Ends an exchange with its reply.
    pub fn accept(&mut self, pending: Pending, reply: Reply, now: MonoTime) {
        let exchange = &pending.exchange;
        self.codec
            .accept(&exchange.request, now + exchange.timeouts.overdue);
        self.pacing.gap_until = now + exchange.timeouts.gap;
        pending.finish(Response::Answered(reply));
    }
}

//! Decides what becomes of an exchange when its reply does not come, or its connection is lost.

use std::io;
use std::time::Duration;

use super::exchange::{Response, Traffic};
use super::pending::{InFlight, Pending};
use super::worker::Worker;
use crate::diagnostic::Problem;
use crate::protocol::show_bytes;
use crate::time::MonoTime;

impl Worker {
    pub fn handle_timeouts(&mut self, now: MonoTime) {
        let is_late = |sent: &InFlight| sent.deadline <= now;
        // This thread may have been kept waiting while the reply came in good time, so read first.
        if self.in_flight.iter().any(is_late) {
            self.listen(Duration::ZERO);
        }
        // A stall is checked before the timeouts as well as after, so that a last try which is
        // about to time out is made again on the new connection.
        self.reconnect_if_stalled(now);
        while let Some(index) = self.in_flight.iter().position(is_late) {
            let late = self.in_flight.remove(index);
            self.end_wait(late, now);
        }
        self.reconnect_if_stalled(now);
    }

    /// A network connection can die without closing, and only a new one will work.
    fn reconnect_if_stalled(&mut self, now: MonoTime) {
        if self.stall.take_due(now)
            && let Some(transport) = &mut self.transport
            && transport.prepare_to_reconnect()
        {
            self.transport = None;
            let can_send_again = |sent: &mut InFlight| sent.request().is_repeatable();
            let lost = self.in_flight.extract_if(.., can_send_again);
            self.queue.splice(..0, lost.map(|sent| sent.pending));
        }
    }

    /// Decides what follows for an exchange whose deadline has come.
    fn end_wait(&mut self, late: InFlight, now: MonoTime) {
        let mut pending = late.pending;
        if !pending.exchange.request.expects_reply() {
            return pending.finish(Response::Sent);
        }
        match late.doubtful {
            Some(reply) if pending.exchange.request.is_repeatable() => {
                pending.doubted = Some(reply);
                self.queue.insert(0, pending);
            }
            Some(reply) => self.accept(pending, *reply, now),
            None if late.is_cut_short => self.queue.insert(0, pending),
            None => {
                self.suspect_connection(&pending, late.sent, now);
                self.time_out(pending);
            }
        }
    }

    fn suspect_connection(&mut self, unanswered: &Pending, sent: MonoTime, now: MonoTime) {
        let was_short_try = now.since(sent) < self.config.timeout;
        if was_short_try {
            return;
        }
        // While the exchange has tries left, its reply may only be late, so the connection gets one
        // more timeout.
        let drop_at = if unanswered.can_retry() {
            now + self.config.timeout
        } else {
            now
        };
        let last_heard = self.mailbox.last_heard(unanswered.exchange.request.address);
        self.stall.note_timeout(sent, last_heard, drop_at);
    }

    fn time_out(&mut self, mut pending: Pending) {
        pending.timing.timeouts += 1;
        // While other requests are out, the noise could be any display's, so it is not blamed on
        // this one.
        let noise = if self.in_flight.is_empty() {
            self.codec.take_noise()
        } else {
            Vec::new()
        };
        pending.show(Traffic::Nothing { noise: &noise });
        let is_own_echo = || noise == self.codec.show(&pending.exchange.request).as_bytes();
        if !noise.is_empty() && !is_own_echo() {
            pending.noise = noise;
        }
        let response = if pending.noise.is_empty() {
            Response::Silent
        } else {
            Response::Garbled(pending.noise.clone())
        };
        self.retry_or_finish(pending, response);
    }

    /// A retry goes to the back of the queue, so that a dead display's neighbours go first.
    fn retry_or_finish(&mut self, mut pending: Pending, response: Response) {
        if pending.can_retry() {
            pending.retries_used += 1;
            self.queue.push(pending);
        } else {
            pending.finish(response);
        }
    }

    pub fn lose_transport(&mut self, error: &io::Error) {
        self.transport = None;
        // A device server says why it hangs up, such as "Port already in use".
        let last_bytes = self.codec.take_noise();
        let cause = if is_words(&last_bytes) {
            format!(
                "it said {} and closed the connection",
                show_bytes(&last_bytes)
            )
        } else {
            error.to_string()
        };
        let problem = Problem::new(format!("lost {}: {cause}", self.config.connector))
            .help("check the adapter or the network; the port is opened again at its next use");
        for sent in std::mem::take(&mut self.in_flight) {
            self.retry_or_finish(sent.pending, Response::Lost(problem.clone()));
        }
    }
}

fn is_words(bytes: &[u8]) -> bool {
    let is_printable = |byte: &u8| matches!(byte, b' '..=b'~');
    bytes.contains(&b' ') && bytes.iter().all(is_printable)
}

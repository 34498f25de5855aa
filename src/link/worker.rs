//! The worker that owns a cable: it sends, listens, and decides when to try again.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::connect::LinkConfig;
use super::exchange::{Exchange, Exclusive, NextRunDue, Response, Traffic};
use super::mailbox::Mailbox;
use super::pacing::{Cable, Pacing};
use super::pending::{InFlight, Pending};
use super::stall::Stall;
use super::transport::Transport;
use crate::diagnostic::Problem;
use crate::failpoint;
use crate::protocol::{Codec, Frame, Match, Reply, Request, show_bytes};
use crate::time::{Clock, MonoTime};

/// How long to wait after a doubtful reply, in case the right one follows.
const WAIT_AFTER_DOUBT: Duration = Duration::from_millis(100);
/// A doubtful reply is believed once it has come twice, or after this many tries.
const MOST_TRIES_IN_DOUBT: u8 = 6;
/// The quiet that shows that the replies to a broadcast are over.
const QUIET: Duration = Duration::from_millis(60);
/// Bounds the wait for a noisy cable to fall silent.
const MOST_DRAINING_READS: usize = 16;

pub struct Worker {
    clock: Clock,
    mailbox: Arc<Mailbox>,
    next_run: NextRunDue,
    config: LinkConfig,
    codec: Box<dyn Codec>,
    transport: Option<Box<dyn Transport>>,
    queue: Vec<Pending>,
    in_flight: Vec<InFlight>,
    pacing: Pacing,
    stall: Stall,
    /// It last waited for a simulated transport's bytes.
    was_listening: bool,
}

impl Worker {
    pub fn new(clock: &Clock, mailbox: &Arc<Mailbox>, next_run: &NextRunDue) -> Self {
        let config = mailbox.config.lock().clone();
        Self {
            clock: clock.clone(),
            mailbox: Arc::clone(mailbox),
            next_run: next_run.clone(),
            was_listening: false,
            codec: config.codec(),
            config,
            transport: None,
            queue: Vec::new(),
            in_flight: Vec::new(),
            pacing: Pacing::default(),
            stall: Stall::default(),
        }
    }

    /// Does all that can be done now, and says when there will be more.
    pub fn step(&mut self) -> Option<MonoTime> {
        if std::mem::take(&mut self.was_listening) {
            self.listen(Duration::ZERO);
        }
        loop {
            self.read_inbox();
            let now = self.clock.mono();
            // This thread may have been kept waiting, while the reply came in good time.
            if self.in_flight.iter().any(|sent| sent.deadline <= now) {
                self.listen(Duration::ZERO);
            }
            // This comes first too, so that a last try which is about to time out is made again on the new connection.
            self.reconnect_if_stalled(now);
            self.expire(now);
            self.reconnect_if_stalled(now);
            if self.in_flight.is_empty() && self.close_at().is_some_and(|at| at <= now) {
                self.transport = None;
            }
            let cable = Cable {
                config: &self.config,
                codec: &*self.codec,
                in_flight: &self.in_flight,
                next_run: self.next_run.get(),
            };
            match self.pacing.next_to_send(&cable, &self.queue, now) {
                Some((ready, index)) if ready <= now => {
                    let pending = self.queue.remove(index);
                    self.send(pending);
                }
                next => return self.wait(next.map(|(ready, _)| ready), now),
            }
        }
    }

    fn close_at(&self) -> Option<MonoTime> {
        self.transport
            .as_ref()
            .filter(|transport| transport.is_connection())
            .and(self.codec.close_at())
    }

    fn read_inbox(&mut self) {
        let inbox = std::mem::take(&mut *self.mailbox.inbox.lock());
        if inbox.is_reconfigured {
            let old = std::mem::replace(&mut self.config, self.mailbox.config.lock().clone());
            self.transport = None;
            if !old.has_same_codec(&self.config) {
                self.codec = self.config.codec();
            }
        }
        let now = self.clock.mono();
        let pending = |(exchange, sender)| Pending::new(exchange, sender, now);
        self.queue.extend(inbox.exchanges.into_iter().map(pending));
        self.queue.retain(|pending| !pending.is_abandoned());
    }

    /// Listens to a real port. Any other waiting is left to the caller.
    fn wait(&mut self, next_send: Option<MonoTime>, now: MonoTime) -> Option<MonoTime> {
        let until = self
            .in_flight
            .iter()
            .map(|sent| sent.deadline)
            .chain(next_send)
            .chain(self.stall.drop_at())
            .min();
        let listen_from = match self.in_flight.as_slice() {
            [only] if only.request().expects_reply() => {
                only.sent + self.pacing.reply_times.too_soon()
            }
            _ => now,
        };
        match (until, &self.transport) {
            (Some(until), Some(_)) if now < listen_from && listen_from < until => Some(listen_from),
            (Some(until), Some(transport)) if !self.in_flight.is_empty() => {
                let quiet_until = transport.quiet_until(until);
                self.was_listening = quiet_until.is_some();
                quiet_until.or_else(|| {
                    self.listen(until.since(now));
                    Some(now)
                })
            }
            (_, Some(_)) => until.into_iter().chain(self.close_at()).min(),
            (_, None) => until,
        }
    }

    fn send(&mut self, mut pending: Pending) {
        failpoint::check("link");
        // This clears out stale bytes, and notices a connection that was closed while idle.
        for _ in 0..MOST_DRAINING_READS {
            if !self.listen(Duration::ZERO) {
                break;
            }
        }
        if self.in_flight.is_empty() {
            self.codec.take_noise();
        }
        if self.transport.is_none() {
            match self.config.connect(&mut *self.codec, &self.clock) {
                Ok(transport) => self.transport = Some(transport),
                Err(problem) => return self.fail_queue(pending, &problem),
            }
            self.stall.note_opened(self.clock.mono());
        }
        if pending
            .exchange
            .permit
            .as_ref()
            .is_some_and(|permit| !permit())
        {
            return pending.finish(Response::Withdrawn);
        }
        let Exchange {
            request, timeouts, ..
        } = &pending.exchange;
        let sent = self.clock.mono();
        let bytes = self.codec.encode(request, sent..sent + timeouts.overdue);
        let result = self
            .transport
            .as_mut()
            .map_or(Ok(()), |transport| transport.send(&bytes));
        if let Some(tap) = &pending.exchange.tap {
            tap(Traffic::Sent(&self.codec.show(request)));
        }
        pending.tries = pending.tries.saturating_add(1);
        self.in_flight
            .push(self.pacing.begin(&self.config, pending, sent, bytes.len()));
        if let Err(error) = result {
            // The far end may have said why before it closed.
            self.listen(Duration::ZERO);
            self.lose_transport(&error);
        }
    }

    /// A network connection can die without closing, and only a new one will work.
    fn reconnect_if_stalled(&mut self, now: MonoTime) {
        if self.stall.take_due(now)
            && self
                .transport
                .as_mut()
                .is_some_and(|transport| transport.abort())
        {
            self.transport = None;
            let lost = self
                .in_flight
                .extract_if(.., |sent| sent.request().is_repeatable());
            self.queue.splice(..0, lost.map(|sent| sent.pending));
        }
    }

    /// One failure to open the port fails every exchange that was waiting on it.
    fn fail_queue(&mut self, first: Pending, problem: &Problem) {
        let now = self.clock.mono();
        let waiting = self
            .queue
            .extract_if(.., |pending| pending.exchange.not_before <= now);
        [first]
            .into_iter()
            .chain(waiting)
            .for_each(|pending| pending.finish(Response::Down(problem.clone())));
    }

    /// Whether any bytes came.
    fn listen(&mut self, wait: Duration) -> bool {
        let mut buffer = [0; 256];
        let count = match self
            .transport
            .as_mut()
            .map(|transport| transport.receive(&mut buffer, wait))
        {
            None | Some(Ok(0)) => return false,
            Some(Ok(count)) => count,
            Some(Err(error)) => {
                self.lose_transport(&error);
                return false;
            }
        };
        let now = self.clock.mono();
        self.stall.note_bytes(now);
        let noise_before = self.codec.noise_count();
        for broadcast in self
            .in_flight
            .iter_mut()
            .filter(|sent| !sent.request().expects_reply())
        {
            let latest = broadcast.sent + broadcast.pending.exchange.timeouts.reply;
            broadcast.deadline = broadcast.deadline.max((now + QUIET).min(latest));
            broadcast.exclusive_until = broadcast.deadline;
        }
        for byte in &buffer[..count] {
            let awaited: Vec<&Request> = self.in_flight.iter().map(InFlight::request).collect();
            match self.codec.decode(*byte, &awaited, now) {
                Some(Ok(frame)) => self.deliver(frame, now),
                Some(Err(problem)) => {
                    self.transport = None;
                    self.in_flight
                        .drain(..)
                        .for_each(|sent| sent.pending.finish(Response::Down(problem.clone())));
                }
                None => {}
            }
        }
        if self.codec.noise_count() != noise_before {
            self.note_noise(now);
        }
        true
    }

    /// With two requests out, noise is probably their replies colliding. The newer one need not wait out its timeout.
    fn note_noise(&mut self, now: MonoTime) {
        let is_shared = self.in_flight.len() > 1;
        for sent in &mut self.in_flight {
            let is_first = !std::mem::replace(&mut sent.pending.has_met_noise, true);
            let is_replying = now < sent.exclusive_until
                && sent.request().is_repeatable()
                && sent.request().expects_reply();
            if is_shared && is_first && is_replying {
                sent.deadline = sent.deadline.min(sent.exclusive_until.max(now + QUIET));
                sent.is_cut_short = true;
            }
        }
    }

    fn deliver(
        &mut self,
        Frame {
            text,
            sender,
            answers,
        }: Frame,
        now: MonoTime,
    ) {
        self.mailbox.heard.lock().extend(sender.map(|id| (id, now)));
        let Some((index, answer)) = answers else {
            return self
                .in_flight
                .last()
                .into_iter()
                .for_each(|sent| sent.pending.show(Traffic::Ignored(&text)));
        };
        let sent = &mut self.in_flight[index];
        sent.pending.show(Traffic::Received(&text));
        match answer {
            Match::Damaged => sent.pending.noise = text.into_bytes(),
            Match::Doubtful(reply)
                if sent.pending.doubted.as_ref().is_none_or(|doubted| {
                    *doubted != reply && sent.pending.tries < MOST_TRIES_IN_DOUBT
                }) =>
            {
                sent.doubtful = Some(reply);
                sent.deadline = sent.deadline.min(now + WAIT_AFTER_DOUBT);
                // Most doubtful replies prove right, so the other displays need not wait.
                sent.exclusive_until = now + sent.pending.exchange.timeouts.gap;
            }
            Match::Certain(reply) | Match::Doubtful(reply) => {
                let InFlight {
                    mut pending, sent, ..
                } = self.in_flight.remove(index);
                pending.timing.reply = Some(now.since(sent));
                // A reply to a later try may really be an earlier one's.
                if pending.tries == 1
                    && pending.exchange.timeouts.exclusive == Exclusive::UsualReplyTime
                {
                    self.pacing
                        .reply_times
                        .note(pending.exchange.request.address, now.since(sent));
                }
                self.accept(pending, reply, now);
            }
            Match::Partial(request) => {
                let mut pending = self.in_flight.remove(index).pending;
                self.pacing.gap_until = now + pending.exchange.timeouts.gap;
                (pending.exchange.request, pending.tries, pending.doubted) = (request, 0, None);
                self.queue.insert(0, pending);
            }
        }
    }

    fn accept(&mut self, pending: Pending, reply: Reply, now: MonoTime) {
        let Exchange {
            request, timeouts, ..
        } = &pending.exchange;
        self.codec.accept(request, now + timeouts.overdue);
        self.pacing.gap_until = now + timeouts.gap;
        pending.finish(Response::Answered(reply));
    }

    fn expire(&mut self, now: MonoTime) {
        while let Some(index) = self.in_flight.iter().position(|sent| sent.deadline <= now) {
            let InFlight {
                mut pending,
                sent,
                doubtful,
                is_cut_short,
                ..
            } = self.in_flight.remove(index);
            match doubtful {
                _ if !pending.exchange.request.expects_reply() => pending.finish(Response::Sent),
                Some(reply) if !pending.exchange.request.is_repeatable() => {
                    self.accept(pending, reply, now)
                }
                Some(reply) => {
                    pending.doubted = Some(reply);
                    self.queue.insert(0, pending);
                }
                None if is_cut_short => self.queue.insert(0, pending),
                None => {
                    if now.since(sent) >= self.config.timeout {
                        // While it has tries left, its reply may only be late.
                        let drop_at = if pending.can_retry() {
                            now + self.config.timeout
                        } else {
                            now
                        };
                        let id = pending.exchange.request.address.set_id();
                        let last_heard =
                            id.and_then(|id| self.mailbox.heard.lock().get(&id).copied());
                        self.stall.note_timeout(sent, last_heard, drop_at);
                    }
                    pending.timing.timeouts += 1;
                    self.time_out(pending);
                }
            }
        }
    }

    fn time_out(&mut self, mut pending: Pending) {
        // While other requests are out, the noise could be any display's.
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
        self.retry(pending, response);
    }

    /// A retry goes to the back of the queue, so that a dead display's neighbours go first.
    fn retry(&mut self, mut pending: Pending, otherwise: Response) {
        if pending.can_retry() {
            pending.retries_used += 1;
            self.queue.push(pending);
        } else {
            pending.finish(otherwise);
        }
    }

    fn lose_transport(&mut self, error: &io::Error) {
        self.transport = None;
        let noise = self.codec.take_noise();
        // A device server says why it hangs up, such as "Port already in use".
        let is_words =
            noise.contains(&b' ') && noise.iter().all(|byte| matches!(byte, b' '..=b'~'));
        let cause = if is_words {
            format!("it said {} and closed the connection", show_bytes(&noise))
        } else {
            error.to_string()
        };
        let problem = Problem::new(format!("lost {}: {cause}", self.config.connector))
            .help("check the adapter or the network; the port is opened again at its next use");
        for sent in std::mem::take(&mut self.in_flight) {
            self.retry(sent.pending, Response::Lost(problem.clone()));
        }
    }
}

//! The thread that owns a cable: it decides what is sent next, and when to try again.

use std::io;
use std::time::Duration;

use futures_channel::oneshot;

use super::connect::LinkConfig;
use super::exchange::{Exchange, NextRunDue, Response, Traffic};
use super::mailbox::Mailbox;
use super::transport::Transport;
use crate::diagnostic::Problem;
use crate::failpoint;
use crate::protocol::{Codec, Frame, Match, Reply, Request, time_to_send};
use crate::time::{Clock, MonoTime};

/// How long scripts must have left the cable alone before a poll may use it.
const IDLE_BEFORE_POLL: Duration = Duration::from_millis(200);
/// How far a poll keeps from a due time, on each side.
const CLEARANCE: Duration = Duration::from_millis(50);
/// How long to wait after a doubtful reply, in case the right one follows.
const WAIT_AFTER_DOUBT: Duration = Duration::from_millis(100);
/// The quiet that shows that the replies to a broadcast are over.
const QUIET: Duration = Duration::from_millis(60);
/// Bounds the wait for a noisy cable to fall silent.
const MOST_DRAINING_READS: usize = 16;

/// An exchange, from when it is queued until it has its response.
struct Pending {
    exchange: Exchange,
    sender: oneshot::Sender<Response>,
    retries_used: u8,
    /// It was sent again after a doubtful reply, so the next reply is believed.
    asked_twice: bool,
    noise: Vec<u8>,
}

impl Pending {
    fn finish(self, response: Response) {
        let _ = self.sender.send(response);
    }

    fn show(&self, traffic: Traffic) {
        if let Some(tap) = &self.exchange.tap {
            tap(traffic);
        }
    }
}

/// An exchange whose request has been sent.
struct InFlight {
    pending: Pending,
    sent: MonoTime,
    exclusive_until: MonoTime,
    deadline: MonoTime,
    doubtful: Option<Reply>,
}

impl InFlight {
    fn request(&self) -> &Request {
        &self.pending.exchange.request
    }
}

pub struct Worker<'a> {
    clock: &'a Clock,
    mailbox: &'a Mailbox,
    next_run: &'a NextRunDue,
    config: LinkConfig,
    codec: Box<dyn Codec>,
    transport: Option<Box<dyn Transport>>,
    queue: Vec<Pending>,
    in_flight: Vec<InFlight>,
    gap_until: MonoTime,
    polls_from: MonoTime,
}

impl<'a> Worker<'a> {
    pub fn new(clock: &'a Clock, mailbox: &'a Mailbox, next_run: &'a NextRunDue) -> Self {
        let config = mailbox.config.lock().clone();
        Self {
            clock,
            mailbox,
            next_run,
            codec: config.format.codec(),
            config,
            transport: None,
            queue: Vec::new(),
            in_flight: Vec::new(),
            gap_until: MonoTime::default(),
            polls_from: MonoTime::default(),
        }
    }

    pub fn run(mut self) {
        while self.read_inbox() {
            let now = self.clock.mono();
            self.expire(now);
            if self.in_flight.is_empty() && self.codec.close_at().is_some_and(|at| at <= now) {
                self.transport = None;
            }
            match self.next_to_send(now) {
                Some((ready, index)) if ready <= now => {
                    let pending = self.queue.remove(index);
                    self.send(pending);
                }
                next => self.wait(next.map(|(ready, _)| ready), now),
            }
        }
    }

    /// False once the link is closed.
    fn read_inbox(&mut self) -> bool {
        let inbox = std::mem::take(&mut *self.mailbox.inbox.lock());
        if inbox.is_reconfigured {
            let old = std::mem::replace(&mut self.config, self.mailbox.config.lock().clone());
            self.transport = None;
            if old.format != self.config.format {
                self.codec = self.config.format.codec();
            }
        }
        let pending =
            |(exchange, sender)| Pending { exchange, sender, retries_used: 0, asked_twice: false, noise: Vec::new() };
        self.queue.extend(inbox.exchanges.into_iter().map(pending));
        self.queue.retain(|pending| !pending.sender.is_canceled());
        !inbox.is_closed
    }

    /// When the next exchange can go, and its index. Scripts go ahead of polls, and otherwise in turn.
    fn next_to_send(&self, now: MonoTime) -> Option<(MonoTime, usize)> {
        let cable_free =
            self.in_flight.iter().map(|sent| sent.exclusive_until).fold(self.gap_until.max(now), MonoTime::max);
        let rank = |(index, Pending { exchange, .. }): (usize, &Pending)| {
            (self.ready_at(exchange, cable_free), exchange.background, index)
        };
        self.queue.iter().enumerate().map(rank).min().map(|(ready, _, index)| (ready, index))
    }

    fn ready_at(&self, exchange: &Exchange, cable_free: MonoTime) -> MonoTime {
        let request = &exchange.request;
        let blockers = self.in_flight.iter().filter(|sent| !self.codec.can_overlap(sent.request(), request));
        let earliest = cable_free.max(exchange.not_before).max(self.codec.ready_at(request));
        let ready = blockers.map(|sent| sent.deadline).fold(earliest, MonoTime::max);
        if !exchange.background {
            return ready;
        }
        let ready = ready.max(self.polls_from);
        match self.next_run.get() {
            Some(due) if ready + exchange.timeouts.exclusive + CLEARANCE > due => ready.max(due + CLEARANCE),
            _ => ready,
        }
    }

    fn wait(&mut self, next_send: Option<MonoTime>, now: MonoTime) {
        let until = self.in_flight.iter().map(|sent| sent.deadline).chain(next_send).min();
        match (until, &self.transport) {
            (Some(until), Some(_)) if !self.in_flight.is_empty() => _ = self.listen(until.since(now)),
            (_, Some(_)) => self.mailbox.notifier.wait(until.into_iter().chain(self.codec.close_at()).min()),
            (_, None) => self.mailbox.notifier.wait(until),
        }
    }

    fn send(&mut self, pending: Pending) {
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
        let connect = || self.config.connect(&mut *self.codec, self.clock, &self.mailbox.notifier);
        let transport = match self.transport.take().map_or_else(connect, Ok) {
            Ok(transport) => self.transport.insert(transport),
            Err(problem) => return self.fail_queue(pending, &problem),
        };
        let Exchange { request, timeouts, background, .. } = &pending.exchange;
        let sent = self.clock.mono();
        let bytes = self.codec.encode(request, sent..sent + timeouts.overdue);
        let result = transport.send(&bytes);
        if let Some(tap) = &pending.exchange.tap {
            tap(Traffic::Sent(&self.codec.show(request)));
        }
        if !background {
            self.polls_from = sent + IDLE_BEFORE_POLL;
        }
        let (exclusive_until, deadline) = if request.is_broadcast() {
            let end = sent + (time_to_send(bytes.len(), self.config.baud) + timeouts.exclusive).max(timeouts.gap);
            (end, end)
        } else {
            (sent + timeouts.exclusive.max(timeouts.gap), sent + timeouts.reply)
        };
        self.in_flight.push(InFlight { pending, sent, exclusive_until, deadline, doubtful: None });
        if let Err(error) = result {
            self.lose_transport(&error);
        }
    }

    /// One failure to open the port fails every exchange that was waiting on it.
    fn fail_queue(&mut self, first: Pending, problem: &Problem) {
        let now = self.clock.mono();
        let waiting = self.queue.extract_if(.., |pending| pending.exchange.not_before <= now);
        [first].into_iter().chain(waiting).for_each(|pending| pending.finish(Response::Down(problem.clone())));
    }

    /// Whether any bytes came.
    fn listen(&mut self, wait: Duration) -> bool {
        let mut buffer = [0; 256];
        let count = match self.transport.as_mut().map(|transport| transport.receive(&mut buffer, wait)) {
            None | Some(Ok(0)) => return false,
            Some(Ok(count)) => count,
            Some(Err(error)) => {
                self.lose_transport(&error);
                return false;
            }
        };
        let now = self.clock.mono();
        for broadcast in self.in_flight.iter_mut().filter(|sent| sent.request().is_broadcast()) {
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
                    self.in_flight.drain(..).for_each(|sent| sent.pending.finish(Response::Down(problem.clone())));
                }
                None => {}
            }
        }
        true
    }

    fn deliver(&mut self, Frame { text, sender, answers }: Frame, now: MonoTime) {
        self.mailbox.heard.lock().extend(sender.map(|id| (id, now)));
        let Some((index, answer)) = answers else {
            return self.in_flight.last().into_iter().for_each(|sent| sent.pending.show(Traffic::Ignored(&text)));
        };
        let sent = &mut self.in_flight[index];
        sent.pending.show(Traffic::Received(&text));
        match answer {
            Match::Damaged => sent.pending.noise = text.into_bytes(),
            Match::Doubtful(reply) if !sent.pending.asked_twice => {
                sent.doubtful = Some(reply);
                sent.deadline = sent.deadline.min(now + WAIT_AFTER_DOUBT);
                // Most doubtful replies prove right, so the other displays need not wait.
                sent.exclusive_until = now + sent.pending.exchange.timeouts.gap;
            }
            Match::Certain(reply) | Match::Doubtful(reply) => {
                let pending = self.in_flight.remove(index).pending;
                self.accept(pending, reply, now);
            }
            Match::Partial => self.queue.insert(0, self.in_flight.remove(index).pending),
        }
    }

    fn accept(&mut self, pending: Pending, reply: Reply, now: MonoTime) {
        let Exchange { request, timeouts, .. } = &pending.exchange;
        self.codec.accept(request, now + timeouts.overdue);
        self.gap_until = now + timeouts.gap;
        pending.finish(Response::Answered(reply));
    }

    fn expire(&mut self, now: MonoTime) {
        while let Some(index) = self.in_flight.iter().position(|sent| sent.deadline <= now) {
            let InFlight { mut pending, doubtful, .. } = self.in_flight.remove(index);
            match doubtful {
                _ if pending.exchange.request.is_broadcast() => pending.finish(Response::Sent),
                Some(reply) if !pending.exchange.request.is_repeatable() => self.accept(pending, reply, now),
                Some(_) => {
                    pending.asked_twice = true;
                    self.queue.insert(0, pending);
                }
                None => self.time_out(pending),
            }
        }
    }

    fn time_out(&mut self, mut pending: Pending) {
        // While other requests are out, the noise could be any display's.
        let noise = if self.in_flight.is_empty() { self.codec.take_noise() } else { Vec::new() };
        pending.show(Traffic::Nothing { noise: &noise });
        let is_own_echo = || noise == self.codec.show(&pending.exchange.request).as_bytes();
        if !noise.is_empty() && !is_own_echo() {
            pending.noise = noise;
        }
        let response =
            if pending.noise.is_empty() { Response::Silent } else { Response::Garbled(pending.noise.clone()) };
        self.retry(pending, response);
    }

    /// A retry goes to the back of the queue, so that a dead display's neighbours go first.
    fn retry(&mut self, mut pending: Pending, otherwise: Response) {
        if pending.exchange.request.is_repeatable() && pending.retries_used < pending.exchange.timeouts.retries {
            pending.retries_used += 1;
            self.queue.push(pending);
        } else {
            pending.finish(otherwise);
        }
    }

    fn lose_transport(&mut self, error: &io::Error) {
        self.transport = None;
        let problem = Problem::new(format!("lost {}: {error}", self.config.connector))
            .help("check the adapter or the network; the port is opened again at its next use");
        for sent in std::mem::take(&mut self.in_flight) {
            self.retry(sent.pending, Response::Down(problem.clone()));
        }
    }
}

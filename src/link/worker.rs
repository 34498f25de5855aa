//! The thread that owns a cable: it decides what is sent next, and whose each reply is.

use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::ledger::Ledger;
use super::{Connector, Exchange, Outcome, Reservation, Shared, Slot, Traffic, Transport};
use crate::clock::{Clock, Moment};
use crate::diagnostic::Problem;
use crate::protocol::{Decoder, Reply};

/// How long scripts must have left the cable alone before a poll may use it.
const LULL: Duration = Duration::from_millis(200);
/// How far a poll keeps from a due time, on each side.
const CLEARANCE: Duration = Duration::from_millis(50);
/// How long a second, truer reply is given to follow a doubtful one.
const SECOND_THOUGHTS: Duration = Duration::from_millis(100);
/// The quiet that shows that the replies to a broadcast are over.
const QUIET: Duration = Duration::from_millis(60);
/// Bounds the wait for a babbling cable to fall silent.
const MOST_DRAINING_READS: usize = 16;

pub struct Job {
    exchange: Exchange,
    slot: Weak<Mutex<Slot>>,
    retries_used: u8,
    /// It was sent again after a doubtful reply, so the next reply is believed.
    asked_twice: bool,
    noise: Vec<u8>,
}

impl Job {
    pub(super) fn new(exchange: Exchange, slot: Weak<Mutex<Slot>>) -> Self {
        Self { exchange, slot, retries_used: 0, asked_twice: false, noise: Vec::new() }
    }

    fn finish(self, outcome: Outcome) {
        let Some(slot) = self.slot.upgrade() else { return };
        let mut slot = slot.lock();
        slot.outcome = Some(outcome);
        if let Some(waker) = slot.waker.take() {
            drop(slot);
            waker.wake();
        }
    }

    fn show(&self, traffic: Traffic) {
        if let Some(tap) = &self.exchange.tap {
            tap(traffic);
        }
    }
}

/// A job whose request is out.
struct Flight {
    job: Job,
    sent: Moment,
    holds_until: Moment,
    deadline: Moment,
    doubtful: Option<Reply>,
}

pub struct Worker {
    clock: Clock,
    shared: Arc<Shared>,
    reservation: Reservation,
    connector: Arc<dyn Connector>,
    transport: Option<Box<dyn Transport>>,
    decoder: Decoder,
    ledger: Ledger,
    queue: Vec<Job>,
    flights: Vec<Flight>,
    gap_until: Moment,
    lull_from: Moment,
}

impl Worker {
    pub(super) fn new(
        clock: Clock,
        shared: Arc<Shared>,
        connector: Arc<dyn Connector>,
        reservation: Reservation,
    ) -> Self {
        Self {
            clock,
            shared,
            reservation,
            connector,
            transport: None,
            decoder: Decoder::default(),
            ledger: Ledger::default(),
            queue: Vec::new(),
            flights: Vec::new(),
            gap_until: Moment::default(),
            lull_from: Moment::default(),
        }
    }

    pub fn run(mut self) {
        while self.read_inbox() {
            let now = self.clock.moment();
            self.expire_flights(now);
            match self.next_job(now) {
                Some((ready, index)) if ready <= now => {
                    let job = self.queue.remove(index);
                    self.send(job);
                }
                next => self.wait(next.map(|(ready, _)| ready), now),
            }
        }
    }

    /// False once the link is closed.
    fn read_inbox(&mut self) -> bool {
        let inbox = std::mem::take(&mut *self.shared.inbox.lock());
        if let Some(connector) = inbox.connector {
            (self.connector, self.transport) = (connector, None);
        }
        self.queue.extend(inbox.jobs);
        self.queue.retain(|job| job.slot.strong_count() > 0);
        !inbox.closed
    }

    /// When the next job can go, and which it is. Scripts go ahead of polls, and otherwise in turn.
    fn next_job(&self, now: Moment) -> Option<(Moment, usize)> {
        let cable_free =
            self.flights.iter().map(|flight| flight.holds_until).fold(self.gap_until.max(now), Moment::max);
        let ranked = self
            .queue
            .iter()
            .enumerate()
            .map(|(index, job)| (self.ready_at(&job.exchange, cable_free), job.exchange.background, index));
        ranked.min().map(|(ready, _, index)| (ready, index))
    }

    fn ready_at(&self, exchange: &Exchange, cable_free: Moment) -> Moment {
        let request = &exchange.request;
        let rivals = self.flights.iter().filter(|flight| flight.job.exchange.request.shares_replies_with(request));
        let earliest = cable_free.max(exchange.not_before).max(self.ledger.safe_from(request));
        let ready = rivals.map(|flight| flight.deadline).fold(earliest, Moment::max);
        if !exchange.background {
            return ready;
        }
        let ready = ready.max(self.lull_from);
        match self.reservation.get() {
            Some(due) if ready + exchange.patience.hold + CLEARANCE > due => ready.max(due + CLEARANCE),
            _ => ready,
        }
    }

    fn wait(&mut self, next_job: Option<Moment>, now: Moment) {
        let until = self.flights.iter().map(|flight| flight.deadline).chain(next_job).min();
        match until {
            Some(until) if self.transport.is_some() && !self.flights.is_empty() => drop(self.listen(until.since(now))),
            _ => self.shared.bell.wait(until),
        }
    }

    fn send(&mut self, job: Job) {
        // This clears out stale bytes, and notices a connection that was closed while idle.
        for _ in 0..MOST_DRAINING_READS {
            if !self.listen(Duration::ZERO) {
                break;
            }
        }
        if self.flights.is_empty() {
            self.decoder.take_noise();
        }
        let transport = match self.transport.take().map_or_else(|| self.connector.connect(&self.shared.bell), Ok) {
            Ok(transport) => self.transport.insert(transport),
            Err(problem) => return self.fail_waiting_jobs(job, &problem),
        };
        let Exchange { request, patience, background, .. } = &job.exchange;
        let result = transport.send(&request.bytes());
        let sent = self.clock.moment();
        job.show(Traffic::Sent(request));
        self.ledger.sent(request, sent, sent + patience.overdue);
        if !background {
            self.lull_from = sent + LULL;
        }
        let holds_until = sent + patience.hold.max(patience.gap);
        let deadline = if request.is_broadcast() { holds_until } else { sent + patience.wait };
        self.flights.push(Flight { job, sent, holds_until, deadline, doubtful: None });
        if let Err(error) = result {
            self.lose_transport(&error);
        }
    }

    /// One failure to open the port answers for every job that was waiting on it.
    fn fail_waiting_jobs(&mut self, first: Job, problem: &Problem) {
        let now = self.clock.moment();
        let waiting = self.queue.extract_if(.., |job| job.exchange.not_before <= now);
        [first].into_iter().chain(waiting).for_each(|job| job.finish(Outcome::Down(problem.clone())));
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
        let now = self.clock.moment();
        for flight in self.flights.iter_mut().filter(|flight| flight.job.exchange.request.is_broadcast()) {
            flight.deadline = flight.deadline.max((now + QUIET).min(flight.sent + flight.job.exchange.patience.wait));
            flight.holds_until = flight.deadline;
        }
        for byte in &buffer[..count] {
            if let Some(reply) = self.decoder.push(*byte) {
                self.deliver(reply, now);
            }
        }
        true
    }

    fn deliver(&mut self, reply: Reply, now: Moment) {
        self.shared.heard.lock().insert(reply.address, now);
        let awaits = |request: &crate::protocol::Request| !request.is_broadcast() && request.is_addressed_by(&reply);
        let Some(index) = self.flights.iter().position(|flight| awaits(&flight.job.exchange.request)) else {
            return self.flights.last().into_iter().for_each(|flight| flight.job.show(Traffic::Ignored(&reply)));
        };
        let flight = &mut self.flights[index];
        let request = &flight.job.exchange.request;
        flight.job.show(Traffic::Received(&reply));
        if !request.is_well_answered_by(&reply) {
            flight.job.noise = reply.to_string().into_bytes();
        } else if !flight.job.asked_twice && self.ledger.is_doubtful(request, &reply, now) {
            flight.doubtful = Some(reply);
            flight.deadline = flight.deadline.min(now + SECOND_THOUGHTS);
            // Most doubts prove groundless, so the other displays need not wait on this one.
            flight.holds_until = now + flight.job.exchange.patience.gap;
        } else {
            let job = self.flights.remove(index).job;
            self.accept(job, reply, now);
        }
    }

    fn accept(&mut self, job: Job, reply: Reply, now: Moment) {
        let Exchange { request, patience, .. } = &job.exchange;
        self.ledger.answered(request, &reply, now + patience.overdue);
        self.gap_until = now + patience.gap;
        job.finish(Outcome::Answered(reply));
    }

    fn expire_flights(&mut self, now: Moment) {
        while let Some(index) = self.flights.iter().position(|flight| flight.deadline <= now) {
            let Flight { mut job, doubtful, .. } = self.flights.remove(index);
            match doubtful {
                _ if job.exchange.request.is_broadcast() => job.finish(Outcome::Sent),
                Some(reply) if !job.exchange.request.is_repeatable() => self.accept(job, reply, now),
                Some(_) => {
                    job.asked_twice = true;
                    self.queue.insert(0, job);
                }
                None => self.give_up_on(job),
            }
        }
    }

    fn give_up_on(&mut self, mut job: Job) {
        // While others are listening too, nobody can say whose the noise is.
        let noise = if self.flights.is_empty() { self.decoder.take_noise() } else { Vec::new() };
        job.show(Traffic::Nothing { noise: &noise });
        let is_own_echo = noise == job.exchange.request.to_string().as_bytes();
        if !noise.is_empty() && !is_own_echo {
            job.noise = noise;
        }
        let outcome = if job.noise.is_empty() { Outcome::Silent } else { Outcome::Garbled(job.noise.clone()) };
        self.retry(job, outcome);
    }

    /// A retry goes to the back of the queue, so that a dead display's neighbours go first.
    fn retry(&mut self, mut job: Job, otherwise: Outcome) {
        if job.exchange.request.is_repeatable() && job.retries_used < job.exchange.patience.retries {
            job.retries_used += 1;
            self.queue.push(job);
        } else {
            job.finish(otherwise);
        }
    }

    fn lose_transport(&mut self, error: &std::io::Error) {
        self.transport = None;
        let problem = Problem::new(format!("lost {}: {error}", self.connector))
            .help("check the adapter or the network; the port is opened again at its next use");
        for flight in std::mem::take(&mut self.flights) {
            self.retry(flight.job, Outcome::Down(problem.clone()));
        }
    }
}

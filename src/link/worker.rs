//! The worker that owns a cable: it takes exchanges from its mailbox, and sends each when its time has come.
//!
//! `replies.rs` handles what comes back, and `retries.rs` what does not.

use std::sync::Arc;
use std::time::Duration;

use super::connect::LinkConfig;
use super::exchange::{NextRunDue, Response, Traffic};
use super::mailbox::Mailbox;
use super::pacing::{Cable, NextSend, Pacing};
use super::pending::{InFlight, Pending};
use super::stall::Stall;
use super::transport::Transport;
use crate::diagnostic::Problem;
use crate::failpoint;
use crate::protocol::Codec;
use crate::time::{Clock, MonoTime};

/// Bounds the wait for a noisy cable to fall silent.
const MOST_DRAINING_READS: usize = 16;

pub struct Worker {
    pub clock: Clock,
    pub mailbox: Arc<Mailbox>,
    next_run: NextRunDue,
    pub config: LinkConfig,
    pub codec: Box<dyn Codec>,
    /// `None` while the port is closed.
    pub transport: Option<Box<dyn Transport>>,
    /// The exchanges that have yet to be sent, or to be sent again.
    pub queue: Vec<Pending>,
    /// Those that have been sent, oldest first.
    pub in_flight: Vec<InFlight>,
    pub pacing: Pacing,
    pub stall: Stall,
    /// The last step ended by waiting for a simulated transport's bytes, so the next begins by reading them.
    was_listening: bool,
}

impl Worker {
    pub fn new(clock: &Clock, mailbox: &Arc<Mailbox>, next_run: &NextRunDue) -> Self {
        let config = mailbox.config.lock().clone();
        Self {
            clock: clock.clone(),
            mailbox: Arc::clone(mailbox),
            next_run: next_run.clone(),
            codec: config.codec(),
            config,
            transport: None,
            queue: Vec::new(),
            in_flight: Vec::new(),
            pacing: Pacing::default(),
            stall: Stall::default(),
            was_listening: false,
        }
    }

    /// Does all that can be done now, and gives the time of the next step. `None` means that there
    /// is nothing to do until another exchange comes.
    pub fn step(&mut self) -> Option<MonoTime> {
        if std::mem::take(&mut self.was_listening) {
            self.listen(Duration::ZERO);
        }
        loop {
            let now = self.clock.mono();
            self.read_inbox(now);
            self.handle_timeouts(now);
            if self.in_flight.is_empty() && self.close_at().is_some_and(|at| at <= now) {
                self.transport = None;
            }
            match self.next_send(now) {
                Some(next) if next.at <= now => {
                    let pending = self.queue.remove(next.index);
                    self.send(pending);
                }
                later => return self.wait(later.map(|next| next.at), now),
            }
        }
    }

    fn read_inbox(&mut self, now: MonoTime) {
        let mut inbox = self.mailbox.inbox.lock();
        let is_reconfigured = std::mem::take(&mut inbox.is_reconfigured);
        for (exchange, sender) in inbox.exchanges.drain(..) {
            self.queue.push(Pending::new(exchange, sender, now));
        }
        drop(inbox);
        if is_reconfigured {
            self.take_new_config();
        }
        self.queue.retain(|pending| !pending.is_abandoned());
    }

    fn take_new_config(&mut self) {
        let config = self.mailbox.config.lock().clone();
        if !config.has_same_codec(&self.config) {
            self.codec = config.codec();
        }
        self.config = config;
        self.transport = None;
    }

    /// When to close an idle connection, for a format whose devices want that.
    fn close_at(&self) -> Option<MonoTime> {
        if self.transport.as_ref()?.is_connection() {
            self.codec.close_at()
        } else {
            None
        }
    }

    fn next_send(&self, now: MonoTime) -> Option<NextSend> {
        if self.queue.is_empty() {
            return None;
        }
        let cable = Cable {
            config: &self.config,
            codec: &*self.codec,
            in_flight: &self.in_flight,
            next_run: self.next_run.get(),
        };
        self.pacing.next_to_send(&cable, &self.queue, now)
    }

    /// Gives the time of the next step. If a reply on a real port may come at any moment, it
    /// listens for a while and gives `now`.
    fn wait(&mut self, next_send: Option<MonoTime>, now: MonoTime) -> Option<MonoTime> {
        let deadlines = self.in_flight.iter().map(|sent| sent.deadline);
        let next_work = deadlines.chain(next_send).chain(self.stall.drop_at()).min();
        let Some(transport) = &self.transport else {
            return next_work;
        };
        if self.in_flight.is_empty() {
            return next_work.into_iter().chain(self.close_at()).min();
        }

        let next_work = next_work?;
        let earliest_reply = self
            .earliest_reply()
            .filter(|at| now < *at && *at < next_work);
        if let Some(simulated_bytes_due) = transport.quiet_until(next_work) {
            self.was_listening = true;
            return earliest_reply.max(Some(simulated_bytes_due));
        }
        if earliest_reply.is_some() {
            return earliest_reply;
        }
        self.listen(next_work.since(now));
        Some(now)
    }

    /// With one request out, there is no need to listen before its reply can be complete.
    fn earliest_reply(&self) -> Option<MonoTime> {
        match self.in_flight.as_slice() {
            [only] if only.request().expects_reply() => {
                Some(only.sent + self.pacing.reply_times.too_soon())
            }
            _ => None,
        }
    }

    fn send(&mut self, mut pending: Pending) {
        failpoint::check("link");
        if !self.codec.speaks(&pending.exchange.request) {
            return pending.finish(Response::Withdrawn);
        }
        self.drain();
        if let Err(problem) = self.open_if_closed() {
            return self.fail_queue(pending, &problem);
        }
        // Opening can take seconds, so the permit is asked after that.
        if !pending.is_permitted() {
            return pending.finish(Response::Withdrawn);
        }

        let request = &pending.exchange.request;
        let sent = self.clock.mono();
        let may_be_answered = sent..sent + pending.exchange.timeouts.overdue;
        let bytes = self.codec.encode(request, may_be_answered);
        let result = match &mut self.transport {
            Some(transport) => transport.send(&bytes),
            None => Ok(()),
        };
        if let Some(tap) = &pending.exchange.tap {
            tap(Traffic::Sent(&self.codec.show(request)));
        }
        pending.tries = pending.tries.saturating_add(1);
        let in_flight = self.pacing.begin(&self.config, pending, sent, bytes.len());
        self.in_flight.push(in_flight);
        if let Err(error) = result {
            // The far end may have said why before it closed.
            self.listen(Duration::ZERO);
            self.lose_transport(&error);
        }
    }

    /// Clears out stale bytes, and notices a connection that was closed while idle.
    fn drain(&mut self) {
        for _ in 0..MOST_DRAINING_READS {
            if !self.listen(Duration::ZERO) {
                break;
            }
        }
        if self.in_flight.is_empty() {
            self.codec.take_noise();
        }
    }

    fn open_if_closed(&mut self) -> Result<(), Problem> {
        if self.transport.is_none() {
            self.transport = Some(self.config.connect(&mut *self.codec, &self.clock)?);
            self.stall.note_opened(self.clock.mono());
        }
        Ok(())
    }

    /// One failure to open the port fails every exchange that was waiting on it.
    fn fail_queue(&mut self, first: Pending, problem: &Problem) {
        first.finish(Response::Down(problem.clone()));
        let now = self.clock.mono();
        let is_due = |pending: &mut Pending| pending.exchange.not_before <= now;
        for pending in self.queue.extract_if(.., is_due) {
            pending.finish(Response::Down(problem.clone()));
        }
    }
}

//! Carries operations out on many displays at once, on behalf of one run.

use std::future::poll_fn;
use std::pin::pin;
use std::slice;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Context;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;

use super::before_hold::known_value;
use super::client::{DisplayClient, Requester};
use super::desired::{Author, Ticket};
use super::error::Error;
use super::fault::{Failure, Fault};
use super::line::Places;
use super::observer::Observer;
use super::pool::Connections;
use super::queue::WriteQueue;
use super::write::readable_setting;
use super::write_call::WriteCall;
use crate::protocol::{Value, catalog, time_to_send};
use crate::site::Display;
use crate::time::{CancelToken, Cancelled, MonoTime};

/// A script waits for a call's writes only while they keep finishing about this often.
const SLOW: Duration = Duration::from_millis(200);
/// When one display has this many writes queued, the script waits.
const MOST_QUEUED: usize = 1000;

/// A run's handle on the displays. Clones share one queue of writes, which moves whenever any of
/// them waits.
#[derive(Clone)]
pub struct Controller {
    pub(super) connections: Arc<Connections>,
    pub(super) cancel: Arc<CancelToken>,
    requester: Arc<Requester>,
    queue: Arc<Mutex<WriteQueue>>,
    /// The run's places in the displays' lines (see `line.rs`). Only a setting by hand has them.
    places: Option<Arc<Places>>,
}

impl Controller {
    pub fn new(connections: &Arc<Connections>, cancel: &Arc<CancelToken>, author: Author) -> Self {
        let requester = Requester {
            author: Arc::new(author),
            observer: None,
            has_written: Arc::default(),
        };
        Self {
            connections: Arc::clone(connections),
            cancel: Arc::clone(cancel),
            requester: Arc::new(requester),
            queue: Arc::default(),
            places: None,
        }
    }

    pub fn observed_by(&self, observer: impl Observer + 'static) -> Self {
        let requester = Requester {
            observer: Some(Arc::new(observer)),
            ..Requester::clone(&self.requester)
        };
        Self {
            requester: Arc::new(requester),
            ..self.clone()
        }
    }

    /// Gives a controller that works for `limit` even though the run has been stopped. It has a
    /// new, empty queue.
    pub fn for_clean_up(&self, limit: Duration) -> Self {
        Self {
            cancel: Arc::new(CancelToken::with_limit(self.cancel.clock(), limit)),
            queue: Arc::default(),
            ..self.clone()
        }
    }

    /// Makes the run's writes wait for those ahead of them in each display's line.
    ///
    /// Call [`Self::wait_for_turn`] before asking for anything, and [`Self::leave_lines`] after.
    pub fn stand_in_lines(&mut self, places: Places) {
        self.places = Some(Arc::new(places));
    }

    /// Waits until the requests ahead in its lines have said what they want.
    pub fn wait_for_turn(&self) -> Result<(), Cancelled> {
        match &self.places {
            Some(places) => self.cancel.block_on(places.turn_to_ask()),
            None => Ok(()),
        }
    }

    /// Gives up its place in each display's line as soon as its writes to that display are over.
    pub fn leave_lines(&self) {
        let Some(places) = &self.places else {
            return;
        };
        for (display, place) in places.finish_asking() {
            let leave = |_| async move {
                drop(place);
                Ok(())
            };
            // If the run has been stopped, the place is given up at once.
            let _ = self.enqueue(&WriteCall::default(), self.client(&display), leave);
        }
    }

    pub fn author(&self) -> &Author {
        &self.requester.author
    }

    pub(super) fn observer(&self) -> Option<&dyn Observer> {
        self.requester.observer.as_deref()
    }

    /// Whether any of the run's writes was let through to a link.
    pub fn has_written(&self) -> bool {
        self.requester.has_written.load(Ordering::Relaxed)
    }

    /// A client for reading. One that writes comes from [`Self::ask`].
    pub(super) fn client(&self, display: &Arc<Display>) -> DisplayClient {
        DisplayClient {
            requester: Some(Arc::clone(&self.requester)),
            not_before: self.queue.lock().not_before(display),
            ..DisplayClient::new(&self.connections, display)
        }
    }

    /// Waits until the display's queued writes are over, and then gives a client for it.
    pub(super) fn client_after_queue(
        &self,
        display: &Arc<Display>,
    ) -> Result<DisplayClient, Cancelled> {
        self.flush_displays(slice::from_ref(display))?;
        Ok(self.client(display))
    }

    /// Notes what this run asks of a display. The client sends only while no hold forbids it.
    pub(super) fn ask(
        &self,
        display: &Arc<Display>,
        setting: &str,
        value: Option<Value>,
    ) -> DisplayClient {
        let client = self.client(display);
        let known = known_value(&client, setting);
        let registry = &self.connections.desired;
        let ticket = Ticket::ask(
            registry,
            display,
            &self.requester.author,
            setting,
            value,
            known,
        );
        client.with_tickets(vec![ticket])
    }

    /// Gives a client that respects holds but notes no request, for a command that leaves no
    /// setting behind.
    pub(super) fn client_respecting_holds(&self, display: &Arc<Display>) -> DisplayClient {
        self.ask(display, "", None)
    }

    /// Reads a setting once the display's queued writes are over. It gives the value as scripts see
    /// it.
    pub fn read(&self, display: &Arc<Display>, name: &str) -> Result<Value, Error> {
        let setting = readable_setting(display, name)?;
        let client = self.client_after_queue(display)?;
        let reading = self.block_on(client.read(setting))?;
        if name == catalog::COLOR_TEMP
            && may_be_in_kelvin(&client, &reading)
            && let Some(kelvin) = display.profile.readable(catalog::KELVIN)
            && let Ok(kelvin) = self.block_on(client.read(kelvin))?
        {
            return Ok(kelvin);
        }
        Ok(setting.plain(reading?))
    }

    pub fn responds(&self, display: &Arc<Display>) -> Result<bool, Cancelled> {
        self.block_on(self.client_after_queue(display)?.responds())
    }

    /// Queues work for the client's display. It counts as one of the call's writes.
    pub(super) fn enqueue<F: Future<Output = Result<(), Failure>> + Send + 'static>(
        &self,
        call: &WriteCall,
        client: DisplayClient,
        work: impl FnOnce(DisplayClient) -> F + Send + 'static,
    ) -> Result<(), Cancelled> {
        let display = &client.display;
        let turn = self
            .places
            .as_ref()
            .map(|places| places.turn_to_send(display));
        let work = move |client| async move {
            if let Some(turn) = turn {
                turn.await;
            }
            work(client).await
        };
        if self.queue.lock().len(display) >= MOST_QUEUED {
            self.wait_until(None, |queue| queue.len(display) < MOST_QUEUED)?;
        }
        self.queue
            .lock()
            .push(call, client, Box::new(|client| Box::pin(work(client))));
        Ok(())
    }

    /// Whether a command could go to the display now, with none of this run's ahead of it.
    pub(super) fn is_idle(&self, display: &Display) -> bool {
        let is_first_in_line = match &self.places {
            Some(places) => places.turn_to_send(display).now_or_never().is_some(),
            None => true,
        };
        let queue = self.queue.lock();
        is_first_in_line
            && !queue.is_busy(display)
            && queue.not_before(display) <= self.cancel.clock().mono()
    }

    /// Moves the queue on without waiting, for a script that is busy computing.
    pub fn poll_queue(&self) {
        let mut queue = self.queue.lock();
        if !queue.is_empty() {
            queue.poll(&mut Context::from_waker(self.cancel.waker()));
        }
    }

    /// Forgets the writes that have not been sent.
    pub fn drop_queue(&self) {
        self.queue.lock().clear();
    }

    /// Does this work, and keeps the queue moving meanwhile.
    pub(super) fn block_on<T>(&self, work: impl Future<Output = T>) -> Result<T, Cancelled> {
        let mut work = pin!(work);
        self.cancel.block_on(poll_fn(|context| {
            self.poll_queue();
            work.as_mut().poll(context)
        }))
    }

    /// Keeps the queue moving, and gives whether the condition came true before the deadline.
    fn wait_until(
        &self,
        deadline: Option<MonoTime>,
        mut condition: impl FnMut(&WriteQueue) -> bool,
    ) -> Result<bool, Cancelled> {
        loop {
            self.cancel.check()?;
            self.poll_queue();
            if condition(&self.queue.lock()) {
                return Ok(true);
            }
            if deadline.is_some_and(|deadline| self.cancel.clock().mono() >= deadline) {
                return Ok(false);
            }
            self.cancel.pause(deadline)?;
        }
    }

    pub(super) fn sleep_until(&self, end: MonoTime) -> Result<(), Cancelled> {
        self.wait_until(Some(end), |_| false)?;
        Ok(())
    }

    /// Pauses the script. A display whose queued writes are not over gets the same pause between
    /// its own commands.
    pub fn pause(&self, duration: Duration) -> Result<(), Cancelled> {
        self.queue.lock().add_pause(duration);
        self.sleep_until(self.cancel.clock().mono() + duration)
    }

    /// Waits until every queued write is over.
    pub fn flush(&self) -> Result<(), Cancelled> {
        self.wait_until(None, WriteQueue::is_empty)?;
        Ok(())
    }

    /// Waits until these displays' queued writes are over. For a broadcast, that is every display on its link.
    pub(super) fn flush_displays(&self, displays: &[Arc<Display>]) -> Result<(), Cancelled> {
        for display in displays {
            if display.is_broadcast() {
                self.wait_until(None, |queue| !queue.is_link_busy(&display.link))?;
            } else {
                self.wait_until(None, |queue| !queue.is_busy(display))?;
            }
        }
        self.cancel.check()
    }

    /// Waits until at least one of these displays has no writes queued. It takes every such display
    /// out of the list, and returns them.
    pub(super) fn take_flushed(
        &self,
        displays: &mut Vec<Arc<Display>>,
    ) -> Result<Vec<Arc<Display>>, Cancelled> {
        self.wait_until(None, |queue| {
            displays.iter().any(|display| !queue.is_busy(display))
        })?;
        let queue = self.queue.lock();
        Ok(displays
            .extract_if(.., |display| !queue.is_busy(display))
            .collect())
    }

    /// Waits for all of a call's writes.
    pub fn finish(&self, call: &WriteCall) -> Result<Vec<Failure>, Cancelled> {
        self.wait_until(None, |_| call.is_done())?;
        Ok(call.take_failures())
    }

    /// Waits for these displays' writes, but only for as long as the call's writes keep finishing.
    pub(super) fn wait_unless_slow(
        &self,
        call: &WriteCall,
        displays: &[Arc<Display>],
    ) -> Result<(), Cancelled> {
        // A setting by hand does not wait here. That would hold up the next one in the lines, which
        // may be for another display.
        if self.places.is_some() {
            return Ok(());
        }
        let patience_with =
            |display: &Arc<Display>| SLOW + display.link.gap + time_to_send(30, display.link.baud);
        let patience = displays.iter().map(patience_with).max().unwrap_or_default();
        let mut finished = call.finished();
        let mut deadline = self.cancel.clock().mono() + patience;
        for display in displays {
            while self.queue.lock().is_busy(display) {
                let has_news =
                    |queue: &WriteQueue| call.finished() > finished || !queue.is_busy(display);
                if !self.wait_until(Some(deadline), has_news)? {
                    return Ok(());
                }
                finished = call.finished();
                deadline = self.cancel.clock().mono() + patience;
            }
        }
        Ok(())
    }
}

/// A colour temperature that was set in kelvin reads as no preset, as a refusal, or as the preset from before.
fn may_be_in_kelvin(client: &DisplayClient, preset: &Result<Value, Failure>) -> bool {
    match preset {
        Ok(preset) => {
            let is_no_preset = catalog::NO_PRESET.contains(&preset.to_string().as_str());
            is_no_preset || client.tracker(|tracker| tracker.is_in_kelvin)
        }
        Err(failure) => matches!(failure.fault, Fault::Refused(_) | Fault::Ignored),
    }
}

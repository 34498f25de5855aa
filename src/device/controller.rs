//! Carries operations out on many displays at once, on behalf of one run.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Context;
use std::time::Duration;

use parking_lot::Mutex;

use super::before_hold::known_value;
use super::client::DisplayClient;
use super::error::Error;
use super::fault::{Failure, Fault};
use super::line::Places;
use super::observer::{NoObserver, Observer};
use super::pool::Connections;
use super::queue::{WriteCall, WriteQueue};
use super::write::reading;
use crate::device::desired::{Author, Ticket};
use crate::protocol::{Value, catalog, time_to_send};
use crate::site::Display;
use crate::time::{CancelToken, Cancelled, MonoTime};
use futures_util::FutureExt;

/// A script waits for a write while its displays go on answering at least this often.
const SLOW: Duration = Duration::from_millis(200);
/// For one display. Then the script waits.
const MOST_QUEUED: usize = 1000;

/// Clones share one queue of writes, which moves whenever any of them waits.
#[derive(Clone)]
pub struct Controller {
    pub(super) connections: Arc<Connections>,
    pub(super) cancel: Arc<CancelToken>,
    pub(super) observer: Arc<dyn Observer>,
    pub(super) author: Arc<Author>,
    queue: Arc<Mutex<WriteQueue>>,
    has_written: Arc<AtomicBool>,
    /// Only for settings by hand.
    places: Option<Arc<Places>>,
}

impl Controller {
    pub fn new(connections: &Arc<Connections>, cancel: &Arc<CancelToken>, author: Author) -> Self {
        let (connections, cancel) = (Arc::clone(connections), Arc::clone(cancel));
        Self {
            connections,
            cancel,
            observer: Arc::new(NoObserver),
            author: Arc::new(author),
            queue: Arc::default(),
            has_written: Arc::default(),
            places: None,
        }
    }

    pub fn observed_by(&self, observer: impl Observer + 'static) -> Self {
        Self {
            observer: Arc::new(observer),
            ..self.clone()
        }
    }

    /// Whether anything that it asked for was let through to a link.
    pub fn has_written(&self) -> bool {
        self.has_written.load(Ordering::Relaxed)
    }

    /// From now on its writes wait for those ahead in each display's line. Follow them with [`Self::leave_lines`].
    pub fn enter_lines(&mut self, places: Places) {
        // A run that has been stopped finds that out at its first call.
        let _ = self.cancel.block_on(places.turn_to_ask());
        self.places = Some(Arc::new(places));
    }

    /// Gives up its place in each display's line as soon as its writes to that display are over.
    pub fn leave_lines(&self) {
        for (display, place) in self.places.iter().flat_map(|places| places.finish_asking()) {
            let leave = |_| async move {
                drop(place);
                Ok(())
            };
            // If the run has been stopped, the place is given up at once.
            let _ = self.enqueue(&WriteCall::default(), self.client(&display), leave);
        }
    }

    /// For clean-up that must happen even though the run has been stopped.
    pub fn for_clean_up(&self, limit: Duration) -> Self {
        let cancel = Arc::new(CancelToken::with_limit(self.cancel.clock(), limit));
        Self {
            cancel,
            queue: Arc::default(),
            ..self.clone()
        }
    }

    pub(super) fn client(&self, display: &Arc<Display>) -> DisplayClient {
        let not_before = self.queue.lock().not_before(display.key());
        DisplayClient {
            observer: Arc::clone(&self.observer),
            author: Some(Arc::clone(&self.author)),
            not_before,
            has_written: Arc::clone(&self.has_written),
            ..DisplayClient::new(&self.connections, display)
        }
    }

    /// Moves the queue on without waiting, for a script that is busy computing.
    pub fn poll_queue(&self) {
        let mut queue = self.queue.lock();
        if !queue.is_empty() {
            queue.poll(&mut Context::from_waker(&self.cancel.notifier().waker()));
        }
    }

    pub(super) fn block_on<T>(&self, work: impl Future<Output = T>) -> Result<T, Cancelled> {
        let mut work = pin!(work);
        self.cancel.block_on(poll_fn(|context| {
            self.queue.lock().poll(context);
            work.as_mut().poll(context)
        }))
    }

    /// Whether the condition came true before the deadline.
    fn wait_until(
        &self,
        deadline: Option<MonoTime>,
        condition: impl Fn(&WriteQueue) -> bool,
    ) -> Result<bool, Cancelled> {
        loop {
            self.cancel.check()?;
            self.poll_queue();
            let is_met = condition(&self.queue.lock());
            if is_met || deadline.is_some_and(|deadline| self.cancel.clock().mono() >= deadline) {
                return Ok(is_met);
            }
            self.cancel.pause(deadline)?;
        }
    }

    pub(super) fn sleep_until(&self, end: MonoTime) -> Result<(), Cancelled> {
        self.wait_until(Some(end), |_| false).map(drop)
    }

    /// A pause in the script, which a display that is behind will get too.
    pub fn pause(&self, duration: Duration) -> Result<(), Cancelled> {
        self.queue.lock().add_pause(duration);
        self.sleep_until(self.cancel.clock().mono() + duration)
    }

    /// Waits until every queued write is over.
    pub fn flush(&self) -> Result<(), Cancelled> {
        self.wait_until(None, WriteQueue::is_empty).map(drop)
    }

    /// Waits until these displays' queued writes are over. For a broadcast, that is every display on its link.
    pub(super) fn flush_displays(&self, displays: &[Arc<Display>]) -> Result<(), Cancelled> {
        let is_idle = |queue: &WriteQueue, display: &Display| {
            if display.is_broadcast() {
                queue.is_link_empty(&display.link)
            } else {
                queue.len(display.key()) == 0
            }
        };
        self.wait_until(None, |queue| {
            displays.iter().all(|display| is_idle(queue, display))
        })
        .map(drop)
    }

    /// Waits until one of these displays has no writes queued, and takes all such out of the list.
    pub(super) fn take_flushed(
        &self,
        displays: &mut Vec<Arc<Display>>,
    ) -> Result<Vec<Arc<Display>>, Cancelled> {
        self.wait_until(None, |queue| {
            displays.iter().any(|display| queue.len(display.key()) == 0)
        })?;
        let queue = self.queue.lock();
        Ok(displays
            .extract_if(.., |display| queue.len(display.key()) == 0)
            .collect())
    }

    pub fn drop_queue(&self) {
        self.queue.lock().clear();
    }

    /// Waits for all of a call's writes.
    pub fn finish(&self, call: &WriteCall) -> Result<Vec<Failure>, Cancelled> {
        self.wait_until(None, |_| call.is_done())
            .map(|_| call.take_failures())
    }

    /// Whether a command could go to it now, with none of this run's ahead of it.
    pub(super) fn is_idle(&self, display: &Display) -> bool {
        let is_behind_others = self
            .places
            .as_ref()
            .is_some_and(|places| places.turn_to_send(display).now_or_never().is_none());
        let queue = self.queue.lock();
        !is_behind_others
            && queue.len(display.key()) == 0
            && queue.not_before(display.key()) <= self.cancel.clock().mono()
    }

    pub(super) fn enqueue<F: Future<Output = Result<(), Failure>> + Send + 'static>(
        &self,
        call: &WriteCall,
        client: DisplayClient,
        work: impl FnOnce(DisplayClient) -> F + Send + 'static,
    ) -> Result<(), Cancelled> {
        let turn = self
            .places
            .as_ref()
            .map(|places| places.turn_to_send(&client.display));
        let work = move |client| async move {
            if let Some(turn) = turn {
                turn.await;
            }
            work(client).await
        };
        let key = client.display.key();
        if self.queue.lock().len(key) >= MOST_QUEUED {
            self.wait_until(None, |queue| queue.len(key) < MOST_QUEUED)?;
        }
        self.queue
            .lock()
            .push(call, client, Box::new(|client| Box::pin(work(client))));
        Ok(())
    }

    /// Waits for these displays' writes, but only for as long as they keep finishing.
    pub(super) fn wait_unless_slow(
        &self,
        call: &WriteCall,
        displays: &[Arc<Display>],
    ) -> Result<(), Cancelled> {
        // The next request is waiting to ask, perhaps for another display.
        if self.places.is_some() {
            return Ok(());
        }
        let patience =
            |display: &Arc<Display>| SLOW + display.link.gap + time_to_send(30, display.link.baud);
        let longest = displays.iter().map(patience).max().unwrap_or_default();
        let are_done =
            |queue: &WriteQueue| displays.iter().all(|display| queue.len(display.key()) == 0);
        while !are_done(&self.queue.lock()) {
            let (finished, deadline) = (call.finished(), self.cancel.clock().mono() + longest);
            if !self.wait_until(Some(deadline), |queue| {
                call.finished() > finished || are_done(queue)
            })? {
                break;
            }
        }
        Ok(())
    }

    /// The value as scripts see it.
    pub fn read(&self, display: &Arc<Display>, name: &str) -> Result<Value, Error> {
        let setting = reading(display, name)?;
        let client = self.client_after_queue(display)?;
        let value = self.block_on(client.read(setting))?;
        // A temperature set in kelvin shows as the preset "user" or "off", as none, or as the one from before.
        let is_no_preset = match &value {
            Ok(value) => {
                ["user", "off"].contains(&&*value.to_string())
                    || client.tracker(|tracker| tracker.is_in_kelvin)
            }
            Err(failure) => matches!(failure.fault, Fault::Refused(_) | Fault::Ignored),
        };
        let kelvin = display
            .profile
            .readable(catalog::KELVIN)
            .filter(|_| name == catalog::COLOR_TEMP && is_no_preset);
        if let Some(kelvin) = kelvin
            && let Ok(kelvin) = self.block_on(client.read(kelvin))?
        {
            return Ok(kelvin);
        }
        Ok(setting.plain(value?))
    }

    pub fn responds(&self, display: &Arc<Display>) -> Result<bool, Cancelled> {
        self.block_on(self.client_after_queue(display)?.responds())
    }

    pub(super) fn client_after_queue(
        &self,
        display: &Arc<Display>,
    ) -> Result<DisplayClient, Cancelled> {
        self.flush_displays(std::slice::from_ref(display))
            .map(|()| self.client(display))
    }

    /// For a command that leaves no setting behind, and must still respect holds.
    pub(super) fn unless_held(&self, display: &Arc<Display>) -> DisplayClient {
        self.ask(display, "", None)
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
        let ticket = Ticket::ask(
            &self.connections.desired,
            display,
            &self.author,
            setting,
            value,
            known,
        );
        DisplayClient {
            tickets: vec![ticket],
            ..client
        }
    }
}

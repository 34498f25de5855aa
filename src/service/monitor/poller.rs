//! Keeps the displays' status fresh. Each display is polled on its own, so a silent one delays no other.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use indexmap::IndexMap;
use parking_lot::Mutex;

use super::triggers::DisplayScripts;
use crate::device::{Connections, Readings, last_state, poll_in_background};
use crate::service::records::{Event, Part, Subscription};
use crate::service::runner::Runner;
use crate::site::{Display, DisplayId};
use crate::time::{Clock, MonoTime};

const USUAL_INTERVAL: Duration = Duration::from_mins(1);
/// For a display that is kept or held, has an `on_display` trigger, or is on the page.
const FAST_INTERVAL: Duration = Duration::from_secs(10);
const WATCH_LASTS: Duration = Duration::from_secs(35);
/// A display whose poll is still running when the next is due is looked at again after this long.
const SHORTEST_WAIT: Duration = Duration::from_secs(1);
/// Polling begins this late, so that the scripts that run at the start have the cables first.
const START_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Polling {
    #[default]
    Always,
    /// Only after [`Poller::watch`]. A rehearsal knows when its displays change, and polling for a year would be slow.
    WhenWatched,
}

/// A handle on [`Polls`].
#[derive(Clone)]
pub struct Poller {
    pub(super) subscription: Subscription,
    clock: Clock,
    requests: Arc<Mutex<Requests>>,
}

#[derive(Default)]
struct Requests {
    polling: Polling,
    watched_until: MonoTime,
    replan: bool,
    poll_all: bool,
}

impl Poller {
    pub fn new(clock: &Clock, polling: Polling) -> Self {
        let requests = Requests {
            polling,
            replan: true,
            ..Requests::default()
        };
        Self {
            subscription: Subscription::empty(clock),
            clock: clock.clone(),
            requests: Arc::new(Mutex::new(requests)),
        }
    }

    #[cfg(test)]
    pub fn set_polling(&self, polling: Polling) {
        self.requests.lock().polling = polling;
        self.wake();
    }

    /// Polls every display on the fast interval for a while.
    pub fn watch(&self) {
        let now = self.clock.mono();
        let before = mem::replace(&mut self.requests.lock().watched_until, now + WATCH_LASTS);
        if before <= now {
            self.wake();
        }
    }

    /// Whether the displays' status is being kept fresh.
    pub fn is_polling(&self) -> bool {
        let requests = self.requests.lock();
        requests.polling == Polling::Always || self.clock.mono() < requests.watched_until
    }

    /// Works out again when each display is due. Call it when a different set of displays may need
    /// the fast interval.
    pub fn replan(&self) {
        if self.requests.lock().polling == Polling::Always {
            self.wake();
        }
    }

    /// Makes every display due now.
    pub fn poll_all(&self) {
        self.requests.lock().poll_all = true;
        self.replan();
    }

    fn wake(&self) {
        self.requests.lock().replan = true;
        self.subscription.wake();
    }
}

/// The part that does the polling.
pub struct Polls {
    runner: Arc<Runner>,
    scripts: DisplayScripts,
    poller: Poller,
    waker: Waker,
    not_before: MonoTime,
    by_id: HashMap<DisplayId, PollState>,
    running: FuturesUnordered<BoxFuture<'static, Polled>>,
    next_due: Option<MonoTime>,
}

#[derive(Default)]
struct PollState {
    is_running: bool,
    began: Option<MonoTime>,
    /// When the last poll began that also read the temperature and the faults.
    began_in_full: Option<MonoTime>,
    was_silent: bool,
}

struct Polled {
    display: DisplayId,
    was_silent: bool,
}

/// A display that is kept, is held, or has an `on_display` trigger.
struct Followed {
    display: Arc<Display>,
    needs_signal: bool,
}

impl Part for Polls {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        let now = self.runner.clock.mono();
        if now < self.not_before {
            return Some(self.not_before);
        }
        let mut requests = self.poller.requests.lock();
        let poll_all = mem::take(&mut requests.poll_all);
        let replan = mem::take(&mut requests.replan);
        let is_watched = now < requests.watched_until;
        let is_polling = is_watched || requests.polling == Polling::Always;
        drop(requests);

        if poll_all {
            for state in self.by_id.values_mut() {
                state.began = None;
                state.began_in_full = None;
            }
        }
        if replan || self.next_due.is_some_and(|due| due <= now) {
            self.next_due = None;
            if is_polling {
                self.start_due(is_watched, now);
            }
        }
        self.note_finished();
        self.next_due
    }
}

impl Polls {
    pub fn new(runner: &Arc<Runner>, poller: &Poller, scripts: &DisplayScripts) -> Self {
        Self {
            runner: Arc::clone(runner),
            scripts: scripts.clone(),
            poller: poller.clone(),
            waker: poller.subscription.notifier().waker(),
            not_before: runner.clock.mono() + START_DELAY,
            by_id: HashMap::new(),
            running: FuturesUnordered::new(),
            next_due: None,
        }
    }

    fn start_due(&mut self, is_watched: bool, now: MonoTime) {
        let connections = self.runner.connections();
        let site = &connections.site;
        // The volume is polled only for Home Assistant, since nothing else shows it without asking
        // for it.
        let needs_volume = site.mqtt.as_ref().is_some_and(|mqtt| mqtt.home_assistant);
        let followed = self.followed();
        let unlisted = followed
            .values()
            .map(|each| &each.display)
            .filter(|display| display.is_unlisted());

        for display in site.displays.iter().chain(unlisted) {
            let state = self.by_id.entry(display.id.clone()).or_default();
            let followed = followed.get(&display.id);
            let interval = match followed {
                Some(_) => FAST_INTERVAL,
                None => state.usual_interval(is_watched),
            };
            if state.is_due(interval, now) {
                let is_full = state.begin(is_watched, now);
                let readings = Readings {
                    temp: is_full,
                    faults: is_full,
                    volume: is_full && needs_volume,
                    signal: followed.is_some_and(|followed| followed.needs_signal),
                };
                let poll = poll(Arc::clone(&connections), Arc::clone(display), readings);
                self.running.push(Box::pin(poll));
            }
            let due = state.began.map_or(now, |began| began + interval);
            let due = due.max(now + SHORTEST_WAIT);
            self.next_due = MonoTime::earliest([self.next_due, Some(due)]);
        }
    }

    fn followed(&self) -> IndexMap<DisplayId, Followed> {
        let mut followed = IndexMap::new();
        let mut follow = |display: &Arc<Display>, needs_signal: bool| {
            let entry = followed
                .entry(display.id.clone())
                .or_insert_with(|| Followed {
                    display: Arc::clone(display),
                    needs_signal: false,
                });
            entry.needs_signal |= needs_signal;
        };
        for program in self.scripts.programs().iter() {
            for trigger in &program.declared().displays {
                for display in &trigger.displays {
                    follow(display, trigger.change.is_about_signal());
                }
            }
        }
        for display in &self.runner.desired.managed() {
            follow(display, false);
        }
        followed
    }

    fn note_finished(&mut self) {
        let mut context = Context::from_waker(&self.waker);
        while let Poll::Ready(Some(polled)) = self.running.poll_next_unpin(&mut context) {
            let state = self.by_id.entry(polled.display).or_default();
            state.is_running = false;
            state.was_silent = polled.was_silent;
        }
    }
}

impl PollState {
    /// The interval for a display that is not [`Followed`].
    fn usual_interval(&self, is_watched: bool) -> Duration {
        let interval = if is_watched {
            FAST_INTERVAL
        } else {
            USUAL_INTERVAL
        };
        // A silent display is polled half as often, since each poll holds up its cable.
        if self.was_silent {
            interval * 2
        } else {
            interval
        }
    }

    fn is_due(&self, interval: Duration, now: MonoTime) -> bool {
        !self.is_running && self.began.is_none_or(|began| began + interval <= now)
    }

    /// Notes that a poll has begun, and gives whether it should read the temperature and the faults
    /// too.
    fn begin(&mut self, is_watched: bool, now: MonoTime) -> bool {
        self.is_running = true;
        self.began = Some(now);
        let is_stale = self
            .began_in_full
            .is_none_or(|began| now.since(began) >= USUAL_INTERVAL);
        let is_full = is_watched || is_stale;
        if is_full {
            self.began_in_full = Some(now);
        }
        is_full
    }
}

async fn poll(connections: Arc<Connections>, display: Arc<Display>, readings: Readings) -> Polled {
    poll_in_background(&connections, &display, readings).await;
    Polled {
        display: display.id.clone(),
        was_silent: last_state(&connections, &display).answering == Some(false),
    }
}

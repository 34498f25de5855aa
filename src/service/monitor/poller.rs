//! Keeps the displays' status fresh. Each display is polled on its own, so a silent one delays no other.

use std::collections::HashMap;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use indexmap::IndexMap;
use parking_lot::Mutex;

use super::triggers::DisplayScripts;
use crate::device::{Readings, last_state, poll_in_background};
use crate::service::runner::Runner;
use crate::site::{Display, DisplayId};
use crate::time::{CancelToken, Cancelled, Clock, MonoTime};

const USUAL_INTERVAL: Duration = Duration::from_mins(1);
/// For a display that is kept or held, has an `on_display` trigger, or is on the page.
const FAST_INTERVAL: Duration = Duration::from_secs(10);
const WATCH_LASTS: Duration = Duration::from_secs(35);

/// Whatever runs at the start has the cables first.
const START_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Polling {
    #[default]
    Always,
    /// Only after [`Poller::watch`]. A rehearsal knows when its displays change, and polling for a year would be slow.
    WhenWatched,
}

#[derive(Clone)]
pub struct Poller {
    cancel: Arc<CancelToken>,
    requests: Arc<Mutex<Requests>>,
}

#[derive(Default)]
struct Requests {
    polling: Polling,
    watched_until: MonoTime,
    replan: bool,
    poll_all: bool,
}

#[derive(Default)]
struct PollState {
    is_running: bool,
    began: Option<MonoTime>,
    temp_read: Option<MonoTime>,
    was_silent: bool,
}

/// What the poller's thread keeps between wakes.
#[derive(Default)]
struct Polls {
    by_id: HashMap<DisplayId, PollState>,
    /// Each gives its display, and whether it was silent.
    running: FuturesUnordered<BoxFuture<'static, (DisplayId, bool)>>,
    next_due: Option<MonoTime>,
}

impl Poller {
    pub fn new(clock: &Clock, polling: Polling) -> Self {
        Self {
            cancel: Arc::new(CancelToken::new(clock)),
            requests: Arc::new(Mutex::new(Requests {
                polling,
                ..Requests::default()
            })),
        }
    }

    #[cfg(test)]
    pub fn set_polling(&self, polling: Polling) {
        self.requests.lock().polling = polling;
        self.wake();
    }

    /// Polls every display on the fast interval for a while.
    pub fn watch(&self) {
        let now = self.cancel.clock().mono();
        if std::mem::replace(&mut self.requests.lock().watched_until, now + WATCH_LASTS) <= now {
            self.wake();
        }
    }

    /// Whether the displays' status is being kept fresh.
    pub fn is_polling(&self) -> bool {
        let requests = self.requests.lock();
        requests.polling == Polling::Always || self.cancel.clock().mono() < requests.watched_until
    }

    /// Which displays need the fast interval may have changed.
    pub fn replan(&self) {
        if self.requests.lock().polling == Polling::Always {
            self.wake();
        }
    }

    fn wake(&self) {
        self.requests.lock().replan = true;
        self.cancel.notifier().notify();
    }

    pub fn poll_all(&self) {
        self.requests.lock().poll_all = true;
        self.replan();
    }

    pub fn stop(&self) {
        self.cancel
            .cancel(Cancelled::Stopped("with the service".to_owned()));
    }

    pub fn run(&self, runner: &Runner, scripts: &DisplayScripts) {
        let (mut polls, waker) = (Polls::default(), self.cancel.notifier().waker());
        let mut context = Context::from_waker(&waker);
        let mut result = self.cancel.sleep(START_DELAY);
        self.wake();
        while result.is_ok() {
            let now = runner.clock.mono();
            let mut requests = self.requests.lock();
            if std::mem::take(&mut requests.poll_all) {
                polls
                    .by_id
                    .values_mut()
                    .for_each(|state| (state.began, state.temp_read) = (None, None));
            }
            let (replan, is_watched) = (
                std::mem::take(&mut requests.replan),
                now < requests.watched_until,
            );
            drop(requests);
            if replan || polls.next_due.is_some_and(|due| due <= now) {
                polls.next_due = None;
                if is_watched || self.requests.lock().polling == Polling::Always {
                    polls.start_due(runner, scripts, is_watched, now);
                }
            }
            while let Poll::Ready(Some((id, is_silent))) =
                polls.running.poll_next_unpin(&mut context)
            {
                let state = polls.by_id.entry(id).or_default();
                state.is_running = false;
                state.was_silent = is_silent;
            }
            result = self.cancel.pause(polls.next_due);
        }
    }
}

impl Polls {
    fn start_due(
        &mut self,
        runner: &Runner,
        scripts: &DisplayScripts,
        is_watched: bool,
        now: MonoTime,
    ) {
        let connections = runner.env().connections;
        let (site, triggers) = (&connections.site, scripts.triggers());
        // The value says whether its signal is wanted too.
        let mut fast: IndexMap<DisplayId, (Arc<Display>, bool)> = IndexMap::new();
        let triggered = triggers.iter().flat_map(|(_, trigger)| {
            trigger
                .displays
                .iter()
                .map(|display| (Arc::clone(display), trigger.change.is_about_signal()))
        });
        for (display, signal) in triggered.chain(
            connections
                .desired
                .managed()
                .into_iter()
                .map(|display| (display, false)),
        ) {
            fast.entry(display.id.clone()).or_insert((display, false)).1 |= signal;
        }

        let unlisted = fast
            .values()
            .map(|(display, _)| display)
            .filter(|display| display.is_unlisted());
        for display in site.displays.iter().chain(unlisted) {
            let (state, signal) = (
                self.by_id.entry(display.id.clone()).or_default(),
                fast.get(&display.id).map(|(_, signal)| *signal),
            );
            // Each poll of a silent display holds up its cable.
            let backed_off = |interval: Duration| {
                if state.was_silent {
                    interval * 2
                } else {
                    interval
                }
            };
            let interval = match (signal, is_watched) {
                (Some(_), _) => FAST_INTERVAL,
                (None, true) => backed_off(FAST_INTERVAL),
                (None, false) => backed_off(USUAL_INTERVAL),
            };
            let mut due = state.began.map_or(now, |began| began + interval);
            if due <= now && !state.is_running {
                let temp = is_watched
                    || state
                        .temp_read
                        .is_none_or(|read| now.since(read) >= USUAL_INTERVAL);
                (state.is_running, state.began) = (true, Some(now));
                state.temp_read = temp.then_some(now).or(state.temp_read);
                // Only Home Assistant shows the volume without asking for it.
                let volume = temp && site.mqtt.as_ref().is_some_and(|mqtt| mqtt.home_assistant);
                let readings = Readings {
                    temp,
                    volume,
                    signal: signal == Some(true),
                    faults: temp,
                };
                let (connections, display) = (Arc::clone(&connections), Arc::clone(display));
                self.running.push(Box::pin(async move {
                    poll_in_background(&connections, &display, readings).await;
                    (
                        display.id.clone(),
                        last_state(&connections, &display).answering == Some(false),
                    )
                }));
                due = now + interval;
            }
            // One that is still running is looked at again in a second.
            let due = due.max(now + Duration::from_secs(1));
            self.next_due = Some(self.next_due.map_or(due, |next| next.min(due)));
        }
    }
}

//! Keeps the displays' status fresh, while scripts leave the cables idle.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::supervisor::Supervisor;
use crate::control::{Controller, DisplayStatus, NoObserver, poll_displays};
use crate::diagnostic::Problem;
use crate::runner::Runner;
use crate::time::{CancelToken, Cancelled, MonoTime};

const USUAL_INTERVAL: Duration = Duration::from_mins(1);
const WATCHED_INTERVAL: Duration = Duration::from_secs(10);
/// A silent display is asked half as often each time, this many times over.
const MOST_DOUBLINGS: u32 = 3;
/// Polls give way to scripts, so a link that is always busy would hold up the round for ever.
const LONGEST_ROUND: Duration = Duration::from_secs(45);

#[derive(Clone)]
pub struct Poller {
    cancel: Arc<CancelToken>,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    watched_until: MonoTime,
    /// By display name: when it was last asked, and how many times in a row it has not answered.
    asked: HashMap<String, (MonoTime, u32)>,
}

impl Poller {
    pub fn start(runner: &Arc<Runner>, supervisor: &Supervisor) -> Result<Self, Problem> {
        let poller = Self { cancel: Arc::new(CancelToken::new(&runner.clock)), shared: Arc::default() };
        let (own, Self { cancel, shared }) = (Arc::clone(runner), poller.clone());
        supervisor.spawn("poller", move || {
            // Whatever runs at the start has the cables first.
            let mut result = cancel.sleep(Duration::from_millis(500));
            while result.is_ok() {
                result = cancel.pause(poll_those_due(&own, &shared));
            }
        })?;
        Ok(poller)
    }

    /// Polls more often for a while.
    pub fn watch(&self) {
        let now = self.cancel.clock().mono();
        if std::mem::replace(&mut self.shared.lock().watched_until, now + 3 * WATCHED_INTERVAL) < now {
            self.cancel.notifier().notify();
        }
    }

    pub fn refresh(&self) {
        self.shared.lock().asked.clear();
        self.cancel.notifier().notify();
    }

    pub fn stop(&self) {
        self.cancel.cancel(Cancelled::Stopped("with the service".to_owned()));
    }
}

/// Gives the time at which the next display is due.
fn poll_those_due(runner: &Runner, shared: &Mutex<Shared>) -> Option<MonoTime> {
    let (connections, now) = (runner.env().connections, runner.clock.mono());
    let due_at = |name: &str| {
        let shared = shared.lock();
        let interval = if now < shared.watched_until { WATCHED_INTERVAL } else { USUAL_INTERVAL };
        shared.asked.get(name).map_or(now, |(asked, silences)| *asked + interval * (1 << MOST_DOUBLINGS.min(*silences)))
    };
    let due: Vec<_> =
        connections.site.displays.iter().filter(|display| due_at(&display.name) <= now).cloned().collect();
    let round = Arc::new(CancelToken::with_limit(&runner.clock, LONGEST_ROUND));
    let _ = poll_displays(&Controller::new(&connections, &round, Arc::new(NoObserver)).in_background(), &due);
    for display in &due {
        let is_silent = DisplayStatus::last_heard(&connections, display).answering == Some(false);
        let mut shared = shared.lock();
        let (asked, silences) = shared.asked.entry(display.name.clone()).or_default();
        (*asked, *silences) = (now, if is_silent { silences.saturating_add(1) } else { 0 });
    }
    connections.site.displays.iter().map(|display| due_at(&display.name)).min()
}

//! The displays' status: kept fresh in the cable's idle moments, or asked for now.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::door::Runner;
use crate::clock::{Halt, Halted, Moment};
use crate::control::{DisplayStatus, Operator, USUAL_LAST_ID, Unwatched};
use crate::protocol::SetId;
use crate::site::Display;

const USUAL_INTERVAL: Duration = Duration::from_mins(1);
const WATCHED_INTERVAL: Duration = Duration::from_secs(10);
/// A silent display is asked half as often each time, this many times over.
const MOST_DOUBLINGS: u32 = 3;
/// Polls give way to scripts, so a link that is always busy would hold up the round for ever.
const LONGEST_ROUND: Duration = Duration::from_secs(45);

pub struct Poller {
    halt: Arc<Halt>,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    watched_until: Moment,
    /// By display name: when it was last asked, and how many times in a row it has not answered.
    asked: HashMap<String, (Moment, u32)>,
}

impl Poller {
    pub fn new(runner: &Runner) -> Self {
        Self { halt: Arc::new(Halt::new(&runner.clock)), shared: Arc::default() }
    }

    pub fn start(&self, runner: &Arc<Runner>) -> std::io::Result<()> {
        let (own, halt, shared) = (Arc::clone(runner), Arc::clone(&self.halt), Arc::clone(&self.shared));
        runner.clock.spawn("poller", move || {
            // Whatever runs at the start has the cables first.
            let mut result = halt.sleep(Duration::from_millis(500));
            while result.is_ok() {
                result = halt.pause(poll_those_due(&own, &shared));
            }
        })
    }

    /// Somebody is looking, so ask more often for a while.
    pub fn note_watcher(&self) {
        let now = self.halt.clock().moment();
        if std::mem::replace(&mut self.shared.lock().watched_until, now + 3 * WATCHED_INTERVAL) < now {
            self.halt.bell().ring();
        }
    }

    pub fn refresh(&self) {
        self.shared.lock().asked.clear();
        self.halt.bell().ring();
    }

    pub fn stop(&self) {
        self.halt.halt(Halted::Stopped("with the service".to_owned()));
    }
}

impl Runner {
    /// Asks every listed display how it is, now. Where none is listed, it first looks for some.
    pub fn survey(&self) -> Vec<DisplayStatus> {
        let (fleet, halt) = (self.stage().fleet, Halt::new(&self.clock));
        let (operator, mut displays) = (Operator::new(&fleet, &halt, &Unwatched), fleet.site.displays.clone());
        if displays.is_empty() {
            for (link, scan) in fleet.site.links.iter().zip(operator.scan(&(1..=USUAL_LAST_ID)).unwrap_or_default()) {
                displays.extend(scan.found.iter().map(|found| Display::unlisted(link, SetId(found.id))));
                scan.problem.inspect(|problem| log::error!("{problem}"));
            }
        }
        let _ = operator.survey(&displays);
        displays.iter().map(|display| fleet.status(display)).collect()
    }
}

/// Gives the moment at which the next display is due.
fn poll_those_due(runner: &Runner, shared: &Mutex<Shared>) -> Option<Moment> {
    let (fleet, now) = (runner.stage().fleet, runner.clock.moment());
    let due_at = |name: &str| {
        let shared = shared.lock();
        let interval = if now < shared.watched_until { WATCHED_INTERVAL } else { USUAL_INTERVAL };
        shared.asked.get(name).map_or(now, |(asked, silences)| *asked + interval * (1 << MOST_DOUBLINGS.min(*silences)))
    };
    let due: Vec<_> = fleet.site.displays.iter().filter(|display| due_at(&display.name) <= now).cloned().collect();
    let round = Halt::new(&runner.clock);
    round.limit_to(LONGEST_ROUND);
    let _ = Operator::new(&fleet, &round, &Unwatched).in_background().survey(&due);
    for display in &due {
        let is_silent = fleet.status(display).condition.answering == Some(false);
        let mut shared = shared.lock();
        let (asked, silences) = shared.asked.entry(display.name.clone()).or_default();
        (*asked, *silences) = (now, if is_silent { silences.saturating_add(1) } else { 0 });
    }
    fleet.site.displays.iter().map(|display| due_at(&display.name)).min()
}

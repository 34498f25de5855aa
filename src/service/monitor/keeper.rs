//! Starts a correction whenever a display is not as it should be, ends timed holds, and stores what is kept.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::poller::Poller;
use crate::control::{Connections, DisplayEvent, FaultId, last_state};
use crate::desired::{Cause, Desired, DesiredRegistry, Observed, Unsaved};
use crate::failpoint;
use crate::protocol::{Value, catalog};
use crate::records::{Event, Subscription};
use crate::runner::{Job, RunOptions, Runner, Task};
use crate::script::{CORRECTION, Trigger, TriggerKind};
use crate::site::Display;
use crate::time::MonoTime;

/// Corrections in a row that are made at once. After them comes an alert, and each waits twice as long as the last.
const PROMPT_CORRECTIONS: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_secs(5);
const FIRST_BACKOFF: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// A display that has needed no correction for this long starts afresh.
const SETTLED_AFTER: Duration = Duration::from_mins(10);
/// Holds end by the time of day, which can jump.
const CLOCK_CHECK: Duration = Duration::from_secs(5);

pub struct Keeper {
    runner: Arc<Runner>,
    poller: Poller,
    by_name: HashMap<String, Corrections>,
    /// Since when there has been something to store.
    unsaved_since: Option<MonoTime>,
}

/// One display's recent corrections.
#[derive(Default)]
struct Corrections {
    running: Option<u64>,
    count: u32,
    not_before: MonoTime,
    /// The last one could not reach it.
    was_silent: bool,
    is_reported: bool,
    right_since: Option<MonoTime>,
}

impl Keeper {
    pub fn new(runner: &Arc<Runner>, poller: &Poller) -> Self {
        // Any display may have an alert from before a restart, which has yet to clear.
        let by_name = runner
            .site()
            .displays
            .iter()
            .map(|display| (display.name.clone(), Corrections::default()))
            .collect();
        Self {
            runner: Arc::clone(runner),
            poller: poller.clone(),
            by_name,
            unsaved_since: None,
        }
    }

    pub fn wants(event: &Event) -> bool {
        match event {
            Event::RunEnded { record, .. } => record.script == CORRECTION,
            Event::Display(DisplayEvent::Changed { .. })
            | Event::DesiredChanged
            | Event::SiteChanged(_) => true,
            _ => false,
        }
    }

    pub fn run(mut self, events: &Subscription) {
        while !events.is_closed() {
            failpoint::check("keeper");
            let mut next = events.next(self.step());
            while let Some(event) = next {
                self.handle(&event);
                next = events.next(Some(MonoTime::default()));
            }
        }
    }

    fn handle(&mut self, event: &Event) {
        let connections = self.runner.env().connections;
        match event {
            Event::DesiredChanged => self.poller.replan(),
            Event::RunEnded { id, record } => {
                for corrections in self
                    .by_name
                    .values_mut()
                    .filter(|corrections| corrections.running == *id)
                {
                    let mut faults = record.failures.iter().flat_map(|reason| &reason.faults);
                    (corrections.running, corrections.was_silent) =
                        (None, faults.any(FaultId::is_no_answer));
                }
            }
            Event::Display(DisplayEvent::Changed {
                display,
                state,
                by: None,
            }) => {
                let cause = match (state.answering, state.power) {
                    (Some(false), _) => Cause::WasAway,
                    (_, Some(false)) => Cause::SwitchedOff,
                    _ => return,
                };
                if connections.desired.read(display, Desired::is_managed) {
                    connections
                        .desired
                        .change(display, |desired, _| desired.may_have_reset(cause));
                }
            }
            _ => {}
        }
    }

    /// Does what is due now, and says when to look again.
    fn step(&mut self) -> Option<MonoTime> {
        let (connections, clock) = (self.runner.env().connections, self.runner.clock.clone());
        let desired = &connections.desired;
        desired.end_expired_holds();
        let managed = desired.managed();
        let mut wakes: Vec<MonoTime> = managed
            .iter()
            .filter_map(|display| self.check(&connections, display))
            .collect();

        let names: HashSet<&String> = managed.iter().map(|display| &display.name).collect();
        for (display, _) in self
            .by_name
            .extract_if(|name, corrections| !names.contains(name) && corrections.running.is_none())
        {
            self.runner.events.publish(Event::KeepRecovered { display });
        }
        wakes.extend(desired.next_expiry());
        wakes.into_iter().chain(self.store(desired)).min()
    }

    fn check(&mut self, connections: &Connections, display: &Arc<Display>) -> Option<MonoTime> {
        let (now, observed) = (self.runner.clock.mono(), observe(connections, display));
        if self
            .by_name
            .get(&display.name)
            .is_some_and(|corrections| corrections.running.is_some())
        {
            return None;
        }
        let Some(cause) = connections.desired.compare(display, observed) else {
            let corrections = self
                .by_name
                .get_mut(&display.name)
                .filter(|_| observed.answering == Some(true))?;
            let settled_at = *corrections.right_since.get_or_insert(now) + SETTLED_AFTER;
            if now < settled_at {
                return Some(settled_at);
            }
            self.by_name.remove(&display.name);
            self.runner.events.publish(Event::KeepRecovered {
                display: display.name.clone(),
            });
            return None;
        };
        let corrections = self.by_name.entry(display.name.clone()).or_default();
        // The end of a hold is no fault of the display's.
        if cause != Cause::HoldEnded {
            corrections.right_since = None;
            let is_back = corrections.was_silent && observed.answering == Some(true);
            if corrections.count >= PROMPT_CORRECTIONS
                && !is_back
                && !std::mem::replace(&mut corrections.is_reported, true)
            {
                self.runner.events.publish(Event::KeepFailing {
                    display: display.name.clone(),
                    cause,
                });
            }
            if now < corrections.not_before && !is_back {
                return Some(corrections.not_before);
            }
            corrections.count += 1;
            corrections.not_before = now + wait_after(corrections.count);
        }
        let trigger = Trigger::new(TriggerKind::Display, format!("{display} {}", cause.words()));
        let job = Job {
            trigger,
            ..Job::by_hand(Task::Correction(Arc::clone(display)), RunOptions::default())
        };
        corrections.running = self.runner.start(job).ok().map(|run| run.id);
        None
    }

    /// A run stores what matters as it ends. This is for the runs that go on, and spares an SD card the rest.
    fn store(&mut self, desired: &DesiredRegistry) -> Option<MonoTime> {
        let now = self.runner.clock.mono();
        let delay = match desired.unsaved() {
            Unsaved::Nothing => None,
            Unsaved::Minor => Some(Duration::from_secs(10)),
            Unsaved::Major => Some(Duration::from_millis(500)),
        };
        let due = delay.map(|delay| *self.unsaved_since.get_or_insert(now) + delay);
        if due.is_some_and(|due| now < due) {
            return due;
        }
        self.unsaved_since = None;
        desired.save();
        None
    }
}

fn wait_after(corrections: u32) -> Duration {
    match corrections.checked_sub(PROMPT_CORRECTIONS) {
        None => SHORTEST_WAIT,
        Some(doublings) => (FIRST_BACKOFF * (1 << doublings.min(10))).min(LONGEST_WAIT),
    }
}

fn observe(connections: &Connections, display: &Display) -> Observed {
    let state = last_state(connections, display);
    let asked = connections.desired.read(display, |desired| {
        Some(desired.top().asked.get(catalog::INPUT)?.value.clone())
    });
    let wanted = asked
        .zip(display.profile.setting(catalog::INPUT))
        .map(|(value, input)| input.plain(value));
    Observed {
        answering: state.answering,
        power: state.power,
        has_other_input: wanted
            .zip(state.input)
            .is_some_and(|(wanted, input)| wanted != Value::Name(input)),
        is_silent_when_off: display.is_silent_when_off(),
    }
}

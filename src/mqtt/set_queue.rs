//! Settings that wait their turn. Each is a run of its own. Those that wait here can still be replaced, or expire.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use serde_json::{Map, Value};

use crate::device::Origin;
use crate::diagnostic::Problem;
use crate::protocol::Setting;
use crate::service::records::Outcome;
use crate::service::runner::{Refusal, Run, Runner};
use crate::service::set_displays;
use crate::site::Target;
use crate::time::MonoTime;

const MOST_WAITING: usize = 1000;
const LONGEST_VALUE: usize = 200;
/// Of one target: half of what the runner admits.
const MOST_RUNNING: usize = 16;
const MOST_RUNNING_IN_ALL: usize = 256;
/// Longer than a projector takes to warm up.
const LONGEST_WAIT: Duration = Duration::from_mins(5);

#[derive(Default)]
pub struct SetQueue {
    waiting: VecDeque<Change>,
    /// Each with its target.
    running: Vec<(Arc<Run>, String)>,
}

struct Change {
    target: String,
    setting: String,
    value: Value,
    displays: Vec<String>,
    expires: MonoTime,
}

impl SetQueue {
    pub fn add(
        &mut self,
        runner: &Runner,
        (target, setting): (String, String),
        payload: &str,
        lifetime: Option<Duration>,
    ) -> Result<(), Problem> {
        if payload.len() + setting.len() > LONGEST_VALUE {
            return Err(Problem::new(format!(
                "a setting and its value may have at most {LONGEST_VALUE} bytes"
            )));
        }
        let (displays, value) = (
            runner.site().resolve_each(&Target::Name(target.clone()))?,
            value(payload.trim()),
        );
        // Of a slider's many values only the last good one matters, but every key press does.
        let replaces = |setting: &Arc<Setting>| {
            setting.repeatable
                && serde_json::from_value(value.clone())
                    .is_ok_and(|value| setting.as_read(&value).is_some())
        };
        if displays
            .iter()
            .filter_map(|display| display.profile.setting(&setting))
            .all(replaces)
            && let Some(last) = self
                .waiting
                .iter()
                .rposition(|change| change.target == target)
            && self.waiting[last].setting == setting
        {
            self.waiting.remove(last);
        }
        if self.waiting.len() >= MOST_WAITING {
            return Err(
                Problem::new(format!("{MOST_WAITING} settings are already waiting"))
                    .help("try again later"),
            );
        }
        self.waiting.push_back(Change {
            target,
            setting,
            value,
            displays: displays
                .iter()
                .map(|display| display.name.clone())
                .collect(),
            expires: runner.clock.mono()
                + lifetime.map_or(LONGEST_WAIT, |lifetime| lifetime.min(LONGEST_WAIT)),
        });
        Ok(())
    }

    /// Starts what can start, and gives what was refused. `waker` is woken when there may be more to start.
    pub fn advance(&mut self, runner: &Arc<Runner>, waker: &Waker) -> Vec<Problem> {
        self.running.retain(|(run, _)| run.ending(waker).is_none());
        let is_in_the_way = self.which_are_in_the_way();
        let mut busy = HashSet::new();
        let mut refused = Vec::new();
        for (change, is_in_the_way) in std::mem::take(&mut self.waiting)
            .into_iter()
            .zip(is_in_the_way)
        {
            // A group's setting must not wait here, since only some of its displays may be busy.
            let most = if change.displays.len() == 1 && !is_in_the_way {
                1
            } else {
                MOST_RUNNING
            };
            let running = self
                .running
                .iter()
                .filter(|(_, target)| *target == change.target)
                .count();
            let has_room = running < most && self.running.len() < MOST_RUNNING_IN_ALL;
            if !has_room || change.displays.iter().any(|name| busy.contains(name)) {
                busy.extend(change.displays.clone());
                self.waiting.push_back(change);
                continue;
            }
            match change.start(runner) {
                Ok(run) if run.ending(waker).is_some() => {}
                Ok(run) => self.running.push((run, change.target)),
                Err(problem) => refused.push(
                    problem.prefixed(format_args!("{} of {}: ", change.setting, change.target)),
                ),
            }
        }
        refused
    }

    /// For each waiting change, whether a later one for a group must follow it.
    fn which_are_in_the_way(&self) -> Vec<bool> {
        let mut in_later_groups = HashSet::new();
        let mut answers = Vec::new();
        for change in self.waiting.iter().rev() {
            answers.push(
                change
                    .displays
                    .iter()
                    .any(|name| in_later_groups.contains(name)),
            );
            if change.displays.len() > 1 {
                in_later_groups.extend(&change.displays);
            }
        }
        answers.reverse();
        answers
    }
}

impl Change {
    fn start(&self, runner: &Arc<Runner>) -> Result<Arc<Run>, Problem> {
        let settings = Map::from_iter([(self.setting.clone(), self.value.clone())]);
        let started = if runner.clock.mono() <= self.expires {
            set_displays(runner, Origin::Broker, &self.target, &settings)
        } else {
            Err(Refusal::Skipped(Problem::new(
                "it expired while the display was busy",
            )))
        };
        if let Err(Refusal::Skipped(problem) | Refusal::Busy(problem)) = &started {
            let trigger = format!("{} of {}", self.setting, self.target);
            runner.record_skipped(
                Origin::Broker.name(),
                &trigger,
                Outcome::Skipped,
                &problem.message,
            );
        }
        started.map_err(Refusal::into_problem)
    }
}

/// JSON, or else a name.
fn value(payload: &str) -> Value {
    match serde_json::from_str(payload) {
        // Some controllers write every number with a fraction.
        Ok(Value::Number(number))
            if let Some(float) = number.as_f64().filter(|it| it.fract() == 0.0) =>
        {
            (float as i64).into()
        }
        Ok(value) => value,
        Err(_) => payload.into(),
    }
}

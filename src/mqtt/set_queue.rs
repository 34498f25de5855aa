//! The queue of settings that have come over MQTT. Each becomes a run of its own. Until then, it can be replaced by a
//! newer value, or expire.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use serde_json::{Map, Value};

use super::messages::Message;
use crate::device::Origin;
use crate::diagnostic::Problem;
use crate::protocol::Setting;
use crate::service::records::Outcome;
use crate::service::runner::{Refusal, Run, Runner};
use crate::service::set_displays;
use crate::site::{Display, Target};
use crate::time::MonoTime;

const MOST_WAITING: usize = 1000;
const LONGEST_VALUE: usize = 200;
/// This is half of what the runner admits for one target.
const MOST_RUNNING_PER_TARGET: usize = 16;
const MOST_RUNNING_IN_ALL: usize = 256;
/// A waiting change expires after this time at most. It is longer than a projector takes to warm up.
const LONGEST_WAIT: Duration = Duration::from_mins(5);

#[derive(Default)]
pub struct SetQueue {
    waiting: VecDeque<Change>,
    running: Vec<Running>,
}

struct Running {
    run: Arc<Run>,
    target: String,
}

struct Change {
    target: String,
    setting: String,
    value: Value,
    /// The names of the displays that the target stands for.
    displays: Vec<String>,
    expires: MonoTime,
}

impl SetQueue {
    /// Queues a change of `setting` on `target`. The message's payload is the new value.
    pub fn add(
        &mut self,
        runner: &Runner,
        target: String,
        setting: String,
        message: &Message,
    ) -> Result<(), Problem> {
        if message.payload.len() + setting.len() > LONGEST_VALUE {
            let why = format!("a setting and its value may have at most {LONGEST_VALUE} bytes");
            return Err(Problem::new(why));
        }
        let displays = runner.site().resolve_each(&Target::Name(target.clone()))?;
        let value = parse_value(message.payload.trim());
        if replaces_earlier_value(&displays, &setting, &value) {
            self.remove_if_last(&target, &setting);
        }
        if self.waiting.len() >= MOST_WAITING {
            let why = format!("{MOST_WAITING} settings are already waiting");
            return Err(Problem::new(why).help("try again later"));
        }
        let names = displays.iter().map(|display| display.name.clone());
        let lifetime = message.lifetime.unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT);
        self.waiting.push_back(Change {
            target,
            setting,
            value,
            displays: names.collect(),
            expires: runner.clock.mono() + lifetime,
        });
        Ok(())
    }

    /// Removes the target's last waiting change, if that is of this setting.
    fn remove_if_last(&mut self, target: &str, setting: &str) {
        let is_of_target = |change: &Change| change.target == target;
        if let Some(last) = self.waiting.iter().rposition(is_of_target)
            && self.waiting[last].setting == setting
        {
            self.waiting.remove(last);
        }
    }

    /// Starts what can start, and gives what was refused. `waker` is woken when there may be more to start.
    pub fn advance(&mut self, runner: &Arc<Runner>, waker: &Waker) -> Vec<Problem> {
        self.running
            .retain(|running| running.run.ending(waker).is_none());
        let limits = self.running_limits();
        let changes = std::mem::take(&mut self.waiting);
        // Once a change has to wait, so does every later one for any of its displays.
        let mut blocked_displays = HashSet::new();
        let mut refused = Vec::new();
        for (change, limit) in changes.into_iter().zip(limits) {
            let is_blocked = change.is_for_any(|name| blocked_displays.contains(name));
            if is_blocked || !self.has_room(&change.target, limit) {
                blocked_displays.extend(change.displays.clone());
                self.waiting.push_back(change);
                continue;
            }
            match change.start(runner) {
                Ok(run) if run.ending(waker).is_some() => {}
                Ok(run) => self.running.push(Running {
                    run,
                    target: change.target,
                }),
                Err(problem) => {
                    let prefix = format_args!("{} of {}: ", change.setting, change.target);
                    refused.push(problem.prefixed(prefix));
                }
            }
        }
        refused
    }

    fn has_room(&self, target: &str, limit: usize) -> bool {
        let of_target = self
            .running
            .iter()
            .filter(|running| running.target == target);
        of_target.count() < limit && self.running.len() < MOST_RUNNING_IN_ALL
    }

    /// Gives a limit for each waiting change. The change may start only while its target has fewer runs than that.
    ///
    /// The limit is normally 1 for a single display, so its changes start one at a time. A group's change has a higher
    /// limit, since a busy display must not delay the others in the group. A change that a later group's change has to
    /// follow gets the higher limit too.
    fn running_limits(&self) -> Vec<usize> {
        let mut in_later_groups: HashSet<&String> = HashSet::new();
        let mut limits = Vec::new();
        for change in self.waiting.iter().rev() {
            let delays_a_group = change.is_for_any(|name| in_later_groups.contains(name));
            if change.displays.len() == 1 && !delays_a_group {
                limits.push(1);
            } else {
                limits.push(MOST_RUNNING_PER_TARGET);
            }
            if change.displays.len() > 1 {
                in_later_groups.extend(&change.displays);
            }
        }
        limits.reverse();
        limits
    }
}

impl Change {
    fn is_for_any(&self, is_wanted: impl Fn(&String) -> bool) -> bool {
        self.displays.iter().any(is_wanted)
    }

    fn start(&self, runner: &Arc<Runner>) -> Result<Arc<Run>, Problem> {
        let settings = Map::from_iter([(self.setting.clone(), self.value.clone())]);
        let started = if runner.clock.mono() <= self.expires {
            set_displays(runner, Origin::Broker, &self.target, &settings)
        } else {
            let problem = Problem::new("it expired while the display was busy");
            Err(Refusal::Skipped(problem))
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

/// Whether this value may replace an earlier one that is still waiting. Only the last valid value from a slider
/// matters, but every key press must be sent.
fn replaces_earlier_value(displays: &[Arc<Display>], setting: &str, value: &Value) -> bool {
    let mut settings = displays
        .iter()
        .filter_map(|display| display.profile.setting(setting));
    settings.all(|setting| setting.repeatable && is_valid(setting, value))
}

fn is_valid(setting: &Setting, value: &Value) -> bool {
    serde_json::from_value(value.clone()).is_ok_and(|value| setting.as_read(&value).is_some())
}

/// A payload that is not JSON is taken as a name.
fn parse_value(payload: &str) -> Value {
    let Ok(value) = serde_json::from_str::<Value>(payload) else {
        return payload.into();
    };
    match value.as_f64() {
        // Some controllers write every number with a fraction.
        Some(number) if number.fract() == 0.0 => (number as i64).into(),
        _ => value,
    }
}

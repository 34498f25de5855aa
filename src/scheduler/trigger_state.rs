//! One trigger in the timetable: how far it has got, and what to do about the time that has passed.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::script::{Program, Timed, Timing};
use crate::text;
use crate::time::Timestamp;

/// A run this late is still on time.
const ON_TIME: TimeDelta = TimeDelta::seconds(5);
/// A clock set back by less is repeating hours that really passed. One set back by more had been wrong.
const LARGEST_CORRECTION: TimeDelta = TimeDelta::hours(24);
const MOST_FIRINGS_KEPT: usize = 64;

/// How the time has changed since the timetable last looked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockChange {
    Normal,
    Startup,
    /// The clock was set, or the computer slept.
    Jump,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision {
    OnTime,
    CatchUp,
    Missed(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Progress {
    /// Every occurrence up to here has been dealt with.
    pub seen: Timestamp,
    pub fired: Vec<Timestamp>,
    /// The clock has since gone so far back that `fired` may tell of times yet to come.
    pub distrusted: bool,
    /// The opening that the script last succeeded for, and in which boot.
    pub opened: Option<(Timestamp, String)>,
}

pub struct TriggerState {
    pub timed: Timed,
    pub progress: Progress,
    pub next: Option<Timestamp>,
}

impl TriggerState {
    /// Returns the time that it had reached before.
    pub fn move_to(&mut self, now: Timestamp) -> Timestamp {
        self.progress.distrusted |= self.progress.seen - now > LARGEST_CORRECTION;
        std::mem::replace(&mut self.progress.seen, now)
    }

    pub fn advance(
        &mut self,
        now: Timestamp,
        change: ClockChange,
        program: &Program,
        boot: &str,
    ) -> Option<(Timestamp, Decision)> {
        let seen = self.move_to(now);
        self.next = self.timed.recurrence.next_after(now);
        let latest = (seen < now).then(|| self.timed.recurrence.last_between(seen, now)).flatten();
        let (due, decision) = match (latest, &self.timed.timing) {
            (Some(due), _) if change == ClockChange::Normal && now - due <= ON_TIME => {
                (due, self.is_new(due).then_some(Decision::OnTime)?)
            }
            _ if self.timed.recurrence.is_every() => return None,
            (_, Timing::Opening(hours)) if let Some(since) = hours.open_since(now) => {
                let has_succeeded =
                    self.progress.opened.as_ref().is_some_and(|(opening, then)| *opening == since && then == boot);
                (since, (!has_succeeded).then_some(Decision::CatchUp)?)
            }
            (Some(due), _) if !self.progress.fired.contains(&due) => (due, self.decide_late(due, now, change, program)),
            _ => return None,
        };
        if !matches!(decision, Decision::Missed(_)) {
            let kept = if self.timed.recurrence.is_interval() { 1 } else { MOST_FIRINGS_KEPT };
            self.progress.fired.retain(|fired| *fired != due && (due - *fired).abs() <= LARGEST_CORRECTION);
            self.progress.fired.push(due);
            self.progress.fired.drain(..self.progress.fired.len().saturating_sub(kept));
        }
        Some((due, decision))
    }

    /// False for a time that comes round again because the clock was set back a little.
    fn is_new(&mut self, due: Timestamp) -> bool {
        if std::mem::take(&mut self.progress.distrusted) {
            self.progress.fired.clear();
        }
        !self.progress.fired.contains(&due)
    }

    fn decide_late(&self, due: Timestamp, now: Timestamp, change: ClockChange, program: &Program) -> Decision {
        let (late, catch_up) = ((now - due).to_std().unwrap_or_default(), program.declared().catch_up);
        let why_not = match &self.timed.timing {
            Timing::Schedule if late <= catch_up => return Decision::CatchUp,
            Timing::Closing(hours) if !hours.is_open(now) => return Decision::CatchUp,
            Timing::Schedule => format!(
                "{} late is more than its catch_up of {}",
                text::format_duration(late),
                text::format_duration(catch_up)
            ),
            Timing::Opening(_) => "the hours have closed again".to_owned(),
            Timing::Closing(_) => "the hours have opened again".to_owned(),
        };
        let cause = match change {
            ClockChange::Startup => "the service was not running",
            ClockChange::Jump | ClockChange::Normal => "the clock jumped past it, or the computer was asleep",
        };
        Decision::Missed(format!("{cause}, and {why_not}"))
    }
}

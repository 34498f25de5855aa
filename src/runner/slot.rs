//! One trigger's place in the timetable: how far it has got, and what it makes of the time that has passed.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::clock::Instant;
use crate::script::{Program, Timed, Timing};
use crate::text;

/// A run this late is still on time.
const PUNCTUAL: TimeDelta = TimeDelta::seconds(5);
/// Set back by less, the clock is repeating hours that really passed. By more, it had been wrong.
const BELIEVABLE_STEP: TimeDelta = TimeDelta::hours(24);
const MOST_FIRINGS_KEPT: usize = 64;

/// How the timetable came to the present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Ticking,
    Starting,
    /// The clock was set, or the computer slept.
    Jumping,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ruling {
    OnTime,
    MakeUp,
    Missed(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Mark {
    /// Every occurrence up to here has been dealt with.
    pub seen: Instant,
    pub fired: Vec<Instant>,
    /// The clock has since gone so far back that `fired` may tell of times yet to come.
    pub distrusted: bool,
    /// The opening that the script last succeeded for, and in which boot.
    pub opened: Option<(Instant, String)>,
}

pub struct Slot {
    pub timed: Timed,
    pub mark: Mark,
    pub next: Option<Instant>,
}

impl Slot {
    /// Gives where it was.
    pub fn move_to(&mut self, now: Instant) -> Instant {
        self.mark.distrusted |= self.mark.seen - now > BELIEVABLE_STEP;
        std::mem::replace(&mut self.mark.seen, now)
    }

    pub fn advance(
        &mut self,
        now: Instant,
        arrival: Arrival,
        program: &Program,
        boot: &str,
    ) -> Option<(Instant, Ruling)> {
        let seen = self.move_to(now);
        self.next = self.timed.recurrence.next_after(now);
        let latest = (seen < now).then(|| self.timed.recurrence.last_between(seen, now)).flatten();
        let (due, ruling) = match (latest, &self.timed.timing) {
            (Some(due), _) if arrival == Arrival::Ticking && now - due <= PUNCTUAL => {
                (due, self.is_new(due).then_some(Ruling::OnTime)?)
            }
            _ if self.timed.recurrence.is_every() => return None,
            (_, Timing::Opening(hours)) if let Some(since) = hours.open_since(now) => {
                let has_succeeded =
                    self.mark.opened.as_ref().is_some_and(|(opening, then)| *opening == since && then == boot);
                (since, (!has_succeeded).then_some(Ruling::MakeUp)?)
            }
            (Some(due), _) if !self.mark.fired.contains(&due) => (due, self.rule_on_late(due, now, arrival, program)),
            _ => return None,
        };
        if !matches!(ruling, Ruling::Missed(_)) {
            let kept = if self.timed.recurrence.is_interval() { 1 } else { MOST_FIRINGS_KEPT };
            self.mark.fired.retain(|fired| *fired != due && (due - *fired).abs() <= BELIEVABLE_STEP);
            self.mark.fired.push(due);
            self.mark.fired.drain(..self.mark.fired.len().saturating_sub(kept));
        }
        Some((due, ruling))
    }

    /// False for a time that comes round again because the clock was set back a little.
    fn is_new(&mut self, due: Instant) -> bool {
        if std::mem::take(&mut self.mark.distrusted) {
            self.mark.fired.clear();
        }
        !self.mark.fired.contains(&due)
    }

    fn rule_on_late(&self, due: Instant, now: Instant, arrival: Arrival, program: &Program) -> Ruling {
        let (late, catch_up) = ((now - due).to_std().unwrap_or_default(), program.declared().catch_up);
        let why_not = match &self.timed.timing {
            Timing::Schedule if late <= catch_up => return Ruling::MakeUp,
            Timing::Closing(hours) if !hours.is_open(now) => return Ruling::MakeUp,
            Timing::Schedule => format!(
                "{} late is more than its catch_up of {}",
                text::format_duration(late),
                text::format_duration(catch_up)
            ),
            Timing::Opening(_) => "the hours have closed again".to_owned(),
            Timing::Closing(_) => "the hours have opened again".to_owned(),
        };
        let cause = match arrival {
            Arrival::Starting => "the service was not running",
            Arrival::Jumping | Arrival::Ticking => "the clock jumped past it, or the computer was asleep",
        };
        Ruling::Missed(format!("{cause}, and {why_not}"))
    }
}

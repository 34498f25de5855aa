//! Lists a display that is silent, dark or reports a fault, and takes it off the list on evidence that it is well.

use std::sync::Arc;
use std::time::Duration;

use super::need::Need;
use crate::device::{DisplayState, Failure};
use crate::protocol::catalog;
use crate::service::records::{OpenProblem, ProblemKind, Problems};
use crate::site::Display;
use crate::time::MonoTime;

/// A problem is confirmed once it has lasted this long. That allows for a second poll, so one lost
/// reply alerts nobody.
const CONFIRMED_AFTER: Duration = Duration::from_secs(15);
/// A display that is being switched on gets this long, or its warm-up if that is longer.
const TIME_TO_START: Duration = Duration::from_mins(1);

/// How a display looks now.
pub struct Condition<'a> {
    pub display: &'a Arc<Display>,
    pub state: DisplayState,
    pub need: Need,
    /// It is being switched on, or is warming up.
    pub is_starting: bool,
    /// Its problems that are on the list.
    pub listed: Vec<&'a OpenProblem>,
}

/// A problem that will alert if it lasts.
pub struct Suspect {
    pub display: Arc<Display>,
    pub kind: ProblemKind,
    pub since: MonoTime,
    pub is_confirmed: bool,
}

#[derive(Default)]
pub struct Health {
    /// Whether the display is silent or dark while it should be on, and since when.
    trouble: Option<(ProblemKind, MonoTime)>,
}

impl Health {
    /// Brings the display's problems up to date. Gives a [`Suspect`] if it should be on, is silent
    /// or dark, and has not alerted of that yet.
    pub fn check(
        &mut self,
        condition: &Condition,
        problems: &Problems,
        now: MonoTime,
    ) -> Option<Suspect> {
        let found = condition.trouble();
        condition.end_what_is_over(found, problems);
        condition.list_own_faults(problems);
        let earlier = self.trouble.take();
        let kind = found?;

        let should_be_on = matches!(condition.need, Need::AskedOn | Need::HoursOpen);
        let since = match earlier {
            Some((known, since)) if should_be_on && known == kind => since,
            _ => now,
        };
        let may_be_starting = condition.may_be_starting(now.since(since));
        let looks_like_standby =
            kind == ProblemKind::Dark || condition.display.is_silent_when_off();
        if !(may_be_starting && looks_like_standby) {
            condition.list(kind, problems);
        }
        if !should_be_on {
            return None;
        }

        self.trouble = Some((kind, since));
        if condition.has_alerted_of(kind) {
            return None;
        }
        let wait = match condition.need {
            // The display gets longer, since its opening script may be waiting behind other runs
            // that are being caught up.
            Need::HoursOpen => TIME_TO_START,
            _ => CONFIRMED_AFTER,
        };
        Some(Suspect {
            display: Arc::clone(condition.display),
            kind,
            since,
            is_confirmed: now >= since + wait && !may_be_starting,
        })
    }
}

impl Condition<'_> {
    fn trouble(&self) -> Option<ProblemKind> {
        let is_needed = self.need != Need::None;
        match (self.state.answering, self.state.power) {
            (Some(false), _) if is_needed || !self.display.is_silent_when_off() => {
                Some(ProblemKind::Silent)
            }
            (_, Some(false)) if is_needed => Some(ProblemKind::Dark),
            _ => None,
        }
    }

    fn may_be_starting(&self, in_trouble_for: Duration) -> bool {
        let patience = TIME_TO_START.max(self.display.link.warm_up + CONFIRMED_AFTER);
        let is_in_time = self.is_starting && in_trouble_for < patience;
        is_in_time || self.need == Need::Opening
    }

    fn has_alerted_of(&self, kind: ProblemKind) -> bool {
        self.listed.iter().any(|open| {
            // The alert that a display will not stay on covers its being dark.
            let covers_it = open.kind == ProblemKind::Keep && kind == ProblemKind::Dark;
            (open.kind == kind || covers_it) && open.has_alerted()
        })
    }

    fn list(&self, kind: ProblemKind, problems: &Problems) {
        let problem = match &self.state.fault {
            Some(fault) => {
                let cause = Failure::new(self.display, catalog::POWER, fault.clone()).problem();
                let mut problem =
                    OpenProblem::of_display(kind, self.display, "has stopped answering");
                problem.detail = cause.help;
                problem
            }
            None => OpenProblem::of_display(kind, self.display, "is off, but should be on"),
        };
        let is_listed = self
            .listed
            .iter()
            .any(|open| open.kind == kind && open.detail == problem.detail);
        if !is_listed {
            problems.note(problem);
        }
    }

    fn list_own_faults(&self, problems: &Problems) {
        for fault in self.state.own_faults.iter().flatten() {
            let words = own_fault_words(fault);
            if !self.listed.iter().any(|open| open.headline == words) {
                problems.note(OpenProblem::of_display(
                    ProblemKind::Fault,
                    self.display,
                    &words,
                ));
            }
        }
    }

    fn end_what_is_over(&self, found: Option<ProblemKind>, problems: &Problems) {
        let is_over = |open: &OpenProblem| match open.kind {
            // Nobody has been alerted, so the problem can end as soon as it is no longer seen.
            ProblemKind::Silent | ProblemKind::Dark if !open.has_alerted() => {
                found != Some(open.kind)
            }
            ProblemKind::Silent => self.state.answering == Some(true),
            ProblemKind::Dark => self.state.power == Some(true) || self.need == Need::None,
            ProblemKind::Fault => match &self.state.own_faults {
                Some(faults) => faults
                    .iter()
                    .all(|fault| own_fault_words(fault) != open.headline),
                None => false,
            },
            _ => false,
        };
        if self.listed.iter().any(|open| is_over(open)) {
            problems.end(|open| open.is_of(self.display) && is_over(open));
        }
    }
}

fn own_fault_words(fault: &str) -> String {
    format!("reports a fault: {fault}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::records::EventStream;
    use crate::site::Site;
    use crate::time::{Clock, Timestamp};

    #[test]
    fn a_fault_that_a_display_reports_is_listed_until_a_reading_lacks_it() {
        let text = "[links.a]\nport = 'COM1'\n[displays]\nhall = { id = 1 }";
        let site = Arc::new(Site::from_text(text).unwrap());
        let clock = Clock::virtual_from(Timestamp::UNIX_EPOCH);
        let problems = Problems::new(&clock, &EventStream::new(&clock), Arc::clone(&site));
        let mut health = Health::default();
        let mut listed_after = |reading: Option<&[&str]>| {
            let own_faults = reading.map(|faults| faults.iter().map(|it| it.to_string()).collect());
            let listed = problems.list();
            let condition = Condition {
                display: &site.displays[0],
                state: DisplayState {
                    own_faults,
                    ..DisplayState::default()
                },
                need: Need::None,
                is_starting: false,
                listed: listed.iter().collect(),
            };
            health.check(&condition, &problems, clock.mono());
            problems
                .list()
                .iter()
                .map(OpenProblem::text)
                .collect::<Vec<_>>()
        };
        let lamp = "hall reports a fault: lamp error";
        let fan = "hall reports a fault: fan error";

        assert_eq!(listed_after(Some(&["lamp error"])), [lamp]);
        assert_eq!(
            listed_after(Some(&["lamp error", "fan error"])),
            [lamp, fan]
        );
        assert_eq!(listed_after(None), [lamp, fan], "no reading is no evidence");
        assert_eq!(listed_after(Some(&["fan error"])), [fan]);
        assert!(listed_after(Some(&[])).is_empty());
    }
}

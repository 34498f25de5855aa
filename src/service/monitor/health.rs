//! Lists a display that is silent, dark or reports a fault, and takes it off the list on evidence that it is well.

use std::sync::Arc;
use std::time::Duration;

use super::need::Need;
use crate::device::{DisplayState, Failure};
use crate::protocol::catalog;
use crate::service::records::{OpenProblem, ProblemKind, Problems};
use crate::site::Display;
use crate::time::MonoTime;

/// Long enough for a second poll, so that one lost reply alerts nobody.
const CONFIRMED_AFTER: Duration = Duration::from_secs(15);
/// A display that is being switched on gets this long, or its warm-up if that is longer.
const TIME_TO_START: Duration = Duration::from_mins(1);

/// How a display looks now.
pub struct Sight<'a> {
    pub display: &'a Arc<Display>,
    pub state: DisplayState,
    pub need: Need,
    /// It is being switched on, or is warming up.
    pub is_starting: bool,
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
    /// Since when it has been silent or dark while it should be on.
    trouble: Option<(ProblemKind, MonoTime)>,
}

impl Health {
    pub fn check(&mut self, sight: &Sight, problems: &Problems, now: MonoTime) -> Option<Suspect> {
        let found = sight.trouble();
        sight.end_what_is_over(found, problems);
        sight.list_own_faults(problems);

        let should_be_on = matches!(sight.need, Need::AskedOn | Need::HoursOpen);
        self.trouble = match (found, self.trouble) {
            (Some(kind), Some((known, since))) if should_be_on && kind == known => {
                Some((kind, since))
            }
            (Some(kind), _) if should_be_on => Some((kind, now)),
            _ => None,
        };
        let kind = found?;
        let since = self.trouble.map_or(now, |(_, since)| since);
        let patience = TIME_TO_START.max(sight.display.link.warm_up + CONFIRMED_AFTER);
        let may_be_starting =
            sight.need == Need::Opening || (sight.is_starting && now < since + patience);
        let looks_like_standby = kind == ProblemKind::Dark || sight.display.is_silent_when_off();
        if !(may_be_starting && looks_like_standby) {
            sight.list(kind, problems);
        }

        // One that will not stay on has had its alert.
        let covers_it = |open: &&OpenProblem| {
            open.kind == kind || (open.kind == ProblemKind::Keep && kind == ProblemKind::Dark)
        };
        let has_alerted = sight
            .listed
            .iter()
            .copied()
            .filter(covers_it)
            .any(OpenProblem::has_alerted);
        if !should_be_on || has_alerted {
            return None;
        }
        // Its opening may be waiting behind other runs that are being caught up.
        let wait = if sight.need == Need::HoursOpen {
            TIME_TO_START
        } else {
            CONFIRMED_AFTER
        };
        let is_confirmed = now >= since + wait && !may_be_starting;
        Some(Suspect {
            display: Arc::clone(sight.display),
            kind,
            since,
            is_confirmed,
        })
    }
}

impl Sight<'_> {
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
            // Nobody has been told, so it may go as soon as it no longer shows.
            ProblemKind::Silent | ProblemKind::Dark if !open.has_alerted() => {
                found != Some(open.kind)
            }
            ProblemKind::Silent => self.state.answering == Some(true),
            ProblemKind::Dark => self.state.power == Some(true) || self.need == Need::None,
            ProblemKind::Fault => {
                let lacks_it = |faults: &Vec<String>| {
                    faults
                        .iter()
                        .all(|fault| own_fault_words(fault) != open.headline)
                };
                self.state.own_faults.as_ref().is_some_and(lacks_it)
            }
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
            let sight = Sight {
                display: &site.displays[0],
                state: DisplayState {
                    own_faults,
                    ..DisplayState::default()
                },
                need: Need::None,
                is_starting: false,
                listed: listed.iter().collect(),
            };
            health.check(&sight, &problems, clock.mono());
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

//! Which displays need somebody's attention: those that do not answer, and those that are dark when they should be on.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::control::{Connections, Failure, last_state};
use crate::diagnostic::{Diagnostic, Finding};
use crate::protocol::catalog;
use crate::schedule::{Edge, Shift};
use crate::script::{Program, Timed, Timing, offsets_of};
use crate::site::{Display, DisplayKey, Site};
use crate::time::Timestamp;

#[derive(Serialize, Deserialize)]
pub struct DisplayFault {
    pub display: String,
    pub kind: FaultKind,
    pub remedy: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FaultKind {
    Silent,
    Dark,
}

impl FaultKind {
    pub const ALL: [Self; 2] = [Self::Silent, Self::Dark];

    pub fn name(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::Dark => "dark",
        }
    }
}

pub fn faults(
    connections: &Connections,
    programs: &[Arc<Program>],
    now: Timestamp,
) -> Vec<DisplayFault> {
    let site = &connections.site;
    let followed = followed_hours(site, programs, now);
    let is_venue_open = site.is_open(now);
    let fault = |display: &Arc<Display>| {
        let (asked, is_held) = connections.desired.read(display, |desired| {
            (desired.top().power(), desired.hold_in_force().is_some())
        });
        let by_hours = followed
            .get(&display.key())
            .copied()
            .unwrap_or(is_venue_open);
        let should_be_on = if is_held {
            asked.or(by_hours)
        } else {
            by_hours.or(asked)
        } == Some(true);
        let state = last_state(connections, display);
        let kind = match (state.answering, state.power) {
            (Some(false), _) if should_be_on || !display.is_silent_when_off() => FaultKind::Silent,
            (_, Some(false)) if should_be_on => FaultKind::Dark,
            _ => return None,
        };
        let problem = state
            .fault
            .map(|fault| Diagnostic::from(Failure::new(display, catalog::POWER, fault).problem()));
        let remedy = problem.and_then(|problem| Finding::from(&problem).help);
        Some(DisplayFault {
            display: display.name.clone(),
            kind,
            remedy,
        })
    };
    site.displays.iter().filter_map(fault).collect()
}

/// For each display that a triggered script switches on: whether its hours are open, if it follows any.
fn followed_hours(
    site: &Site,
    programs: &[Arc<Program>],
    now: Timestamp,
) -> HashMap<DisplayKey, Option<bool>> {
    let (offsets, mut known, mut followed) = (offsets_of(programs), HashMap::new(), HashMap::new());
    let mut is_open = |timed: &Timed| {
        *known
            .entry(timed.label())
            .or_insert_with(|| match timed.among(&offsets).timing {
                Timing::Edge(hours, Edge::Opening) => {
                    Some(hours.is_open(now) && hours.shifted(Shift::default()).is_open(now))
                }
                _ => None,
            })
    };
    for program in programs
        .iter()
        .filter(|program| !program.declared().timed.is_empty())
    {
        let open = program
            .declared()
            .timed
            .iter()
            .filter_map(&mut is_open)
            .max();
        for display in program
            .switches_on()
            .flat_map(|target| site.reached_by(target))
        {
            let any_open: &mut Option<bool> = followed.entry(display.key()).or_default();
            *any_open = open.max(*any_open);
        }
    }
    followed
}

//! Finds two scripts that switch one display opposite ways at the same moment.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::TimeDelta;

use crate::diagnostic::{Diagnostic, Problem};
use crate::script::program::{Program, offsets_of};
use crate::script::timed::{Offsets, Timed};
use crate::site::{Display, Site};
use crate::time::Timestamp;

const HORIZON: TimeDelta = TimeDelta::days(366);
const MOST_OCCURRENCES: usize = 400;

/// Tells only of conflicts in which a script that `is_concerned` takes part.
pub fn power_conflicts(
    programs: &[Arc<Program>],
    site: &Site,
    now: Timestamp,
    is_concerned: impl Fn(&str) -> bool,
) -> Vec<Diagnostic> {
    let timed = programs
        .iter()
        .filter(|program| !program.declared().timed.is_empty());
    let switches = timed.flat_map(|program| {
        program
            .analysis
            .switches
            .iter()
            .map(move |switch| (program, switch))
    });
    let (ons, offs): (Vec<_>, Vec<_>) = switches.partition(|(_, switch)| switch.on);
    let mut coincidences = Coincidences {
        now,
        offsets: offsets_of(programs),
        occurrences: HashMap::new(),
        known: HashMap::new(),
    };
    let mut warnings = Vec::new();
    for (program, off) in offs {
        let conflict = ons
            .iter()
            .filter(|(other, _)| {
                other.name() != program.name()
                    && (is_concerned(other.name()) || is_concerned(program.name()))
            })
            .find_map(|(other, on)| {
                let display = off
                    .displays
                    .iter()
                    .find(|display| on.displays.iter().any(|other| is_same(display, other)))?;
                let mut pairs = program
                    .declared()
                    .timed
                    .iter()
                    .flat_map(|a| other.declared().timed.iter().map(move |b| (a, b)));
                Some((
                    other,
                    display,
                    pairs.find_map(|(a, b)| coincidences.first(a, b))?,
                ))
            });
        warnings.extend(conflict.map(|(other, display, at)| {
            let at = site.time.zone.local(at).format("%a %Y-%m-%d %H:%M");
            let message = format!(
                "{} switches the power of {display} off just as {} switches it on",
                program.name(),
                other.name()
            );
            let problem = Problem::new(message)
                .hint(format!("both run on {at}"))
                .help("either could win; move one of them");
            Diagnostic {
                place: Some(off.place.clone()),
                ..problem.into()
            }
            .warning()
        }));
    }
    warnings
}

fn is_same(a: &Display, b: &Display) -> bool {
    a.link.index == b.link.index && (a.address == b.address || a.is_broadcast() || b.is_broadcast())
}

/// Many scripts share a few schedules, so each schedule, and each pair, is worked out once.
struct Coincidences {
    now: Timestamp,
    offsets: Offsets,
    occurrences: HashMap<String, Vec<Timestamp>>,
    known: HashMap<[String; 2], Option<Timestamp>>,
}

impl Coincidences {
    fn first(&mut self, a: &Timed, b: &Timed) -> Option<Timestamp> {
        let labels = [a.label(), b.label()];
        if let Some(known) = self.known.get(&labels) {
            return *known;
        }
        let (a, b) = (&a.among(&self.offsets), &b.among(&self.offsets));
        for timed in [a, b] {
            let coming = || {
                timed
                    .recurrence
                    .between(self.now, self.now + HORIZON)
                    .take(MOST_OCCURRENCES)
                    .collect()
            };
            self.occurrences.entry(timed.label()).or_insert_with(coming);
        }
        let [of_a, of_b] = labels.each_ref().map(|label| &self.occurrences[label]);
        let comes_at = |timed: &Timed, listed: &[Timestamp], at: Timestamp| match listed.last() {
            Some(last) if at > *last && listed.len() == MOST_OCCURRENCES => timed
                .recurrence
                .first_between(at - TimeDelta::seconds(1), at)
                .is_some(),
            _ => listed.binary_search(&at).is_ok(),
        };
        let first = of_a
            .iter()
            .find(|at| comes_at(b, of_b, **at))
            .or_else(|| of_b.iter().find(|at| comes_at(a, of_a, **at)))
            .copied();
        self.known.insert(labels, first);
        first
    }
}

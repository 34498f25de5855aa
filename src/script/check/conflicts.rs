//! Finds two scripts that switch one display opposite ways at the same moment.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::TimeDelta;

use crate::diagnostic::{Diagnostic, Problem};
use crate::script::program::{PowerSwitch, Program, offsets_of};
use crate::script::timed::{Offsets, Timed};
use crate::site::{Display, Site};
use crate::time::Timestamp;

const HORIZON: TimeDelta = TimeDelta::days(366);
const MOST_OCCURRENCES: usize = 400;

/// A `power` call, and the script that makes it at set times.
struct TimedSwitch<'a> {
    program: &'a Program,
    switch: &'a PowerSwitch,
}

/// Warns of each conflict in which `is_concerned` is true of at least one of the two scripts' names.
pub fn power_conflicts(
    programs: &[Arc<Program>],
    site: &Site,
    now: Timestamp,
    is_concerned: impl Fn(&str) -> bool,
) -> Vec<Diagnostic> {
    let (ons, offs): (Vec<_>, Vec<_>) = timed_switches(programs).partition(|timed| timed.switch.on);
    let mut coincidences = Coincidences {
        now,
        offsets: offsets_of(programs),
        occurrences: HashMap::new(),
        known: HashMap::new(),
    };

    let mut warnings = Vec::new();
    for off in &offs {
        for on in &ons {
            let is_wanted = on.program.name() != off.program.name()
                && (is_concerned(on.program.name()) || is_concerned(off.program.name()));
            if is_wanted
                && let Some(display) = shared_display(off.switch, on.switch)
                && let Some(at) = coincidences.of_scripts(off.program, on.program)
            {
                warnings.push(warning(off, on, display, at, site));
                break;
            }
        }
    }
    warnings
}

fn timed_switches(programs: &[Arc<Program>]) -> impl Iterator<Item = TimedSwitch<'_>> {
    let timed = programs
        .iter()
        .filter(|program| !program.declared().timed.is_empty());
    timed.flat_map(|program| {
        let switches = program.analysis.switches.iter();
        switches.map(move |switch| TimedSwitch { program, switch })
    })
}

fn warning(
    off: &TimedSwitch,
    on: &TimedSwitch,
    display: &Display,
    at: Timestamp,
    site: &Site,
) -> Diagnostic {
    let at = site.time.zone.local(at).format("%a %Y-%m-%d %H:%M");
    let message = format!(
        "{} switches the power of {display} off just as {} switches it on",
        off.program.name(),
        on.program.name()
    );
    let problem = Problem::new(message)
        .hint(format!("both run on {at}"))
        .help("either could win; move one of them");
    let diagnostic = Diagnostic {
        place: Some(off.switch.place.clone()),
        ..problem.into()
    };
    diagnostic.warning()
}

/// The first display of `a` that `b` switches too.
fn shared_display<'a>(a: &'a PowerSwitch, b: &PowerSwitch) -> Option<&'a Arc<Display>> {
    a.displays
        .iter()
        .find(|display| b.displays.iter().any(|other| is_same(display, other)))
}

/// A broadcast counts as every display on its link.
fn is_same(a: &Display, b: &Display) -> bool {
    let addresses_overlap = a.address == b.address || a.is_broadcast() || b.is_broadcast();
    a.link.index == b.link.index && addresses_overlap
}

/// Finds moments at which two triggers both fire.
///
/// Many scripts share a few schedules, so each schedule, and each pair, is worked out once.
struct Coincidences {
    now: Timestamp,
    offsets: Offsets,
    /// Each trigger's coming times, by its label.
    occurrences: HashMap<String, Vec<Timestamp>>,
    /// The answer for each pair of labels so far.
    known: HashMap<[String; 2], Option<Timestamp>>,
}

impl Coincidences {
    fn of_scripts(&mut self, one: &Program, other: &Program) -> Option<Timestamp> {
        for a in &one.declared().timed {
            for b in &other.declared().timed {
                if let Some(at) = self.of_triggers(a, b) {
                    return Some(at);
                }
            }
        }
        None
    }

    fn of_triggers(&mut self, a: &Timed, b: &Timed) -> Option<Timestamp> {
        let labels = [a.label(), b.label()];
        if let Some(known) = self.known.get(&labels) {
            return *known;
        }

        let a = a.among(&self.offsets);
        let b = b.among(&self.offsets);
        self.list_occurrences(&a);
        self.list_occurrences(&b);
        let times_of_a = &self.occurrences[&labels[0]];
        let times_of_b = &self.occurrences[&labels[1]];

        let first = times_of_a
            .iter()
            .find(|at| fires_at(&b, times_of_b, **at))
            .or_else(|| times_of_b.iter().find(|at| fires_at(&a, times_of_a, **at)))
            .copied();
        self.known.insert(labels, first);
        first
    }

    fn list_occurrences(&mut self, timed: &Timed) {
        self.occurrences.entry(timed.label()).or_insert_with(|| {
            let coming = timed.recurrence.between(self.now, self.now + HORIZON);
            coming.take(MOST_OCCURRENCES).collect()
        });
    }
}

/// Whether the trigger fires at `at`. `listed` has its coming times, but that list may have been
/// cut short before `at`.
fn fires_at(timed: &Timed, listed: &[Timestamp], at: Timestamp) -> bool {
    let is_cut_short = listed.len() == MOST_OCCURRENCES;
    if is_cut_short && listed.last().is_some_and(|last| at > *last) {
        let just_before = at - TimeDelta::seconds(1);
        timed.recurrence.first_between(just_before, at).is_some()
    } else {
        listed.binary_search(&at).is_ok()
    }
}

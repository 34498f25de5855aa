//! Whether each display should be on now.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::control::Connections;
use crate::desired::Desired;
use crate::runner::Runner;
use crate::schedule::{Edge, Shift};
use crate::script::{Program, Timed, Timing, TriggerKind, offsets_of};
use crate::site::{Display, DisplayId, Site};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// It was last told to be on.
    AskedOn,
    /// Its hours are open, though nothing has switched it on.
    HoursOpen,
    /// Its hours are open, and an opening is running that has yet to reach it.
    Opening,
    /// Its hours are open, and a script has switched it off since they opened.
    OffByScript,
    None,
}

#[derive(Default)]
pub struct Needs {
    /// What the hours below were worked out for. They change only on a whole second.
    basis: Option<(i64, Arc<Site>, Arc<[Arc<Program>]>)>,
    followed: HashMap<DisplayId, Option<bool>>,
    is_venue_open: Option<bool>,
    is_opening_running: bool,
    /// Those that have been off since their hours were last closed.
    off_since_closing: HashSet<DisplayId>,
}

impl Needs {
    pub fn refresh(&mut self, runner: &Runner, programs: &Arc<[Arc<Program>]>) {
        self.is_opening_running = runner
            .runs()
            .iter()
            .any(|run| run.trigger.kind == TriggerKind::Open);
        let now = runner.clock.now();
        let site = runner.site();
        let is_current = self
            .basis
            .as_ref()
            .is_some_and(|(second, known_site, known_programs)| {
                *second == now.timestamp()
                    && Arc::ptr_eq(known_site, &site)
                    && Arc::ptr_eq(known_programs, programs)
            });
        if !is_current {
            self.followed = followed_hours(&site, programs, now);
            self.is_venue_open = site.is_open(now);
            self.basis = Some((now.timestamp(), site, Arc::clone(programs)));
        }
    }

    pub fn of(&mut self, connections: &Connections, display: &Display) -> Need {
        let read = |desired: &Desired| {
            (
                desired.top().power(),
                desired.hold_in_force().is_some(),
                desired.top().is_off_by_hand(),
            )
        };
        let (asked, is_held, is_off_by_hand) = connections.desired.read(display, read);
        let is_open = self
            .followed
            .get(&display.id)
            .copied()
            .unwrap_or(self.is_venue_open);
        match (asked, is_open) {
            (Some(true), _) => _ = self.off_since_closing.remove(&display.id),
            (_, Some(false)) => _ = self.off_since_closing.insert(display.id.clone()),
            _ => {}
        }

        match (asked, is_open) {
            (Some(true), Some(false)) if !is_held => Need::None,
            (Some(true), _) => Need::AskedOn,
            (Some(false), _) if is_held || is_off_by_hand => Need::None,
            (_, None | Some(false)) => Need::None,
            _ if self.is_opening_running => Need::Opening,
            (Some(false), _) if !self.off_since_closing.contains(&display.id) => Need::OffByScript,
            _ => Need::HoursOpen,
        }
    }
}

/// For each display that a triggered script switches on: whether its hours are open, if it follows any.
fn followed_hours(
    site: &Site,
    programs: &[Arc<Program>],
    now: Timestamp,
) -> HashMap<DisplayId, Option<bool>> {
    let offsets = offsets_of(programs);
    let mut by_label = HashMap::new();
    let mut is_open = |timed: &Timed| {
        *by_label
            .entry(timed.label())
            .or_insert_with(|| match timed.among(&offsets).timing {
                Timing::Edge(hours, Edge::Opening) => {
                    Some(hours.is_open(now) && hours.shifted(Shift::default()).is_open(now))
                }
                _ => None,
            })
    };
    let mut followed = HashMap::new();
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
            let any_open: &mut Option<bool> = followed.entry(display.id.clone()).or_default();
            *any_open = open.max(*any_open);
        }
    }
    followed
}

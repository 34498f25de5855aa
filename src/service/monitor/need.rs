//! Whether each display should be on now.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::device::Connections;
use crate::device::desired::Desired;
use crate::protocol::catalog;
use crate::schedule::{Edge, Shift};
use crate::script::{Program, Timing, TriggerKind, offsets_of};
use crate::service::runner::Runner;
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
    /// Hours are open, but it may be off on purpose: a script has switched it off since, or none is known to switch it on.
    Doubtful,
    None,
}

#[derive(Default)]
pub struct Needs {
    basis: Option<Basis>,
    /// For each display that a triggered script switches on: whether its hours are open, if it follows any.
    followed: HashMap<DisplayId, Option<bool>>,
    /// Whether the hours of each script that opens or closes are open, offsets included.
    by_script: HashMap<String, bool>,
    is_venue_open: Option<bool>,
    is_opening_running: bool,
    /// Those that have been off since their hours were last closed.
    off_since_closing: HashSet<DisplayId>,
}

/// What the hours were worked out for. They change only on a whole second.
struct Basis {
    second: i64,
    site: Arc<Site>,
    programs: Arc<[Arc<Program>]>,
}

impl Needs {
    pub fn refresh(&mut self, runner: &Runner, programs: &Arc<[Arc<Program>]>) {
        self.is_opening_running = runner
            .runs()
            .iter()
            .any(|run| run.trigger.kind == TriggerKind::Open);
        let now = runner.clock.now();
        let site = runner.site();
        let is_current = self.basis.as_ref().is_some_and(|known| {
            known.second == now.timestamp()
                && Arc::ptr_eq(&known.site, &site)
                && Arc::ptr_eq(&known.programs, programs)
        });
        if !is_current {
            self.read_hours(&site, programs, now);
            self.is_venue_open = site.is_open(now);
            self.basis = Some(Basis {
                second: now.timestamp(),
                site,
                programs: Arc::clone(programs),
            });
        }
    }

    pub fn of(&mut self, connections: &Connections, display: &Display) -> Need {
        connections
            .desired
            .read(display, |desired| self.decide(display, desired))
    }

    fn decide(&mut self, display: &Display, desired: &Desired) -> Need {
        let layer = desired.top();
        let asked = layer.power();
        let is_held = desired.hold_in_force().is_some();
        let followed = self.followed.get(&display.id).copied();
        // Not every script names its displays in a way that can be read beforehand.
        let of_asker = layer
            .asked
            .get(catalog::POWER)
            .and_then(|asked| self.by_script.get(asked.by.origin.name()).copied());

        if asked == Some(true) {
            self.off_since_closing.remove(&display.id);
            let is_closed = of_asker.or(followed.unwrap_or(self.is_venue_open)) == Some(false);
            let is_wanted = is_held || layer.keeps(catalog::POWER) || !is_closed;
            return if is_wanted { Need::AskedOn } else { Need::None };
        }
        if followed.unwrap_or(of_asker.or(self.is_venue_open)) != Some(true) {
            self.off_since_closing.insert(display.id.clone());
            return Need::None;
        }
        let is_meant_off = asked == Some(false) && (is_held || layer.is_off_by_hand());
        let has_missed_opening =
            followed.is_some() && (asked.is_none() || self.off_since_closing.contains(&display.id));
        if is_meant_off {
            Need::None
        } else if self.is_opening_running {
            Need::Opening
        } else if has_missed_opening {
            Need::HoursOpen
        } else {
            Need::Doubtful
        }
    }

    fn read_hours(&mut self, site: &Site, programs: &[Arc<Program>], now: Timestamp) {
        let offsets = offsets_of(programs);
        self.followed.clear();
        self.by_script.clear();
        // By label: whether the hours are open with their offsets, and whether they are without them too.
        let mut known: HashMap<String, (bool, bool)> = HashMap::new();
        for program in programs
            .iter()
            .filter(|program| !program.declared().timed.is_empty())
        {
            let mut is_opened = None;
            for timed in &program.declared().timed {
                let Timing::Edge(hours, edge) = timed.among(&offsets).timing else {
                    continue;
                };
                let read = || {
                    (
                        hours.is_open(now),
                        hours.shifted(Shift::default()).is_open(now),
                    )
                };
                let (is_open, is_open_unshifted) = *known.entry(timed.label()).or_insert_with(read);
                *self.by_script.entry(program.name().to_owned()).or_default() |= is_open;
                if edge == Edge::Opening {
                    is_opened = is_opened.max(Some(is_open && is_open_unshifted));
                }
            }
            for display in program
                .switches_on()
                .flat_map(|target| site.reached_by(target))
            {
                let is_any_open = self.followed.entry(display.id.clone()).or_default();
                *is_any_open = is_opened.max(*is_any_open);
            }
        }
    }
}

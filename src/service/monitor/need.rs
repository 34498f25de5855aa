//! Whether each display should be on now.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::device::Connections;
use crate::device::desired::Desired;
use crate::protocol::catalog;
use crate::schedule::{Edge, Hours, Shift};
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
    /// Hours are open, but the display may be off on purpose: a script has switched it off since
    /// they opened, or no script is known to switch it on.
    Doubtful,
    None,
}

#[derive(Default)]
pub struct Needs {
    basis: Option<Basis>,
    /// The displays that a script with a timed trigger switches on.
    by_display: HashMap<DisplayId, OwnHours>,
    /// Whether the hours of each script that opens or closes are open, offsets included.
    by_script: HashMap<String, bool>,
    /// `None` if the site has no hours.
    is_venue_open: Option<bool>,
    is_opening_running: bool,
    /// The displays that have been off since their hours were last closed.
    off_since_closing: HashSet<DisplayId>,
}

/// The state of the hours at whose opening a display is switched on. If it has several, `Open` wins
/// over `Closed`, and `Closed` over `None`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum OwnHours {
    /// It is switched on by a schedule, and not by any hours.
    #[default]
    None,
    Closed,
    Open,
}

/// Whether one trigger's hours are open.
#[derive(Clone, Copy)]
struct Openness {
    with_offsets: bool,
    as_written: bool,
}

/// The time, site and scripts for which the hours were last worked out. Hours change only on a
/// whole second, so the result lasts that long.
struct Basis {
    second: i64,
    site: Arc<Site>,
    programs: Arc<[Arc<Program>]>,
}

impl Needs {
    /// Call it before asking for the displays' needs.
    pub fn refresh(&mut self, runner: &Runner, programs: &Arc<[Arc<Program>]>) {
        self.is_opening_running = runner
            .runs()
            .iter()
            .any(|run| run.trigger.kind == TriggerKind::Open);
        let now = runner.clock.now();
        let basis = Basis {
            second: now.timestamp(),
            site: runner.site(),
            programs: Arc::clone(programs),
        };
        if self
            .basis
            .as_ref()
            .is_some_and(|known| known.is_same(&basis))
        {
            return;
        }
        self.read_hours(&basis.site, programs, now);
        self.is_venue_open = basis.site.is_open(now);
        self.basis = Some(basis);
    }

    pub fn of(&mut self, connections: &Connections, display: &Display) -> Need {
        connections
            .desired
            .read(display, |desired| self.decide(display, desired))
    }

    fn decide(&mut self, display: &Display, desired: &Desired) -> Need {
        let layer = desired.top();
        let asked_power = layer.power();
        let is_held = desired.hold_in_force().is_some();
        let own_hours = self.by_display.get(&display.id).copied();
        // Not every script names its displays in a way that can be read beforehand, so the hours of the script
        // that last set the power count too.
        let asker = layer
            .asked
            .get(catalog::POWER)
            .map(|asked| &asked.by.origin);
        let is_asker_open = asker.and_then(|origin| self.by_script.get(origin.name()).copied());

        if asked_power == Some(true) {
            self.off_since_closing.remove(&display.id);
            let is_closed = match (is_asker_open, own_hours) {
                (Some(is_open), _) => !is_open,
                (None, Some(hours)) => hours == OwnHours::Closed,
                (None, None) => self.is_venue_open == Some(false),
            };
            let is_wanted = is_held || layer.keeps(catalog::POWER) || !is_closed;
            return if is_wanted { Need::AskedOn } else { Need::None };
        }

        let is_open = match own_hours {
            Some(hours) => hours == OwnHours::Open,
            None => is_asker_open.or(self.is_venue_open) == Some(true),
        };
        if !is_open {
            self.off_since_closing.insert(display.id.clone());
            return Need::None;
        }
        let is_meant_off = asked_power == Some(false) && (is_held || layer.is_off_by_hand());
        let was_never_switched_on =
            asked_power.is_none() || self.off_since_closing.contains(&display.id);
        if is_meant_off {
            Need::None
        } else if self.is_opening_running {
            Need::Opening
        } else if own_hours.is_some() && was_never_switched_on {
            Need::HoursOpen
        } else {
            Need::Doubtful
        }
    }

    fn read_hours(&mut self, site: &Site, programs: &[Arc<Program>], now: Timestamp) {
        let offsets = offsets_of(programs);
        self.by_display.clear();
        self.by_script.clear();
        // Many scripts may share a trigger, which is then worked out only once.
        let mut by_label: HashMap<String, Openness> = HashMap::new();
        for program in programs {
            let triggers = &program.declared().timed;
            if triggers.is_empty() {
                continue;
            }
            let mut own_hours = OwnHours::None;
            for timed in triggers {
                let Timing::Edge(hours, edge) = timed.among(&offsets).timing else {
                    continue;
                };
                let openness = *by_label
                    .entry(timed.label())
                    .or_insert_with(|| Openness::of(&hours, now));
                *self.by_script.entry(program.name().to_owned()).or_default() |=
                    openness.with_offsets;
                if edge == Edge::Opening {
                    own_hours = own_hours.max(openness.as_own_hours());
                }
            }
            for display in program
                .switches_on()
                .flat_map(|target| site.reached_by(target))
            {
                let known = self.by_display.entry(display.id.clone()).or_default();
                *known = own_hours.max(*known);
            }
        }
    }
}

impl Basis {
    fn is_same(&self, other: &Self) -> bool {
        self.second == other.second
            && Arc::ptr_eq(&self.site, &other.site)
            && Arc::ptr_eq(&self.programs, &other.programs)
    }
}

impl Openness {
    fn of(hours: &Hours, now: Timestamp) -> Self {
        Self {
            with_offsets: hours.is_open(now),
            as_written: hours.shifted(Shift::default()).is_open(now),
        }
    }

    fn as_own_hours(self) -> OwnHours {
        if self.with_offsets && self.as_written {
            OwnHours::Open
        } else {
            OwnHours::Closed
        }
    }
}

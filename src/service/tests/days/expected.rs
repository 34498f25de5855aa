//! What the manual says each display should be, given what has happened. It knows nothing of the service's insides.
//!
//! Where two things happen within moments of each other and either may win, it expects either.

use std::time::Duration;

use super::plan::{Area, Opening, Plan, Screen, USUAL_INPUT};
use crate::time::{Clock, MonoTime, Timestamp};

/// An opening or a closing finishes within this long, retries included.
const SCRIPTS_TAKE: Duration = Duration::from_secs(100);

pub struct Expected {
    clock: Clock,
    pub screens: Vec<ExpectedScreen>,
    pub areas: Vec<ExpectedArea>,
    pub emergency: Emergency,
    /// When `emergency` was last set.
    pub emergency_changed: MonoTime,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Emergency {
    Active,
    Inactive,
    /// The emergency or the all-clear was cut off, or could not be stored.
    Unknown,
}

#[derive(Default)]
pub struct ExpectedArea {
    /// Whether the area was open when the service last ran. It is `None` until the first start.
    pub is_open: Option<bool>,
    /// Its scripts may be running until then.
    pub busy_until: MonoTime,
    pub is_closing_owed: bool,
}

/// Where a field is `None`, any value is accepted.
#[derive(Default)]
pub struct ExpectedScreen {
    pub is_on: Option<bool>,
    pub input: Option<&'static str>,
    pub is_kept: bool,
    pub is_dead: bool,
    /// A fault or a remote has interfered, so it may be wrong as long as a problem names it.
    pub has_excuse: bool,
    /// A person has switched it on since its area closed.
    pub may_be_on: bool,
    /// The service lost its record during a hold, and cannot know what to go back to.
    pub may_show_hold: bool,
    /// It was dead during a hold, and may not have heard of its end.
    pub is_owed_hold_end: bool,
}

impl Expected {
    pub fn new(plan: &Plan, clock: &Clock) -> Self {
        let screen = |_| ExpectedScreen {
            is_on: Some(false),
            input: Some(USUAL_INPUT),
            ..ExpectedScreen::default()
        };
        Self {
            clock: clock.clone(),
            screens: plan.screens.iter().map(screen).collect(),
            areas: plan.areas.iter().map(|_| ExpectedArea::default()).collect(),
            emergency: Emergency::Inactive,
            emergency_changed: MonoTime::default(),
        }
    }

    /// Expects the openings and closings that have come due, and returns whether there were any. It is called
    /// only while the service runs.
    pub fn follow_hours(&mut self, plan: &Plan) -> bool {
        let mut has_changed = false;
        for (index, area) in plan.areas.iter().enumerate() {
            let is_open = area.is_open(self.clock.now());
            let expected = &mut self.areas[index];
            let was_open = expected.is_open.replace(is_open);
            let is_first_night = was_open.is_none() && !is_open;
            let is_mended = expected.is_closing_owed && !area.closing_throws;
            let has_opened_or_closed = was_open != Some(is_open);
            let is_script_due = has_opened_or_closed || is_mended;
            if is_first_night || !is_script_due {
                continue;
            }
            has_changed = true;
            expected.busy_until = self.clock.mono() + SCRIPTS_TAKE;
            expected.is_closing_owed = !is_open && area.closing_throws;
            for screen in self.screens_of(plan, index) {
                if is_open {
                    screen.open(area)
                } else {
                    screen.close(area)
                }
            }
        }
        has_changed
    }

    /// After a start, a clock step or an edit, an opening or a closing may be run again.
    pub fn scripts_may_repeat(&mut self, plan: &Plan) {
        for (index, area) in plan.areas.iter().enumerate() {
            self.areas[index].busy_until = self.clock.mono() + SCRIPTS_TAKE;
            let is_open = area.is_open(self.clock.now());
            let may_set_input = is_open && area.opening == Opening::SetsInputAndKeeps;
            for screen in self.screens_of(plan, index) {
                if screen.is_on != Some(is_open) {
                    screen.is_on = None;
                }
                if may_set_input && screen.input != Some(USUAL_INPUT) {
                    screen.input = None;
                }
            }
        }
    }

    /// The closings that are due may or may not have been carried out.
    pub fn doubt_closings(&mut self, plan: &Plan) {
        for index in 0..plan.areas.len() {
            if self.areas[index].is_open == Some(false) {
                self.areas[index].is_closing_owed = false;
                for screen in self.screens_of(plan, index) {
                    screen.forget();
                }
            }
        }
    }

    pub fn screens_of<'a>(
        &'a mut self,
        plan: &'a Plan,
        area: usize,
    ) -> impl Iterator<Item = &'a mut ExpectedScreen> {
        let pairs = self.screens.iter_mut().zip(&plan.screens);
        pairs
            .filter(move |(_, planned)| planned.area == area)
            .map(|(screen, _)| screen)
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// Whether an opening or a closing of the area may be running.
    pub fn is_busy(&self, area: usize) -> bool {
        self.clock.mono() < self.areas[area].busy_until
    }

    pub fn should_be_on(&self, planned: &Screen, screen: usize) -> bool {
        let is_open = self.areas[planned.area].is_open == Some(true);
        match self.emergency {
            Emergency::Active => true,
            Emergency::Inactive => is_open && self.screens[screen].is_on == Some(true),
            Emergency::Unknown => false,
        }
    }

    pub fn set_emergency(&mut self, emergency: Emergency) {
        self.emergency = emergency;
        self.emergency_changed = self.clock.mono();
    }

    /// The service may have lost track of what was asked and held.
    pub fn forget(&mut self, was_held: bool) {
        if was_held {
            self.set_emergency(Emergency::Unknown);
        }
        for screen in &mut self.screens {
            screen.forget();
            if was_held || screen.is_owed_hold_end {
                screen.may_show_hold = true;
            }
        }
    }
}

impl ExpectedScreen {
    fn open(&mut self, area: &Area) {
        self.is_on = Some(true);
        self.is_kept = area.opening != Opening::OnlySwitchesOn;
        self.has_excuse = self.is_dead;
        if area.opening == Opening::SetsInputAndKeeps {
            self.input = Some(USUAL_INPUT);
        }
    }

    fn close(&mut self, area: &Area) {
        self.is_kept = false;
        self.has_excuse = self.is_dead;
        if area.closing_throws {
            self.is_on = None;
        } else {
            self.is_on = Some(false);
            self.may_be_on = false;
        }
    }

    /// From now on, any power and any input are accepted.
    pub fn forget(&mut self) {
        self.is_on = None;
        self.input = None;
        self.is_kept = false;
        self.may_be_on = true;
    }
}

//! What the manual says each display should be, given what has happened. It knows nothing of the service's insides.
//!
//! Where two things happen within moments of each other and either may win, it expects either.

use std::time::Duration;

use super::plan::{Area, Opening, Plan, Screen, USUAL_INPUT};
use crate::time::{Clock, MonoTime, Timestamp};

/// An opening or a closing has finished by then, retries included.
const SCRIPTS_TAKE: Duration = Duration::from_secs(100);

pub struct Expected {
    clock: Clock,
    pub screens: Vec<ExpectedScreen>,
    pub areas: Vec<ExpectedArea>,
    /// `None` if the emergency or the all-clear was cut off, or could not be stored.
    pub is_emergency: Option<bool>,
    /// When that last changed.
    pub emergency_changed: MonoTime,
}

#[derive(Default)]
pub struct ExpectedArea {
    /// As the service last had the chance to see.
    pub is_open: Option<bool>,
    /// Its scripts may be running until then.
    pub busy_until: MonoTime,
    pub is_closing_owed: bool,
}

/// `None` is either.
#[derive(Default)]
pub struct ExpectedScreen {
    pub is_on: Option<bool>,
    pub input: Option<&'static str>,
    pub is_kept: bool,
    pub is_dead: bool,
    /// Something has come between it and its script, so a problem that names it will do.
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
            is_emergency: Some(false),
            emergency_changed: MonoTime::default(),
        }
    }

    /// For while the service runs. True if a script has come due.
    pub fn follow_hours(&mut self, plan: &Plan) -> bool {
        let mut has_changed = false;
        for (index, area) in plan.areas.iter().enumerate() {
            let is_open = area.is_open(self.clock.now());
            let expected = &mut self.areas[index];
            let was_open = expected.is_open.replace(is_open);
            let is_first_night = was_open.is_none() && !is_open;
            let is_mended = expected.is_closing_owed && !area.closing_throws;
            if is_first_night || (was_open == Some(is_open) && !is_mended) {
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
            for screen in self.screens_of(plan, index) {
                screen.is_on.take_if(|is_on| *is_on != is_open);
                if is_open && area.opening == Opening::SetsInputAndKeeps {
                    screen.input.take_if(|input| *input != USUAL_INPUT);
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

    pub fn is_busy(&self, area: usize) -> bool {
        self.clock.mono() < self.areas[area].busy_until
    }

    pub fn should_be_on(&self, planned: &Screen, screen: usize) -> bool {
        let is_open = self.areas[planned.area].is_open == Some(true);
        self.is_emergency.is_some_and(|is_emergency| {
            is_emergency || (is_open && self.screens[screen].is_on == Some(true))
        })
    }

    pub fn set_emergency(&mut self, is_emergency: Option<bool>) {
        self.is_emergency = is_emergency;
        self.emergency_changed = self.clock.mono();
    }

    /// The service may have lost track of what was asked and held.
    pub fn forget(&mut self, was_held: bool) {
        if was_held {
            self.set_emergency(None);
        }
        for screen in &mut self.screens {
            screen.forget();
            screen.may_show_hold |= was_held || screen.is_owed_hold_end;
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
        self.is_on = (!area.closing_throws).then_some(false);
        self.is_kept = false;
        self.has_excuse = self.is_dead;
        self.may_be_on &= area.closing_throws;
    }

    pub fn forget(&mut self) {
        self.is_on = None;
        self.input = None;
        self.is_kept = false;
        self.may_be_on = true;
    }
}

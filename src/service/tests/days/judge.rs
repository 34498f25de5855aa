//! The rules. The judge sees only the displays, the list of problems, the alerts and the history.

use std::time::Duration;

use super::equipment::{Commanded, Equipment, Picture};
use super::expected::{Emergency, Expected};
use super::plan::{EMERGENCY_INPUT, Plan};
use crate::time::MonoTime;

/// A command that was on its way when things changed may still land.
const IN_FLIGHT: Duration = Duration::from_secs(2);

/// `Err` says which rule was broken.
pub type Verdict = Result<(), String>;

/// A problem, as `/api/status` gives it.
#[derive(Debug, serde::Deserialize)]
pub struct Shown {
    pub kind: String,
    pub subject: String,
    pub text: String,
}

pub struct Judge<'a> {
    pub plan: &'a Plan,
    pub expected: &'a Expected,
    pub equipment: &'a Equipment,
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise()) }
}

fn is_listed(problems: &[Shown], kind: &str, subject: &str) -> bool {
    problems
        .iter()
        .any(|problem| problem.kind == kind && problem.subject == subject)
}

impl Judge<'_> {
    /// Soon after the last disturbance, each display is as the rules say, or a problem names it.
    pub fn settled(&self, screen: usize, problems: &[Shown]) -> Verdict {
        let planned = &self.plan.screens[screen];
        let expected = &self.expected.screens[screen];
        let name = planned.name();
        let has_problem = |kind: &str| is_listed(problems, kind, &name);
        if expected.is_dead {
            return require(has_problem("silent"), || {
                format!("{name} is dead, and no problem says so")
            });
        }
        require(!has_problem("silent"), || {
            format!("{name} is said to be silent, and is not")
        })?;
        let picture = self.equipment.picture(screen);
        let is_wrongly_called_dark = picture.is_on && has_problem("dark");
        require(!is_wrongly_called_dark, || {
            format!("{name} is said to be dark, and is on")
        })?;

        // A display that is switched off again and again is corrected less often, and that is a problem.
        if has_problem("keep") {
            return require(expected.has_excuse, || {
                format!("{name} is said not to stay as it was set, and nobody touched it")
            });
        }
        match self.expected.emergency {
            Emergency::Active => self.shows_emergency(screen, &picture),
            Emergency::Inactive => self.shows_what_was_asked(screen, &picture, problems),
            Emergency::Unknown => Ok(()),
        }
    }

    fn shows_emergency(&self, screen: usize, picture: &Picture) -> Verdict {
        let name = self.plan.screens[screen].name();
        let is_visible = picture.is_on && !picture.is_muted;
        let has_right_input = self.equipment.shows(screen, picture, EMERGENCY_INPUT);
        require(is_visible && has_right_input, || {
            format!("{name} does not show the emergency: {picture:?}")
        })
    }

    fn shows_what_was_asked(
        &self,
        screen: usize,
        picture: &Picture,
        problems: &[Shown],
    ) -> Verdict {
        let planned = &self.plan.screens[screen];
        let expected = &self.expected.screens[screen];
        let name = planned.name();
        let shows = |input| self.equipment.shows(screen, picture, input);

        let shows_held_input = picture.is_on && shows(EMERGENCY_INPUT);
        let shows_held_mute = picture.is_on && picture.is_muted;
        let shows_hold = shows_held_input || shows_held_mute;
        require(!shows_hold || expected.may_show_hold, || {
            format!("{name} still shows a hold that has ended: {picture:?}")
        })?;

        let is_named = problems
            .iter()
            .any(|problem| problem.subject == name || problem.text.contains(planned.stem));
        let is_excused = expected.has_excuse && !expected.is_kept && is_named;
        let has_right_power = expected.is_on.is_none_or(|is_on| is_on == picture.is_on);
        require(has_right_power || is_excused, || {
            format!("{name} has the wrong power: {picture:?}")
        })?;
        let has_right_input = !picture.is_on || expected.input.is_none_or(shows);
        require(has_right_input || is_excused, || {
            format!("{name} should show {:?}: {picture:?}", expected.input)
        })
    }

    /// A closing that cannot be carried out is listed as a problem until it has been carried out.
    pub fn owed_closing(&self, area: usize, problems: &[Shown]) -> Verdict {
        let planned = &self.plan.areas[area];
        let script = planned.closing_script();
        let is_shown = is_listed(problems, "closing", &script);
        if self.expected.areas[area].is_closing_owed {
            return require(is_shown, || {
                format!("{script} is owed, and no problem says so")
            });
        }
        require(!is_shown || planned.closing_throws, || {
            format!("{script} is said to be owed, and is not")
        })
    }

    /// Judges one change that the service has made to a display.
    pub fn command(&self, command: &Commanded) -> Verdict {
        if command.at < self.expected.emergency_changed + IN_FLIGHT {
            return Ok(());
        }
        match self.expected.emergency {
            Emergency::Active => self.respects_emergency(command),
            Emergency::Inactive => self.respects_hours(command),
            Emergency::Unknown => Ok(()),
        }
    }

    /// Only the holder changes a held display.
    fn respects_emergency(&self, command: &Commanded) -> Verdict {
        let Commanded { before, after, .. } = command;
        let name = self.plan.screens[command.screen].name();
        let showed = |picture| {
            self.equipment
                .shows(command.screen, picture, EMERGENCY_INPUT)
        };
        let leaves_input = showed(before) && !showed(after);
        let is_switched_off = before.is_on && !after.is_on;
        let becomes_muted = !before.is_muted && after.is_muted;
        let hides_emergency = leaves_input || is_switched_off || becomes_muted;
        require(!hides_emergency, || {
            format!("{name} was changed during the emergency, to {after:?}")
        })
    }

    /// Nothing is switched on outside its hours unless somebody asked.
    fn respects_hours(&self, command: &Commanded) -> Verdict {
        let planned = &self.plan.screens[command.screen];
        let name = planned.name();
        let area = &self.expected.areas[planned.area];
        let has_just_opened = self.plan.areas[planned.area].is_open(self.expected.now());
        let is_night =
            area.is_open == Some(false) && !has_just_opened && command.at > area.busy_until;
        let is_switched_on = !command.before.is_on && command.after.is_on;
        let is_switched_on_at_night = is_night && is_switched_on;
        let was_asked = self.expected.screens[command.screen].may_be_on;
        require(!is_switched_on_at_night || was_asked, || {
            format!("{name} was switched on outside its hours")
        })
    }
}

/// Each problem alerts once, and clears only when it is over. This follows one display's silence.
pub struct SilenceAlerts {
    /// Whether an alert has been sent and not yet cleared. It is `None` if the service may have lost its record.
    pub is_alerted: Option<bool>,
    pub died: Option<MonoTime>,
    pub repaired: Option<MonoTime>,
}

impl SilenceAlerts {
    /// The service notices a repair within this long, even in a display that it asks less and less often.
    const NOTICED_WITHIN: Duration = Duration::from_secs(190);

    /// Displays that come back together are cleared together, this long after the first at most.
    const CLEARED_WITHIN: Duration = Duration::from_secs(20);

    pub fn new() -> Self {
        Self {
            is_alerted: Some(false),
            died: None,
            repaired: None,
        }
    }

    fn is_dead(&self) -> bool {
        // `None` is less than any time.
        self.died > self.repaired
    }

    pub fn alert(&mut self, stem: &str, at: MonoTime, text: &str) -> Verdict {
        let is_about = |words: &str| {
            text.lines()
                .any(|line| line.contains(stem) && line.contains(words))
        };
        let is_clearing = text.starts_with("Cleared");
        if is_clearing && is_about("answering again") {
            return self.cleared(stem, at, text);
        }
        if !is_clearing && is_about("stopped answering") {
            return self.raised(stem, at, text);
        }
        Ok(())
    }

    fn cleared(&mut self, stem: &str, at: MonoTime, text: &str) -> Verdict {
        self.is_alerted = Some(false);
        let died_long_before = self
            .died
            .is_some_and(|died| died + Self::CLEARED_WITHIN < at);
        let was_dead = self.is_dead() && died_long_before;
        require(!was_dead, || format!("{stem} is dead, yet: {text}"))
    }

    fn raised(&mut self, stem: &str, at: MonoTime, text: &str) -> Verdict {
        let was_just_repaired = self
            .repaired
            .is_some_and(|repaired| at < repaired + Self::NOTICED_WITHIN);
        let may_seem_dead = self.is_dead() || was_just_repaired;
        require(may_seem_dead, || format!("{stem} is well, yet: {text}"))?;
        require(self.is_alerted != Some(true), || {
            format!("the alert came twice: {text}")
        })?;
        self.is_alerted = Some(true);
        Ok(())
    }

    pub fn settled(&self, stem: &str, should_be_on: bool) -> Verdict {
        match (self.is_alerted, self.is_dead()) {
            (Some(false), true) if should_be_on => {
                Err(format!("{stem} is dead, and there was no alert"))
            }
            (Some(true), false) => Err(format!("{stem} is back, and its alert was never cleared")),
            _ => Ok(()),
        }
    }
}

//! Carries out the steps of a story, and notes how each changes what is expected.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::{Timetable, World, is_unfinished};
use crate::device::Origin;
use crate::diagnostic::Problem;
use crate::script::Trigger;
use crate::service::records::{HistoryQuery, Outcome, Record};
use crate::service::runner::RunOptions;
use crate::service::tests::days::expected::Emergency;
use crate::service::tests::days::judge::Verdict;
use crate::service::tests::days::plan::{DAY, GUEST_INPUT, REFUSED_INPUT};
use crate::service::tests::days::story::{
    ALL_CLEAR, Damage, EMERGENCY, Edit, Happening, Story, Wait,
};
use crate::service::{Service, release_displays, set_displays};
use crate::site::IncidentKind;
use crate::time::{Cancelled, MonoTime};

/// The service tries a full disk again within this long.
const STORES_WITHIN: Duration = Duration::from_secs(30);
/// Within this long, a hold that a story's script makes has ended and its displays are back.
const HOLD_FADES_IN: Duration = Duration::from_secs(150);

impl World {
    /// Lives through the story and then one more day, and stops at the first broken rule.
    pub fn live(&mut self, story: &Story) -> Verdict {
        self.happen(Happening::ServiceStarts)?;
        for step in &story.steps {
            let seconds = match step.wait {
                Wait::Seconds(seconds) => seconds,
                Wait::Until(time) => self.seconds_until(time),
            };
            self.pass(Duration::from_secs(seconds.into()))?;
            self.happen(step.happening)?;
        }
        self.happen(Happening::ServiceStarts)?;
        self.pass(Duration::from_secs(DAY.into()))
    }

    fn happen(&mut self, happening: Happening) -> Verdict {
        self.note(format_args!("{happening:?}"));
        if !matches!(happening, Happening::PowerCut(_)) {
            self.computer.sync_disk();
            self.synced = self.clock.mono();
        }
        let equipment = Arc::clone(&self.computer.equipment);
        match happening {
            Happening::PowerCut(damage) => self.cut_power(damage),
            Happening::ServiceStops => self.stop(),
            Happening::ServiceStarts => self.start(),
            Happening::ClockSteps { minutes } => self.step_clock(minutes),
            Happening::RunsAreKilled => self.kill_runs(),
            Happening::DiskFills => self.set_disk_full(true),
            Happening::DiskHasRoom => self.set_disk_full(false),
            Happening::Unplugged { screen } => {
                equipment.set_unplugged(screen, true);
                self.note_death(screen);
            }
            Happening::LosesMains { screen } => {
                equipment.begin_incident(screen, IncidentKind::MainsLoss);
                self.note_death(screen);
            }
            Happening::Repaired { screen } => self.repair(screen),
            Happening::Lags {
                screen,
                milliseconds,
            } => equipment.set_lag(screen, Duration::from_millis(milliseconds)),
            Happening::Remote { screen, on } => self.use_remote(screen, on),
            Happening::PowerByHand { screen, on } => self.power_by_hand(screen, on),
            Happening::InputByHand { screen } => self.input_by_hand(screen),
            Happening::RefusedInputByHand { screen } => {
                self.set_by_hand(screen, json!({ "input": REFUSED_INPUT }));
            }
            Happening::Runs(script) => self.run(script)?,
            Happening::PressesRelease => self.press_release()?,
            Happening::Edit(edit) => self.edit(edit)?,
        }
        self.note_who_may_miss_hold_end();
        self.follow_hours();
        self.note_disturbance();
        Ok(())
    }

    fn note_who_may_miss_hold_end(&mut self) {
        if !self.may_be_held_after(self.clock.mono()) {
            return;
        }
        for screen in &mut self.expected.screens {
            if screen.is_dead {
                screen.is_owed_hold_end = true;
            }
        }
    }

    fn may_be_held_after(&self, time: MonoTime) -> bool {
        self.held_until.is_none_or(|until| time < until)
    }

    fn step_clock(&mut self, minutes: i64) {
        self.clock
            .set(self.clock.now() + TimeDelta::minutes(minutes));
        if self.timetable == Timetable::Sound {
            self.timetable = Timetable::AfterClockStep;
        }
        self.expected.scripts_may_repeat(&self.plan);
    }

    fn start(&mut self) {
        if self.computer.service().is_some() {
            return;
        }
        self.computer.start();
        self.expected.scripts_may_repeat(&self.plan);
        if self.timetable == Timetable::Misleading {
            self.timetable = Timetable::AfterClockStep;
            self.expected.follow_hours(&self.plan);
            self.expected.doubt_closings(&self.plan);
        }
    }

    fn stop(&mut self) {
        self.cut_off_requests();
        if self.is_disk_full {
            self.lose_state(MonoTime::default());
        }
        self.computer.stop();
    }

    fn cut_power(&mut self, damage: Damage) {
        self.cut_off_requests();
        let now = self.clock.mono();
        if self.unstored_until.is_none_or(|until| now < until) {
            self.lose_state(MonoTime::default());
        }
        match damage {
            Damage::Nothing => {}
            Damage::LosesWrites => self.lose_state(self.synced),
            Damage::Zeroes(_) | Damage::Tears(_) => self.lose_state(now),
        }
        self.has_unreported_damage = matches!(damage, Damage::Zeroes(_) | Damage::Tears(_));
        self.computer.cut_power(damage);
    }

    /// Allows for the disk lacking anything that the service wrote after `since`.
    fn lose_state(&mut self, since: MonoTime) {
        let was_held = self.may_be_held_after(since);
        self.expected.forget(was_held);
        // A display that a hold left muted in standby was to be put right when it next came on.
        for (index, screen) in self.expected.screens.iter_mut().enumerate() {
            if self.computer.equipment.picture(index).is_muted {
                screen.may_show_hold = true;
            }
        }
        if self.timetable == Timetable::AfterClockStep {
            self.timetable = Timetable::Misleading;
        }
        if was_held {
            self.held_until = None;
        }
        for alerts in &mut self.alerts {
            alerts.is_alerted = None;
        }
    }

    /// Nothing is promised of a request that was not acknowledged.
    fn cut_off_requests(&mut self) {
        let requests = std::mem::take(&mut self.requests);
        if requests.iter().any(|run| is_unfinished(run)) {
            self.lose_state(self.clock.mono());
        }
    }

    fn kill_runs(&mut self) {
        self.cut_off_requests();
        self.expected.scripts_may_repeat(&self.plan);
        let Some(service) = self.computer.service() else {
            return;
        };
        for run in service.runner.runs() {
            run.cancel
                .cancel(Cancelled::OverLimit(Problem::new("its worker was killed")));
        }
    }

    fn set_disk_full(&mut self, is_full: bool) {
        self.computer.set_disk_full(is_full);
        self.is_disk_full = is_full;
        self.unstored_until = if is_full {
            None
        } else {
            Some(self.clock.mono() + STORES_WITHIN)
        };
    }

    fn note_death(&mut self, screen: usize) {
        let expected = &mut self.expected.screens[screen];
        if !expected.is_dead {
            self.alerts[screen].died = Some(self.clock.mono());
        }
        expected.is_dead = true;
        expected.has_excuse = true;
        if expected.may_be_on && !expected.is_kept {
            expected.is_on = None;
        }
        self.doubt_requests(screen);
    }

    fn repair(&mut self, screen: usize) {
        if !self.expected.screens[screen].is_dead {
            return;
        }
        self.expected.screens[screen].is_dead = false;
        let equipment = &self.computer.equipment;
        equipment.set_unplugged(screen, false);
        if !equipment.picture(screen).is_on {
            equipment.end_incident(screen, IncidentKind::MainsLoss);
        }
        self.alerts[screen].repaired = Some(self.clock.mono());
    }

    /// Sets a display as the page does. Returns whether the service took the request.
    fn set_by_hand(&mut self, screen: usize, settings: Value) -> bool {
        let Some(service) = self.computer.service() else {
            return false;
        };
        let name = self.plan.screens[screen].name();
        let settings = settings.as_object().unwrap();
        let Ok(run) = set_displays(&service.runner, Origin::Person, &name, settings) else {
            return false;
        };
        self.requests.push(run);
        true
    }

    fn power_by_hand(&mut self, screen: usize, on: bool) {
        let was_taken = self.set_by_hand(screen, json!({ "power": on }));
        if !was_taken {
            return;
        }
        let is_busy = self.expected.is_busy(self.plan.screens[screen].area);
        let expected = &mut self.expected.screens[screen];
        let will_arrive = !is_busy && !expected.is_dead;
        expected.is_on = will_arrive.then_some(on);
        expected.may_be_on = on || is_busy;
    }

    fn input_by_hand(&mut self, screen: usize) {
        let is_on = self.computer.equipment.picture(screen).is_on;
        let was_taken = self.set_by_hand(screen, json!({ "input": GUEST_INPUT }));
        if !was_taken {
            return;
        }
        let is_busy = self.expected.is_busy(self.plan.screens[screen].area);
        let expected = &mut self.expected.screens[screen];
        let will_arrive = is_on && expected.is_on == Some(true) && !is_busy && !expected.has_excuse;
        expected.input = will_arrive.then_some(GUEST_INPUT);
    }

    fn run(&mut self, script: &str) -> Verdict {
        let Some(service) = self.computer.service().cloned() else {
            return Ok(());
        };
        let started = service.run_script(script, Trigger::by_hand(), RunOptions::default());
        let run = started
            .unwrap()
            .map_err(|refusal| format!("{script} was refused: {refusal:?}"))?;
        self.requests.push(Arc::clone(&run));
        let fades = self.clock.mono() + HOLD_FADES_IN;
        match script {
            EMERGENCY => {
                self.expected.set_emergency(Emergency::Active);
                self.held_until = None;
            }
            ALL_CLEAR => {
                self.expected.set_emergency(Emergency::Inactive);
                self.held_until = Some(fades);
            }
            "unmute.rhai" if self.expected.emergency == Emergency::Active => {
                run.follow(drop);
                // The hold keeps the command from every display, and "ok" would mean that it was delivered.
                if self.recent_outcome(&service, script) == Some(Outcome::Ok) {
                    return Err(format!("{script} sent nothing, and is recorded as ok"));
                }
            }
            // A hold whose end is not known stays that way.
            _ if self.held_until.is_none() => {}
            _ => self.held_until = Some(fades),
        }
        Ok(())
    }

    fn press_release(&mut self) -> Verdict {
        let Some(service) = self.computer.service() else {
            return Ok(());
        };
        let run = release_displays(&service.runner, Origin::Person, vec!["all".to_owned()])
            .map_err(|refusal| format!("the release was refused: {refusal:?}"))?;
        self.requests.push(run);
        self.expected.set_emergency(Emergency::Inactive);
        self.held_until = Some(self.clock.mono() + HOLD_FADES_IN);
        Ok(())
    }

    /// The outcome of the script's latest run, among those that started within a minute of now.
    fn recent_outcome(&self, service: &Service, script: &str) -> Option<Outcome> {
        let query = HistoryQuery {
            script: Some(script.to_owned()),
            ..HistoryQuery::default()
        };
        let records = service.history(&query);
        let is_recent = |record: &&Record| {
            (self.clock.now() - record.started.to_utc()).abs() < TimeDelta::minutes(1)
        };
        let latest = records
            .iter()
            .filter(is_recent)
            .max_by_key(|record| record.started)?;
        Some(latest.outcome)
    }

    fn edit(&mut self, edit: Edit) -> Verdict {
        match edit {
            Edit::RenameDisplay { screen } => self.plan.screens[screen].renames += 1,
            Edit::RenameLinks => self.plan.link_renames += 1,
            Edit::CutAndPasteBack { screen } => {
                self.plan.screens[screen].is_listed = false;
                self.computer.save(&self.plan);
                self.plan.screens[screen].is_listed = true;
                // A script that comes due while the display is not listed leaves it out.
                if self.expected.is_busy(self.plan.screens[screen].area) {
                    self.expected.screens[screen].forget();
                }
            }
            Edit::Comment => self.plan.comments += 1,
            Edit::CloseAt { area, seconds } => self.plan.areas[area].closes = seconds,
            Edit::ToggleOffset { area } => {
                let area = &mut self.plan.areas[area];
                area.closes_late = !area.closes_late;
            }
            Edit::BreakClosing { area } => {
                self.plan.areas[area].closing_throws = true;
                // A closing that is under way may yet be cut off, and its next try would throw.
                if self.expected.is_busy(area) || self.computer.service().is_none() {
                    self.expected.doubt_closings(&self.plan);
                }
            }
            Edit::MendClosing { area } => {
                self.plan.areas[area].closing_throws = false;
                self.expected.scripts_may_repeat(&self.plan);
            }
        }
        self.computer.save(&self.plan);
        self.judge_what_was_sent()
    }
}

//! Lives through a story, and has it judged on the way.

use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use chrono::{TimeDelta, Timelike};
use serde_json::{Value, json};

use super::computer::Computer;
use super::expected::Expected;
use super::judge::{Judge, Shown, SilenceAlerts, Verdict};
use super::plan::{DAY, GUEST_INPUT, Make, Plan, REFUSED_INPUT};
use super::story::{ALL_CLEAR, Damage, EMERGENCY, Edit, Happening, Story, Wait};
use crate::device::Origin;
use crate::diagnostic::Problem;
use crate::script::Trigger;
use crate::service::monitor::Polling;
use crate::service::records::{HistoryQuery, Outcome, Record};
use crate::service::runner::{Run, RunOptions};
use crate::service::set_displays;
use crate::site::IncidentKind;
use crate::time::{Cancelled, Clock, MonoTime, at};

/// The displays are judged this long after the last disturbance. Alerts are promised within three minutes.
const SETTLES_IN: Duration = Duration::from_secs(190);
const PROJECTOR_WARM_UP: Duration = Duration::from_mins(3);
/// Polling through hours in which nothing happens would be most of the work, so it stops until this long before a step.
const POLLING_LEAD: Duration = Duration::from_secs(5);
/// The service tries a full disk again within this long.
const STORES_WITHIN: Duration = Duration::from_secs(30);
/// A hold that a story's script makes has ended, and its displays are back, by then.
const HOLD_FADES_IN: Duration = Duration::from_secs(150);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Timetable {
    Sound,
    AfterClockStep,
    Misleading,
}

pub struct World {
    clock: Clock,
    plan: Plan,
    computer: Computer,
    expected: Expected,
    alerts: Vec<SilenceAlerts>,
    /// When the displays are next judged.
    judge_at: Option<MonoTime>,
    /// Runs that a person started, and may not have seen the end of.
    requests: Vec<Arc<Run>>,
    /// Until then, the disk may lack something that the service has acknowledged.
    unstored_until: Option<MonoTime>,
    is_disk_full: bool,
    /// Until then, the service may have something of a hold to undo. `None` is a hold with no end in sight.
    held_until: Option<MonoTime>,
    /// When the disk was last certain to have everything.
    synced: MonoTime,
    has_unreported_damage: bool,
    /// When the last step was taken, or a script last came due.
    disturbed: MonoTime,
    /// The timetable on disk may be from before a clock step, and then cannot show that a closing is owed.
    timetable: Timetable,
    pub lines: Vec<String>,
}

impl World {
    pub fn new(story: &Story) -> Self {
        let clock = Clock::virtual_from(
            at("2027-03-01T00:00:00Z") + TimeDelta::seconds(story.begins.into()),
        );
        Self {
            plan: story.plan.clone(),
            computer: Computer::new(&story.plan, &clock),
            expected: Expected::new(&story.plan, &clock),
            alerts: story
                .plan
                .screens
                .iter()
                .map(|_| SilenceAlerts::new())
                .collect(),
            judge_at: None,
            requests: Vec::new(),
            unstored_until: Some(MonoTime::default()),
            is_disk_full: false,
            held_until: Some(MonoTime::default()),
            synced: MonoTime::default(),
            has_unreported_damage: false,
            disturbed: MonoTime::default(),
            timetable: Timetable::Sound,
            lines: Vec::new(),
            clock,
        }
    }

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

    pub fn time_lived(&self) -> Duration {
        self.clock.mono().since(MonoTime::default())
    }

    fn seconds_until(&self, time: u32) -> u32 {
        let now = self.clock.now().num_seconds_from_midnight();
        (time + DAY - now - 1) % DAY + 1
    }

    fn note(&mut self, text: impl std::fmt::Display) {
        self.lines.push(format!(
            "{}  {text}",
            self.clock.now().format("%b %d %H:%M:%S")
        ));
    }

    fn pass(&mut self, time: Duration) -> Verdict {
        let end = self.clock.mono() + time;
        while self.clock.mono() < end {
            let edges = self
                .plan
                .areas
                .iter()
                .flat_map(|area| [area.opens, area.goes_dark()]);
            let to_edge = edges.map(|edge| self.seconds_until(edge)).min().unwrap();
            let into_second = Duration::from_nanos(self.clock.now().nanosecond().into());
            let edge = self.clock.mono() + (Duration::from_secs(to_edge.into()) - into_second);
            let next = end.min(edge).min(self.judge_at.unwrap_or(end));
            let wait = next.since(self.clock.mono());
            if self.judge_at.is_none() && wait > POLLING_LEAD {
                self.set_polling(Polling::WhenWatched);
                self.clock.sleep(wait - POLLING_LEAD);
                self.set_polling(Polling::Always);
            }
            self.clock.sleep(next.since(self.clock.mono()));
            self.judge_what_was_sent()?;
            self.follow_hours();
            if self.judge_at.take_if(|at| *at <= next).is_some() {
                self.judge_displays()?;
                self.switch_off_what_was_left_on();
            }
        }
        Ok(())
    }

    /// As the cleaners would, after a closing that failed. No keep may undo it.
    fn switch_off_what_was_left_on(&mut self) {
        for screen in 0..self.plan.screens.len() {
            let is_owed = self.expected.areas[self.plan.screens[screen].area].is_closing_owed;
            let is_nobodys = self.expected.is_emergency == Some(false)
                && !self.expected.screens[screen].may_be_on;
            let is_reachable =
                self.computer.service().is_some() && !self.expected.screens[screen].is_dead;
            if is_owed
                && is_nobodys
                && is_reachable
                && self.computer.equipment.picture(screen).is_on
            {
                self.note(format_args!("The cleaners switch off screen {screen}"));
                self.use_remote(screen, false);
                self.note_disturbance();
            }
        }
    }

    fn set_polling(&self, polling: Polling) {
        if let Some(service) = self.computer.service() {
            service.monitor.poller.set_polling(polling);
        }
    }

    fn follow_hours(&mut self) {
        if self.computer.service().is_some() && self.expected.follow_hours(&self.plan) {
            self.note_disturbance();
        }
    }

    fn note_disturbance(&mut self) {
        self.disturbed = self.clock.mono();
        self.judge_at = Some(self.disturbed + SETTLES_IN);
    }

    fn judge(&self) -> Judge<'_> {
        Judge {
            plan: &self.plan,
            expected: &self.expected,
            equipment: &self.computer.equipment,
        }
    }

    fn judge_what_was_sent(&mut self) -> Verdict {
        for command in self.computer.equipment.take_commanded() {
            let stem = self.plan.screens[command.screen].stem;
            let ago = self.clock.mono().since(command.at).as_secs_f64();
            self.note(format_args!(
                "    {ago:.1} s ago, {stem} was set to {:?}",
                command.after
            ));
            self.judge().command(&command)?;
        }
        for (at, text) in self.computer.take_alerts() {
            self.note(format_args!("    alert: {text}"));
            self.has_unreported_damage &= !text.contains("is damaged");
            for (alerts, screen) in self.alerts.iter_mut().zip(&self.plan.screens) {
                alerts.alert(screen.stem, at, &text)?;
            }
        }
        Ok(())
    }

    fn judge_displays(&mut self) -> Verdict {
        let Some(service) = self.computer.service() else {
            return Ok(());
        };
        let problems: Vec<Shown> = serde_json::from_value(json!(service.problems())).unwrap();
        // A projector may be silent for the whole of its warm-up, so a dead one is given that long on top.
        let has_dead_projector = self
            .plan
            .screens
            .iter()
            .zip(&self.expected.screens)
            .any(|(planned, expected)| planned.make == Make::Projector && expected.is_dead);
        let latest = self.disturbed + SETTLES_IN + PROJECTOR_WARM_UP;
        if has_dead_projector && self.clock.mono() < latest {
            self.judge_at = Some(latest);
            return Ok(());
        }
        let judge = self.judge();
        for (index, screen) in self.plan.screens.iter().enumerate() {
            judge.settled(index, &problems)?;
            self.alerts[index].settled(screen.stem, self.expected.should_be_on(screen, index))?;
        }
        for area in 0..self.plan.areas.len() {
            judge.owed_closing(area, &problems)?;
        }
        if self.has_unreported_damage {
            return Err("the state was damaged, and nobody was told".to_owned());
        }
        Ok(())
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
            Happening::ClockSteps { minutes } => {
                self.clock
                    .set(self.clock.now() + TimeDelta::minutes(minutes));
                if self.timetable == Timetable::Sound {
                    self.timetable = Timetable::AfterClockStep;
                }
                self.expected.scripts_may_repeat(&self.plan);
            }
            Happening::RunsAreKilled => self.kill_runs(),
            Happening::DiskFills => self.set_disk_full(true),
            Happening::DiskHasRoom => self.set_disk_full(false),
            Happening::Unplugged { screen } => {
                equipment.set_unplugged(screen, true);
                self.die(screen);
            }
            Happening::LosesMains { screen } => {
                equipment.apply(screen, IncidentKind::MainsLoss, false);
                self.die(screen);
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
                _ = self.set_by_hand(screen, json!({ "input": REFUSED_INPUT }))
            }
            Happening::Runs(script) => self.run(script)?,
            Happening::Edit(edit) => self.edit(edit)?,
        }
        let is_held = self
            .held_until
            .is_none_or(|until| self.clock.mono() < until);
        for screen in &mut self.expected.screens {
            screen.is_owed_hold_end |= is_held && screen.is_dead;
        }
        self.follow_hours();
        self.note_disturbance();
        Ok(())
    }

    fn start(&mut self) {
        if self.computer.service().is_none() {
            self.computer.start();
            self.expected.scripts_may_repeat(&self.plan);
            if self.timetable == Timetable::Misleading {
                self.timetable = Timetable::AfterClockStep;
                self.expected.follow_hours(&self.plan);
                self.expected.doubt_closings(&self.plan);
            }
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

    /// The disk may lack anything from then on.
    fn lose_state(&mut self, since: MonoTime) {
        let was_held = self.held_until.is_none_or(|until| since < until);
        self.expected.forget(was_held);
        // One that a hold left muted in standby was to be put right when it next came on.
        for (index, screen) in self.expected.screens.iter_mut().enumerate() {
            screen.may_show_hold |= self.computer.equipment.picture(index).is_muted;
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
        let is_unfinished = |run: &Arc<Run>| run.ending(Waker::noop()).is_none();
        if std::mem::take(&mut self.requests).iter().any(is_unfinished) {
            self.lose_state(self.clock.mono());
        }
    }

    fn kill_runs(&mut self) {
        self.cut_off_requests();
        self.expected.scripts_may_repeat(&self.plan);
        let runs = self.computer.service().map(|service| service.runner.runs());
        for run in runs.into_iter().flatten() {
            run.cancel
                .cancel(Cancelled::OverLimit(Problem::new("its worker was killed")));
        }
    }

    fn set_disk_full(&mut self, is_full: bool) {
        self.computer.set_disk_full(is_full);
        self.is_disk_full = is_full;
        self.unstored_until = (!is_full).then(|| self.clock.mono() + STORES_WITHIN);
    }

    fn die(&mut self, screen: usize) {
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

    /// A person whose request fails is told so.
    fn doubt_requests(&mut self, screen: usize) {
        self.requests
            .retain(|run| run.ending(Waker::noop()).is_none());
        if self.requests.iter().any(|run| run.origin == Origin::Person) {
            self.expected.screens[screen].forget();
        }
    }

    fn repair(&mut self, screen: usize) {
        if !std::mem::take(&mut self.expected.screens[screen].is_dead) {
            return;
        }
        let equipment = &self.computer.equipment;
        equipment.set_unplugged(screen, false);
        if !equipment.picture(screen).is_on {
            equipment.apply(screen, IncidentKind::MainsLoss, true);
        }
        self.alerts[screen].repaired = Some(self.clock.mono());
    }

    fn use_remote(&mut self, screen: usize, on: bool) {
        let kind = if on {
            IncidentKind::RemoteOn
        } else {
            IncidentKind::RemoteOff
        };
        self.computer.equipment.apply(screen, kind, false);
        let expected = &mut self.expected.screens[screen];
        expected.has_excuse = true;
        expected.may_be_on |= on;
        let is_kept_on = expected.is_kept && expected.is_on == Some(true);
        let is_dark_in_hours = !on && !expected.may_be_on;
        if !is_kept_on && !is_dark_in_hours {
            expected.is_on = None;
        }
        self.doubt_requests(screen);
    }

    /// False if the service did not take the request.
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
        if !self.set_by_hand(screen, json!({ "power": on })) {
            return;
        }
        let is_busy = self.expected.is_busy(self.plan.screens[screen].area);
        let expected = &mut self.expected.screens[screen];
        expected.is_on = (!is_busy && !expected.is_dead).then_some(on);
        expected.may_be_on = on || is_busy;
    }

    fn input_by_hand(&mut self, screen: usize) {
        let is_on = self.computer.equipment.picture(screen).is_on;
        if !self.set_by_hand(screen, json!({ "input": GUEST_INPUT })) {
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
                self.expected.set_emergency(Some(true));
                self.held_until = None;
            }
            ALL_CLEAR => {
                self.expected.set_emergency(Some(false));
                self.held_until = Some(fades);
            }
            "unmute.rhai" if self.expected.is_emergency == Some(true) => {
                // "ok" means delivered.
                run.follow(drop);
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
                    .max_by_key(|record| record.started);
                if latest.is_some_and(|record| record.outcome == Outcome::Ok) {
                    return Err(format!("{script} sent nothing, and is recorded as ok"));
                }
            }
            _ => self.held_until = self.held_until.map(|_| fades),
        }
        Ok(())
    }

    fn edit(&mut self, edit: Edit) -> Verdict {
        match edit {
            Edit::RenameDisplay { screen } => self.plan.screens[screen].renames += 1,
            Edit::RenameLinks => self.plan.link_renames += 1,
            Edit::CutAndPasteBack { screen } => {
                self.plan.screens[screen].is_listed = false;
                self.computer.save(&self.plan);
                self.plan.screens[screen].is_listed = true;
                // A script that is due at this moment does not know of it.
                if self.expected.is_busy(self.plan.screens[screen].area) {
                    self.expected.screens[screen].forget();
                }
            }
            Edit::Comment => self.plan.comments += 1,
            Edit::CloseAt { area, seconds } => self.plan.areas[area].closes = seconds,
            Edit::ToggleOffset { area } => self.plan.areas[area].closes_late ^= true,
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

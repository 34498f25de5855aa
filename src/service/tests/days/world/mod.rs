//! The venue as time passes, and the moments at which it is judged.

mod steps;

use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use chrono::{TimeDelta, Timelike};
use serde_json::json;

use super::computer::{Computer, SentAlert};
use super::expected::{Emergency, Expected};
use super::judge::{Judge, Shown, SilenceAlerts, Verdict};
use super::plan::{DAY, Make, Plan};
use super::story::Story;
use crate::device::Origin;
use crate::service::monitor::Polling;
use crate::service::runner::Run;
use crate::site::IncidentKind;
use crate::time::{Clock, MonoTime, at};

/// The displays are judged this long after the last disturbance. Alerts are promised within three minutes.
const SETTLES_IN: Duration = Duration::from_secs(190);
const PROJECTOR_WARM_UP: Duration = Duration::from_mins(3);
/// Polling through hours in which nothing happens would be most of the work, so it stops until this long before a step.
const POLLING_LEAD: Duration = Duration::from_secs(5);

/// How far the timetable on disk can be trusted to show that a closing is owed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Timetable {
    Sound,
    /// The clock has been stepped, so a loss of state would make the timetable misleading.
    AfterClockStep,
    /// State has been lost, and the timetable on disk may be from before a clock step.
    Misleading,
}

pub struct World {
    clock: Clock,
    plan: Plan,
    computer: Computer,
    expected: Expected,
    /// In the order of the plan's screens.
    alerts: Vec<SilenceAlerts>,
    /// When the displays are next judged.
    judge_at: Option<MonoTime>,
    /// Runs that a person started, and may not have seen the end of.
    requests: Vec<Arc<Run>>,
    /// Until then, the disk may lack something that the service has acknowledged. It is `None` while the disk is
    /// full.
    unstored_until: Option<MonoTime>,
    is_disk_full: bool,
    /// Until then, the service may have something of a hold to undo. It is `None` if the hold's end is not known.
    held_until: Option<MonoTime>,
    /// When the disk was last certain to have everything.
    synced: MonoTime,
    has_unreported_damage: bool,
    /// When the last step was taken, or a script last came due.
    disturbed: MonoTime,
    timetable: Timetable,
    /// What has happened so far, for the report of a failure.
    pub log: Vec<String>,
}

impl World {
    pub fn new(story: &Story) -> Self {
        let begins = at("2027-03-01T00:00:00Z") + TimeDelta::seconds(story.begins.into());
        let clock = Clock::virtual_from(begins);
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
            log: Vec::new(),
            clock,
        }
    }

    pub fn time_lived(&self) -> Duration {
        self.clock.mono().since(MonoTime::default())
    }

    /// The wait until the clock next shows this time of day. It is a whole day if the clock shows it now.
    fn seconds_until(&self, time: u32) -> u32 {
        let now = self.clock.now().num_seconds_from_midnight();
        (time + DAY - now - 1) % DAY + 1
    }

    fn note(&mut self, text: impl std::fmt::Display) {
        let now = self.clock.now().format("%b %d %H:%M:%S");
        self.log.push(format!("{now}  {text}"));
    }

    /// Lets time pass, and pauses at each opening, each closing and each time that the displays are to be judged.
    fn pass(&mut self, time: Duration) -> Verdict {
        let end = self.clock.mono() + time;
        while self.clock.mono() < end {
            let next = end
                .min(self.next_opening_or_closing())
                .min(self.judge_at.unwrap_or(end));
            self.sleep_until(next);
            self.judge_what_was_sent()?;
            self.follow_hours();
            if self.judge_at.is_some_and(|at| at <= next) {
                self.judge_at = None;
                self.judge_displays()?;
                self.switch_off_what_was_left_on();
            }
        }
        Ok(())
    }

    fn next_opening_or_closing(&self) -> MonoTime {
        let areas = self.plan.areas.iter();
        let edges = areas.flat_map(|area| [area.opens, area.goes_dark()]);
        let to_edge = edges.map(|edge| self.seconds_until(edge)).min().unwrap();
        let into_second = Duration::from_nanos(self.clock.now().nanosecond().into());
        self.clock.mono() + (Duration::from_secs(to_edge.into()) - into_second)
    }

    fn sleep_until(&self, end: MonoTime) {
        let wait = end.since(self.clock.mono());
        if self.judge_at.is_none() && wait > POLLING_LEAD {
            self.set_polling(Polling::WhenWatched);
            self.clock.sleep(wait - POLLING_LEAD);
            self.set_polling(Polling::Always);
        }
        self.clock.sleep(end.since(self.clock.mono()));
    }

    /// After a closing that failed, the cleaners switch the displays off by remote. No keep may undo that.
    fn switch_off_what_was_left_on(&mut self) {
        for screen in 0..self.plan.screens.len() {
            if self.was_left_on(screen) {
                self.note(format_args!("The cleaners switch off screen {screen}"));
                self.use_remote(screen, false);
                self.note_disturbance();
            }
        }
    }

    fn was_left_on(&self, screen: usize) -> bool {
        let expected = &self.expected.screens[screen];
        let is_owed = self.expected.areas[self.plan.screens[screen].area].is_closing_owed;
        let is_unwanted = self.expected.emergency == Emergency::Inactive && !expected.may_be_on;
        let is_reachable = self.computer.service().is_some() && !expected.is_dead;
        is_owed && is_unwanted && is_reachable && self.computer.equipment.picture(screen).is_on
    }

    fn set_polling(&self, polling: Polling) {
        if let Some(service) = self.computer.service() {
            service.monitor.poller.set_polling(polling);
        }
    }

    fn follow_hours(&mut self) {
        if self.computer.service().is_none() {
            return;
        }
        let has_script_come_due = self.expected.follow_hours(&self.plan);
        if has_script_come_due {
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
        for SentAlert { at, text } in self.computer.take_alerts() {
            self.note(format_args!("    alert: {text}"));
            if text.contains("is damaged") {
                self.has_unreported_damage = false;
            }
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
        let latest = self.disturbed + SETTLES_IN + PROJECTOR_WARM_UP;
        if self.has_dead_projector() && self.clock.mono() < latest {
            self.judge_at = Some(latest);
            return Ok(());
        }
        let judge = self.judge();
        for (index, screen) in self.plan.screens.iter().enumerate() {
            judge.settled(index, &problems)?;
            let should_be_on = self.expected.should_be_on(screen, index);
            self.alerts[index].settled(screen.stem, should_be_on)?;
        }
        for area in 0..self.plan.areas.len() {
            judge.owed_closing(area, &problems)?;
        }
        if self.has_unreported_damage {
            return Err("the state was damaged, and nobody was told".to_owned());
        }
        Ok(())
    }

    fn has_dead_projector(&self) -> bool {
        let mut screens = self.plan.screens.iter().zip(&self.expected.screens);
        screens.any(|(planned, expected)| planned.make == Make::Projector && expected.is_dead)
    }

    fn use_remote(&mut self, screen: usize, on: bool) {
        let kind = if on {
            IncidentKind::RemoteOn
        } else {
            IncidentKind::RemoteOff
        };
        self.computer.equipment.begin_incident(screen, kind);
        let expected = &mut self.expected.screens[screen];
        expected.has_excuse = true;
        if on {
            expected.may_be_on = true;
        }
        let is_kept_on = expected.is_kept && expected.is_on == Some(true);
        let stays_off = !on && !expected.may_be_on;
        if !is_kept_on && !stays_off {
            expected.is_on = None;
        }
        self.doubt_requests(screen);
    }

    /// A request from the page that is under way may now fail. The person is told so, and nothing more is promised.
    fn doubt_requests(&mut self, screen: usize) {
        self.requests.retain(|run| is_unfinished(run));
        if self.requests.iter().any(|run| run.origin == Origin::Person) {
            self.expected.screens[screen].forget();
        }
    }
}

fn is_unfinished(run: &Run) -> bool {
    run.ending(Waker::noop()).is_none()
}

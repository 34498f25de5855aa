//! The real scheduler and runner, on the virtual clock.

mod hours;
mod overlap;
mod owed;
mod timing;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;

use super::{SavedTimetable, ScheduleInput, Scheduler};
use crate::script::{Program, Sandbox};
use crate::service::records::{Event, Record, Subscription};
use crate::service::runner::{Runner, RunnerSetup};
use crate::service::supervisor::Supervisor;
use crate::sim::{Pace, Simulation};
use crate::site::Site;
use crate::store::Store;
use crate::time::{Clock, MonoTime, at};

const OPEN: &str = r#"on_open("venue");"#;
const CLOSE: &str = r#"on_close("venue");"#;
const NOTHING: [&str; 0] = [];

/// A computer whose stored state outlasts a restart of its service.
struct Computer {
    runner: Arc<Runner>,
    ended: Subscription,
    programs: Vec<Arc<Program>>,
    /// The names of the scripts that do not load.
    broken: BTreeSet<String>,
    /// `None` while the service is stopped.
    scheduler: Option<Scheduler>,
    site_fingerprint: u64,
    boots: u32,
    _folder: TempDir,
}

impl Computer {
    /// Starts the service with these scripts, which are named `a.rhai`, `b.rhai` and so on.
    fn new(zone: &str, start: &str, scripts: &[&str]) -> Self {
        let site = Site::from_text(&format!(
            "timezone = '{zone}'\n[links.a]\nport = 'COM1'\n[hours]\nvenue = ['daily 08:00-18:00']"
        ))
        .unwrap();
        let folder = TempDir::new().unwrap();
        let clock = Clock::virtual_from(at(start));
        let simulation = Simulation::new(&clock, Pace::Lifelike);
        let setup = RunnerSetup {
            site: site.into(),
            sandbox: Sandbox::new(folder.path(), &folder.path().join("state")),
            state: Store::new(folder.path().join("state")).scratch(),
            desired_state: None,
            isolation: Default::default(),
            wiring: simulation.clone(),
            simulation: Some(simulation),
            has_service: true,
        };
        let runner = Runner::new(&clock, setup).unwrap();
        let ended = runner
            .events
            .subscribe(|event| matches!(event, Event::RunEnded { .. }));
        let mut computer = Self {
            runner,
            ended,
            programs: Vec::new(),
            broken: BTreeSet::new(),
            scheduler: None,
            site_fingerprint: 0,
            boots: 0,
            _folder: folder,
        };
        computer.edit(scripts);
        computer.start();
        computer
    }

    fn in_utc(start: &str, scripts: &[&str]) -> Self {
        Self::new("UTC", start, scripts)
    }

    fn input(&self) -> ScheduleInput {
        ScheduleInput {
            programs: self.programs.clone(),
            broken: self.broken.clone(),
            site: self.runner.site(),
            site_fingerprint: self.site_fingerprint,
        }
    }

    /// Replaces all of the scripts.
    fn edit(&mut self, scripts: &[&str]) {
        self.programs.clear();
        for (letter, text) in ('a'..).zip(scripts) {
            let compiled = self.runner.compile(&format!("{letter}.rhai"), text);
            self.programs.push(compiled.program.unwrap());
        }
        if let Some(scheduler) = &self.scheduler {
            scheduler.replace(self.input());
        }
        self.settle();
    }

    /// Saves the site file with these hours as `venue`. The file `a.ics` has these events.
    fn set_hours(&mut self, hours: &str, events: &[&str]) {
        let site =
            format!("timezone = 'UTC'\n[links.a]\nport = 'COM1'\n[hours]\nvenue = [{hours}]");
        self.runner
            .change_site(Site::with_events(&site, events).unwrap().into())
            .unwrap();
        self.site_fingerprint = crate::text::fingerprint(site.as_bytes());
        let programs = self.programs.clone();
        let texts: Vec<_> = programs.iter().map(|program| program.text()).collect();
        self.edit(&texts);
    }

    fn start(&mut self) {
        let saved = SavedTimetable::load(&self.runner.env().state, || false);
        let supervisor = Supervisor::new(&self.runner.clock);
        let boot = self.boots.to_string();
        let scheduler = Scheduler::start(&self.runner, &supervisor, &self.input(), &saved, boot);
        self.scheduler = Some(scheduler.unwrap());
        self.settle();
    }

    fn stop(&mut self) {
        if let Some(scheduler) = self.scheduler.take() {
            scheduler.stop();
        }
    }

    /// The service is down from now until then.
    fn restart_at(&mut self, time: &str) {
        self.stop();
        self.until(time);
        self.start();
    }

    /// Lets time pass until then.
    fn until(&self, time: &str) {
        let clock = &self.runner.clock;
        let wait = (at(time) - clock.now()).to_std().unwrap_or_default();
        clock.sleep(wait);
        self.settle();
    }

    /// Steps the clock, as NTP or waking from suspend would.
    fn set_clock(&self, time: &str) {
        self.runner.clock.set(at(time));
        self.settle();
    }

    /// Lets the other threads do whatever is due now.
    fn settle(&self) {
        self.runner.clock.sleep(Duration::from_millis(1));
    }

    /// The records of the runs that have ended since the last call.
    fn records(&self) -> Vec<Record> {
        let mut records = Vec::new();
        while let Some(event) = self.ended.next(Some(MonoTime::default())) {
            if let Event::RunEnded { record, .. } = &*event {
                records.push(record.clone());
            }
        }
        records
    }

    /// What has happened since the last call, as "01-04 08:00+00 a ok".
    fn events_so_far(&self) -> Vec<String> {
        let line = |record: &Record| {
            let started = record.started.format("%m-%d %H:%M%:::z");
            let letter = &record.script[..1];
            format!("{started} {letter} {}", record.outcome)
        };
        self.records().iter().map(line).collect()
    }
}

impl Drop for Computer {
    fn drop(&mut self) {
        self.stop();
    }
}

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

/// A computer. Its state outlasts its service.
struct Computer {
    runner: Arc<Runner>,
    ended: Subscription,
    programs: Vec<Arc<Program>>,
    broken: BTreeSet<String>,
    scheduler: Option<Scheduler>,
    /// The fingerprint of the site file.
    site: u64,
    boots: u32,
    _folder: TempDir,
}

impl Computer {
    /// The scripts are `a.rhai`, `b.rhai`, ... The service is started.
    fn new(zone: &str, start: &str, scripts: &[&str]) -> Self {
        let site = Site::from_text(&format!(
            "timezone = '{zone}'\n[links.a]\nport = 'COM1'\n[hours]\nvenue = ['daily 08:00-18:00']"
        ))
        .unwrap();
        let (folder, clock) = (TempDir::new().unwrap(), Clock::virtual_from(at(start)));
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
            site: 0,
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
            site_fingerprint: self.site,
        }
    }

    fn edit(&mut self, scripts: &[&str]) {
        let load = |(letter, text): (char, &&str)| {
            self.runner
                .compile(&format!("{letter}.rhai"), text)
                .program
                .unwrap()
        };
        self.programs = ('a'..).zip(scripts).map(load).collect();
        self.scheduler
            .iter()
            .for_each(|scheduler| scheduler.replace(self.input()));
        self.settle();
    }

    /// Saves the site file with these hours as `venue`. The file `a.ics` has these events.
    fn set_hours(&mut self, hours: &str, events: &[&str]) {
        let site =
            format!("timezone = 'UTC'\n[links.a]\nport = 'COM1'\n[hours]\nvenue = [{hours}]");
        self.runner
            .change_site(Site::with_events(&site, events).unwrap().into())
            .unwrap();
        self.site = crate::text::fingerprint(site.as_bytes());
        let programs = self.programs.clone();
        self.edit(
            &programs
                .iter()
                .map(|program| program.text())
                .collect::<Vec<_>>(),
        );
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
        self.scheduler.take().iter().for_each(Scheduler::stop);
    }

    /// The service is down from now until then.
    fn restart_at(&mut self, time: &str) {
        self.stop();
        self.until(time);
        self.start();
    }

    fn until(&self, time: &str) {
        self.runner.clock.sleep(
            (at(time) - self.runner.clock.now())
                .to_std()
                .unwrap_or_default(),
        );
        self.settle();
    }

    /// As NTP, or waking from suspend, would.
    fn set_clock(&self, time: &str) {
        self.runner.clock.set(at(time));
        self.settle();
    }

    fn settle(&self) {
        self.runner.clock.sleep(Duration::from_millis(1));
    }

    fn records(&self) -> Vec<Record> {
        let record = |event: Arc<Event>| {
            if let Event::RunEnded { record, .. } = &*event {
                Some(record.clone())
            } else {
                None
            }
        };
        std::iter::from_fn(|| self.ended.next(Some(MonoTime::default())))
            .filter_map(record)
            .collect()
    }

    /// What has happened since the last call, as "01-04 08:00+00 a ok".
    fn events_so_far(&self) -> Vec<String> {
        let line = |record: &Record| {
            format!(
                "{} {} {}",
                record.started.format("%m-%d %H:%M%:::z"),
                &record.script[..1],
                record.outcome
            )
        };
        self.records().iter().map(line).collect()
    }
}

impl Drop for Computer {
    fn drop(&mut self) {
        self.stop();
    }
}

//! The real scheduler and door, on the virtual clock.

mod books;
mod overlap;
mod timing;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tempfile::TempDir;

use super::books::Chronicle;
use super::scheduler::{Lineup, Scheduler};
use super::*;
use crate::clock::{Clock, at};
use crate::control::Wiring;
use crate::script::{Folder, Program};
use crate::site::Site;
use crate::store::Store;

#[derive(Default)]
struct Log(Mutex<Vec<Record>>);

impl Chronicle for Log {
    fn record(&self, record: &Record, _: &Site) {
        self.0.lock().push(record.clone());
    }
}

/// A computer in a rack. Its state outlasts its service.
struct Computer {
    runner: Arc<Runner>,
    log: Arc<Log>,
    programs: Vec<Arc<Program>>,
    scheduler: Option<Scheduler>,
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
        let (folder, log) = (TempDir::new().unwrap(), Arc::new(Log::default()));
        let files = (
            Folder::new(folder.path(), &folder.path().join("state")),
            Store::new(folder.path().join("state")).scratch(),
        );
        let runner =
            Runner::new(&Clock::virtual_from(at(start)), Wiring::Lifelike, site.into(), files, Arc::clone(&log) as _)
                .unwrap();
        let mut computer = Self { runner, log, programs: Vec::new(), scheduler: None, boots: 0, _folder: folder };
        computer.edit(scripts);
        computer.start();
        computer
    }

    fn in_utc(start: &str, scripts: &[&str]) -> Self {
        Self::new("UTC", start, scripts)
    }

    fn lineup(&self) -> Lineup {
        Lineup { programs: self.programs.clone(), site: 0 }
    }

    fn edit(&mut self, scripts: &[&str]) {
        let load = |(letter, text): (char, &&str)| self.runner.load(&format!("{letter}.rhai"), text).program.unwrap();
        self.programs = ('a'..).zip(scripts).map(load).collect();
        self.scheduler.iter().for_each(|scheduler| scheduler.replace(self.lineup()));
        self.settle();
    }

    fn start(&mut self) {
        let scheduler = Scheduler::new(&self.runner.clock);
        scheduler.start(&self.runner, &self.lineup(), None, self.boots.to_string()).unwrap();
        self.scheduler = Some(scheduler);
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
        self.runner.clock.sleep((at(time) - self.runner.clock.now()).to_std().unwrap_or_default());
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
        std::mem::take(&mut self.log.0.lock())
    }

    /// What has happened since the last call, as "01-04 08:00+00 a ok".
    fn story(&self) -> Vec<String> {
        let line = |record: &Record| {
            format!("{} {} {}", record.started.format("%m-%d %H:%M%:::z"), &record.script[..1], record.outcome)
        };
        self.records().iter().map(line).collect()
    }
}

impl Drop for Computer {
    fn drop(&mut self) {
        self.stop();
    }
}

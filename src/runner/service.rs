//! A site being served: its roster, its scheduler, its watcher and its poller.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use serde::Serialize;

use super::books::Books;
use super::door::{Refusal, Runner};
use super::home::Home;
use super::interest::Interest;
use super::job::{Job, Task, Terms};
use super::poller::Poller;
use super::record::Record;
use super::roster::Roster;
use super::run::Run;
use super::scheduler::Scheduler;
use super::watcher::Watcher;
use crate::clock::{Clock, Halt, Halted, Moment, STACK_BYTES};
use crate::control::{DisplayStatus, Shelf};
use crate::diagnostic::{Diagnostics, Finding, Problem};
use crate::script::Program;
use crate::site::SITE_FILE;

pub struct Service {
    pub home: Home,
    pub runner: Arc<Runner>,
    pub(super) books: Arc<Books>,
    pub(super) roster: Mutex<Roster>,
    pub(super) scheduler: Scheduler,
    pub(super) poller: Poller,
    /// Files that have loaded, and when each will have lasted long enough to be stored.
    pub(super) on_probation: Mutex<BTreeMap<String, Moment>>,
    /// When a reload last changed what the watcher should watch, if it has yet to hear of it.
    pub(super) interest_changed: Mutex<Option<SystemTime>>,
    pub(super) watching: Arc<Halt>,
}

#[derive(Serialize)]
pub struct ScriptStatus {
    pub name: String,
    pub triggers: Vec<String>,
    /// Those of the triggers that tick, such as `every 5 minutes`.
    pub intervals: Vec<String>,
    /// Whether the file is free of errors.
    pub loads: bool,
    /// Whether it has a version to run, be it an older one.
    pub runnable: bool,
    pub diagnostics: Vec<Finding>,
    pub last_run: Option<Record>,
}

impl Service {
    pub fn start(home: &Home, clock: &Clock) -> Result<Arc<Self>, Diagnostics> {
        let no_thread = |error| Problem::new(format!("cannot start the service: {error}"));
        // The watcher looks first, so that a save made while the scripts load is not lost.
        let watching = Arc::new(Halt::new(clock));
        let mut watcher = Watcher::new(
            home.folder(),
            &watching,
            Interest { scripts: true, files: vec![SITE_FILE.to_owned()], patterns: Vec::new() },
        );
        let roster = Roster::load(home, clock.now())?;
        roster.last_good.keep_only(roster.scripts.keys().map(String::as_str).chain([SITE_FILE]));
        let books = Arc::new(Books::new(home, true));
        let runner = Runner::new(
            clock,
            home.wiring(),
            Arc::clone(&roster.site),
            (home.folder(), home.state()),
            Arc::clone(&books) as _,
        )?;
        let service = Arc::new(Self {
            home: home.clone(),
            scheduler: Scheduler::new(clock),
            poller: Poller::new(&runner),
            roster: Mutex::new(roster),
            on_probation: Mutex::default(),
            interest_changed: Mutex::default(),
            runner,
            books,
            watching,
        });
        watcher.take_interest(service.interest(), None);

        let roster = service.roster.lock();
        service.report_all(&roster);
        service.books.recover(&roster.site);
        for notice in Shelf(&home.state()).waiting() {
            log::warn!("{notice}");
        }
        service.scheduler.start(&service.runner, &roster.lineup(), None, super::boot::id()).map_err(no_thread)?;
        drop(roster);
        service.poller.start(&service.runner).map_err(no_thread)?;
        let own = Arc::clone(&service);
        clock.spawn_with_stack("watcher", STACK_BYTES, move || own.watch(watcher)).map_err(no_thread)?;
        Ok(service)
    }

    /// Returns once every run has tidied up.
    pub fn stop(&self) {
        let how = "because the service stopped";
        self.watching.halt(Halted::Stopped(how.to_owned()));
        self.poller.stop();
        self.scheduler.stop();
        self.runner.close(how);
    }

    /// `None` if there is no such script.
    pub fn run_script(&self, name: &str, terms: Terms) -> Option<Result<Arc<Run>, Refusal>> {
        let name = self.name_on_disk(name)?;
        if !self.roster.lock().scripts.contains_key(&name) {
            self.take_up(&name);
        }
        let program = self
            .roster
            .lock()
            .scripts
            .get(&name)
            .map(|script| script.live.clone().ok_or_else(|| script.diagnostics.clone()))?;
        Some(
            program
                .map_err(Refusal::Wrong)
                .and_then(|program| self.runner.start(Job::by_hand(Task::Script(program), terms))),
        )
    }

    pub fn programs(&self) -> Vec<Arc<Program>> {
        self.roster.lock().programs()
    }

    pub fn scripts(&self) -> Vec<ScriptStatus> {
        let status = |(name, script): (&String, &super::roster::Script)| ScriptStatus {
            name: name.clone(),
            triggers: script.live.as_ref().map(|program| program.declared().triggers()).unwrap_or_default(),
            intervals: script
                .live
                .iter()
                .flat_map(|program| &program.declared().timed)
                .filter(|timed| timed.recurrence.is_interval())
                .map(|timed| timed.label())
                .collect(),
            loads: !script.diagnostics.has_errors(),
            runnable: script.live.is_some(),
            diagnostics: script.diagnostics.findings(),
            last_run: None,
        };
        let scripts: Vec<ScriptStatus> = self.roster.lock().scripts.iter().map(status).collect();
        scripts
            .into_iter()
            .map(|script| ScriptStatus { last_run: self.books.latest_of(&script.name), ..script })
            .collect()
    }

    /// What is wrong with the site as a whole.
    pub fn notices(&self) -> Vec<Finding> {
        let waiting = Shelf(&self.home.state()).waiting();
        let of_site = self.roster.lock().site_diagnostics.0.clone();
        Diagnostics(of_site.into_iter().chain(self.home.misnamed_scripts()).chain(waiting).collect()).findings()
    }

    /// As last heard. Asking makes the poller keener.
    pub fn displays(&self) -> Vec<DisplayStatus> {
        self.poller.note_watcher();
        let fleet = self.runner.stage().fleet;
        fleet.site.displays.iter().map(|display| fleet.status(display)).collect()
    }
}

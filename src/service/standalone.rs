//! A runner for one command or one embedding program: no schedules, and no watching.

use std::sync::Arc;

use super::environment::Environment;
use super::recorder::Recorder;
use super::supervisor::Supervisor;
use crate::diagnostic::Diagnostics;
use crate::service::files::SiteDir;
use crate::service::runner::{Runner, RunnerSetup};
use crate::site::Site;
use crate::store::Store;
use crate::time::Clock;

pub struct Standalone {
    pub dir: SiteDir,
    pub runner: Arc<Runner>,
    pub recorder: Recorder,
}

impl Standalone {
    pub fn open(dir: &SiteDir) -> Result<Self, Diagnostics> {
        let supervisor = Supervisor::new(&Clock::real());
        let desired_state = desired_state_store(dir);
        let environment = Environment::of_this_computer(dir, supervisor.clock());
        let setup = RunnerSetup {
            desired_state,
            has_service: false,
            isolation: dir.isolation.only_where_needed(),
            ..environment.runner_setup(dir, dir.site()?)
        };
        let runner = Runner::new(supervisor.clock(), setup)?;
        warn_of_missing_feeds(&runner.site());
        Ok(Self {
            dir: dir.clone(),
            recorder: Recorder::start(dir, &runner, &supervisor, &environment)?,
            runner,
        })
    }

    /// Stores what is still unwritten. Call it before the process ends.
    pub fn finish(&self) {
        self.runner.desired.save();
        self.recorder.finish();
    }
}

fn desired_state_store(dir: &SiteDir) -> Option<Store> {
    // With --port, the stored names may mean other displays, so the stored keeps and holds are not
    // used.
    if !dir.keeps_state() || dir.overrides.port.is_some() {
        return None;
    }
    let state = dir.state();
    // The holds of a running service count here too, but only the service may write its file.
    if dir.is_locked_by_service() {
        return Some(state.scratch());
    }
    Some(state)
}

fn warn_of_missing_feeds(site: &Site) {
    for feed in site
        .feeds
        .iter()
        .filter(|feed| feed.copy_fingerprint.is_none())
    {
        log::warn!(
            "the feed {} has no events until `wallscript check` or `serve` downloads it",
            feed.name
        );
    }
}

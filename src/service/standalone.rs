//! A runner for one command or one embedding program: no schedules, and no watching.

use std::sync::Arc;

use super::environment::Environment;
use super::recorder::Recorder;
use super::supervisor::Supervisor;
use crate::diagnostic::Diagnostics;
use crate::service::files::SiteDir;
use crate::service::runner::{Runner, RunnerSetup};
use crate::time::Clock;

pub struct Standalone {
    pub dir: SiteDir,
    pub runner: Arc<Runner>,
    pub recorder: Recorder,
}

impl Standalone {
    pub fn open(dir: &SiteDir) -> Result<Self, Diagnostics> {
        let supervisor = Supervisor::new(&Clock::real());
        // With --port, names may mean other displays. Beside a service, its holds count, but the file is the service's.
        let stored =
            Some(dir.state()).filter(|_| dir.keeps_state() && dir.overrides.port.is_none());
        let desired_state = stored.map(|state| {
            if dir.has_service() {
                state.scratch()
            } else {
                state
            }
        });
        let environment = Environment::of_this_computer(dir, supervisor.clock());
        let runner = Runner::new(
            supervisor.clock(),
            RunnerSetup {
                desired_state,
                has_service: false,
                isolation: dir.isolation.only_where_needed(),
                ..environment.runner_setup(dir, dir.site()?)
            },
        )?;
        for feed in runner
            .site()
            .feeds
            .iter()
            .filter(|feed| feed.copy.is_none())
        {
            log::warn!(
                "the feed {} has no events until `wallscript check` or `serve` downloads it",
                feed.name
            );
        }
        Ok(Self {
            dir: dir.clone(),
            recorder: Recorder::start(dir, &runner, &supervisor, &environment)?,
            runner,
        })
    }

    /// Before the process ends.
    pub fn finish(&self) {
        self.runner.env().connections.desired.save();
        self.recorder.finish();
    }
}

//! A runner for one command or one embedding program: no schedules, and no watching.

use std::sync::Arc;

use super::recorder::Recorder;
use super::supervisor::Supervisor;
use crate::diagnostic::Diagnostics;
use crate::runner::Runner;
use crate::sim::Pace;
use crate::time::Clock;
use crate::workspace::SiteDir;

pub struct Standalone {
    pub dir: SiteDir,
    pub runner: Arc<Runner>,
    pub recorder: Recorder,
}

impl Standalone {
    pub fn open(dir: &SiteDir) -> Result<Self, Diagnostics> {
        let supervisor = Supervisor::new(&Clock::real());
        let runner =
            supervisor.runner(dir.site()?, (dir.sandbox(), dir.state()), dir.simulate.then_some(Pace::Instant))?;
        Ok(Self { dir: dir.clone(), recorder: Recorder::start(dir, &runner, &supervisor, false)?, runner })
    }
}

//! Where scripts are evaluated.

use crate::workers::{Lease, WorkerPool};

#[derive(Clone, Default)]
pub struct Isolation {
    /// `None` in a program that embeds wallscript, since that cannot be started again as a worker.
    pool: Option<WorkerPool>,
    spares_simple_scripts: bool,
}

impl Isolation {
    pub fn in_workers(pool: WorkerPool) -> Self {
        Self {
            pool: Some(pool),
            spares_simple_scripts: false,
        }
    }

    /// Where there is no timetable to protect. A worker makes a rehearsal several times slower, and a short run a third.
    pub fn only_where_needed(&self) -> Self {
        Self {
            spares_simple_scripts: true,
            ..self.clone()
        }
    }

    /// `None` means on the run's own thread.
    pub(super) fn worker_for(&self, script: &str, is_simple: bool) -> Option<Lease> {
        let pool = self
            .pool
            .as_ref()
            .filter(|_| !(self.spares_simple_scripts && is_simple))?;
        // Dark screens are worse than a script that is not contained.
        let warn = |error: &_| {
            log::warn!("{script} runs with no limit on memory: no worker would start ({error})")
        };
        pool.take().inspect_err(warn).ok()
    }
}

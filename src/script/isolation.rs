//! Where scripts are evaluated.

use super::program::Program;
use crate::workers::{Lease, WorkerPool};

#[derive(Clone, Default)]
pub struct Isolation {
    /// `None` in a program that embeds wallscript, since that cannot be started again as a worker.
    pool: Option<WorkerPool>,
    spares_simple_scripts: bool,
}

impl Isolation {
    pub fn in_workers(pool: WorkerPool) -> Self {
        Self { pool: Some(pool), spares_simple_scripts: false }
    }

    /// A worker makes a rehearsal several times slower, so there only the scripts that need one get one.
    pub fn for_rehearsal(&self) -> Self {
        Self { spares_simple_scripts: true, ..self.clone() }
    }

    /// `None` means on the run's own thread.
    pub(super) fn worker_for(&self, program: &Program) -> Option<Lease> {
        let pool = self.pool.as_ref().filter(|_| !(self.spares_simple_scripts && program.analysis.is_simple))?;
        // Dark screens are worse than a script that is not contained.
        let warn =
            |error: &_| log::warn!("{} runs with no limit on memory: no worker would start ({error})", program.name());
        pool.take().inspect_err(warn).ok()
    }
}

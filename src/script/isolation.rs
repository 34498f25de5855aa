//! Where scripts are evaluated.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::workers::{Lease, WorkerPool};

/// In a rehearsal, a script that has run this often without harm needs no worker, which would treble its time.
const RUNS_UNTIL_TRUSTED: u32 = 500;

#[derive(Clone, Default)]
pub struct Isolation {
    /// `None` in a program that embeds wallscript, since that cannot be started again as a worker.
    pool: Option<WorkerPool>,
    /// Only in a rehearsal.
    harmless_runs: Option<Arc<Mutex<RunCounts>>>,
}

/// By script. `None` once a run has cost its worker.
type RunCounts = HashMap<String, Option<u32>>;

impl Isolation {
    pub fn in_workers(pool: WorkerPool) -> Self {
        Self { pool: Some(pool), harmless_runs: None }
    }

    pub fn for_rehearsal(&self) -> Self {
        Self { harmless_runs: Some(Arc::default()), ..self.clone() }
    }

    /// `None` means on the run's own thread.
    pub(super) fn worker_for(&self, script: &str) -> Option<Lease> {
        let runs = self.harmless_runs.as_ref().and_then(|runs| *runs.lock().get(script)?);
        let pool = self.pool.as_ref().filter(|_| runs < Some(RUNS_UNTIL_TRUSTED))?;
        // Dark screens are worse than a script that is not contained.
        pool.take()
            .inspect_err(|error| log::warn!("{script} runs with no limit on memory: no worker would start ({error})"))
            .ok()
    }

    pub(super) fn note_run(&self, script: &str, was_harmless: bool) {
        if let Some(runs) = &self.harmless_runs {
            let mut runs = runs.lock();
            let count = runs.entry(script.to_owned()).or_insert(Some(0));
            *count = count.filter(|_| was_harmless).map(|count| count + 1);
        }
    }
}

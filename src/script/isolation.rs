//! Where scripts are evaluated.

use std::time::Duration;

use crate::script::workers::{Lease, Urgency, WorkerPool};
use crate::time::{CancelToken, Cancelled};

const TRY_AGAIN_AFTER: Duration = Duration::from_millis(50);

#[derive(Clone, Default)]
pub struct Isolation {
    /// This is `None` in a program that embeds wallscript, since such a program cannot be started
    /// again as a worker.
    pool: Option<WorkerPool>,
    simple_scripts_skip_workers: bool,
}

impl Isolation {
    pub fn in_workers(pool: WorkerPool) -> Self {
        Self {
            pool: Some(pool),
            simple_scripts_skip_workers: false,
        }
    }

    /// A copy that runs simple scripts (see `check/simple.rs`) without a worker. A worker makes a
    /// rehearsal several times slower, and a short run a third slower. So rehearsals and single
    /// runs use this, since they have no real schedule that a script could hold up.
    pub fn only_where_needed(&self) -> Self {
        Self {
            simple_scripts_skip_workers: true,
            ..self.clone()
        }
    }

    /// Waits while every worker is in use. `None` means that the script runs on the run's own thread.
    pub(super) fn worker_for(
        &self,
        script: &str,
        is_simple: bool,
        urgency: Urgency,
        cancel: &CancelToken,
    ) -> Result<Option<Lease>, Cancelled> {
        let Some(pool) = &self.pool else {
            return Ok(None);
        };
        if is_simple && self.simple_scripts_skip_workers {
            return Ok(None);
        }
        loop {
            match pool.take(urgency) {
                Some(Ok(lease)) => return Ok(Some(lease)),
                Some(Err(error)) => {
                    // The script runs without a worker, since dark screens are worse than a script
                    // with no cap on memory.
                    log::warn!(
                        "{script} runs with no limit on memory: no worker would start ({error})"
                    );
                    return Ok(None);
                }
                // Rhai's own limits are enough for a simple script, so it need not wait for a
                // worker.
                None if is_simple => return Ok(None),
                None => cancel.sleep(TRY_AGAIN_AFTER)?,
            }
        }
    }
}

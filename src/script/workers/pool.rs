//! Keeps workers for a while, so that a run seldom waits for one to start.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::limits::limit_total_memory;
use super::process::Worker;

/// A worker is ended after this long without work.
const LONGEST_IDLE: Duration = Duration::from_secs(5);
const MOST_IDLE: usize = 32;
const MOST_IN_USE: usize = 64;
/// Urgent runs may use this many more workers, so that scripts that run all day cannot keep a closing
/// or an emergency waiting.
const MOST_URGENT: usize = 32;
const MOST_MEMORY_IN_ALL: u64 = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    Usual,
    Urgent,
}

#[derive(Clone, Default)]
pub struct WorkerPool {
    /// The idle workers, each with the time that it came back, oldest first.
    idle: Arc<Mutex<Vec<(Worker, Instant)>>>,
    in_use: Arc<Mutex<InUse>>,
}

#[derive(Default)]
struct InUse {
    /// This includes workers that are still starting, and so are not yet in `processes`.
    count: usize,
    processes: Vec<u32>,
}

/// Counts as one worker in use, until it is dropped.
struct Claim {
    pool: WorkerPool,
    process: Option<u32>,
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut in_use = self.pool.in_use.lock();
        in_use.count -= 1;
        in_use.processes.retain(|id| Some(*id) != self.process);
    }
}

/// A worker in use. Dropping it kills the worker.
pub struct Lease {
    /// The claim is dropped before the worker, so that the pool never lists a process ID that may
    /// have been reused.
    claim: Claim,
    worker: Worker,
}

impl WorkerPool {
    /// Gives an idle worker or starts one. It is `None` while the limit on workers in use is reached.
    pub fn take(&self, urgency: Urgency) -> Option<io::Result<Lease>> {
        let most = match urgency {
            Urgency::Usual => MOST_IN_USE,
            Urgency::Urgent => MOST_IN_USE + MOST_URGENT,
        };
        let mut in_use = self.in_use.lock();
        if in_use.count >= most {
            return None;
        }
        in_use.count += 1;
        drop(in_use);
        Some(self.lease(Claim {
            pool: self.clone(),
            process: None,
        }))
    }

    fn lease(&self, mut claim: Claim) -> io::Result<Lease> {
        let worker = self.idle_or_new_worker()?;
        claim.process = Some(worker.id());
        self.in_use.lock().processes.push(worker.id());
        Ok(Lease { claim, worker })
    }

    fn idle_or_new_worker(&self) -> io::Result<Worker> {
        loop {
            let newest = self.idle.lock().pop();
            let Some((mut worker, _)) = newest else {
                return Worker::start();
            };
            if worker.is_alive() {
                return Ok(worker);
            }
        }
    }

    /// Makes sure that a worker is ready, and will be for the next few seconds.
    pub fn keep_one_ready(&self) {
        if let Some(Ok(lease)) = self.take(Urgency::Usual) {
            lease.give_back();
        }
    }

    /// Ends the workers that have been idle too long. If the workers in use hold too much memory
    /// together, it also kills the largest.
    pub fn end_idle_and_limit_memory(&self) {
        let unneeded: Vec<_> = self
            .idle
            .lock()
            .extract_if(.., |(_, since)| since.elapsed() > LONGEST_IDLE)
            .collect();
        // Ending a worker waits for its process, so that is done outside the lock.
        drop(unneeded);

        let processes = self.in_use.lock().processes.clone();
        limit_total_memory(&processes, MOST_MEMORY_IN_ALL);
    }

    /// Ends the idle workers, and waits until they are gone.
    pub fn clear(&self) {
        self.idle.lock().clear();
    }
}

impl Lease {
    pub fn give_back(self) {
        let Self { claim, worker } = self;
        let pool = claim.pool.clone();
        drop(claim);
        let mut idle = pool.idle.lock();
        if idle.len() < MOST_IDLE {
            idle.push((worker, Instant::now()));
        }
    }
}

impl Deref for Lease {
    type Target = Worker;

    fn deref(&self) -> &Worker {
        &self.worker
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Worker {
        &mut self.worker
    }
}

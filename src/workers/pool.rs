//! Keeps workers for a while, so that a run seldom waits for one to start.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::process::Worker;

/// A worker is ended after this long without work.
const LONGEST_IDLE: Duration = Duration::from_secs(5);
const MOST_IDLE: usize = 32;

#[derive(Clone, Default)]
pub struct WorkerPool {
    /// With the time that each came back, oldest first.
    idle: Arc<Mutex<Vec<(Worker, Instant)>>>,
}

/// A worker in use. Dropping it kills the worker.
pub struct Lease {
    worker: Worker,
    pool: WorkerPool,
}

impl WorkerPool {
    pub fn take(&self) -> io::Result<Lease> {
        let mut idle = std::iter::from_fn(|| self.idle.lock().pop());
        let ready = idle.find_map(|(mut worker, _)| worker.is_alive().then_some(worker));
        Ok(Lease {
            worker: ready.map_or_else(Worker::start, Ok)?,
            pool: self.clone(),
        })
    }

    /// Makes sure that one is ready, and will be for the next few seconds.
    pub fn prepare(&self) {
        let _ = self.take().map(Lease::give_back);
    }

    /// Ends those that have not been needed lately.
    pub fn tidy(&self) {
        let unneeded: Vec<_> = self
            .idle
            .lock()
            .extract_if(.., |(_, since)| since.elapsed() > LONGEST_IDLE)
            .collect();
        drop(unneeded);
    }

    /// Ends the idle workers, and waits until they are gone.
    pub fn clear(&self) {
        self.idle.lock().clear();
    }
}

impl Lease {
    pub fn give_back(self) {
        let mut idle = self.pool.idle.lock();
        if idle.len() < MOST_IDLE {
            idle.push((self.worker, Instant::now()));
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

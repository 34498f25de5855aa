//! What is wrong with a store, and the files that it writes again if they go missing.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::diagnostic::Problem;

/// Shared by a store's clones.
#[derive(Default)]
pub(super) struct Health {
    /// By path: why the last write failed.
    pub failing: Mutex<BTreeMap<PathBuf, Problem>>,
    /// The losses that have not been reported yet.
    pub losses: Mutex<Vec<Loss>>,
    pub maintained: Mutex<BTreeMap<PathBuf, Arc<Mutex<Maintained>>>>,
    pub on_change: Mutex<Option<Box<dyn Fn() + Send>>>,
}

/// Something that was stored is gone, or cannot be read.
pub struct Loss {
    /// The file's name within the state folder.
    pub file: String,
    pub problem: Problem,
    /// Where the damaged file now is.
    pub kept_as: Option<PathBuf>,
}

/// A file that is written again whenever the disk lacks it.
#[derive(Default)]
pub(super) struct Maintained {
    /// What it should hold.
    pub bytes: Vec<u8>,
    /// The file's stamp just after `bytes` were written. `None` if they could not be written.
    pub written: Option<Stamp>,
}

/// A file's length and time.
pub(super) type Stamp = (u64, Option<SystemTime>);

impl Health {
    /// `failure` is `None` for a write that worked.
    pub fn note_write(&self, path: PathBuf, failure: Option<&Problem>) {
        let mut failing = self.failing.lock();
        let has_changed = match failure {
            None => failing.remove(&path).is_some(),
            Some(problem) => failing.insert(path, problem.clone()).is_none(),
        };
        drop(failing);
        if has_changed {
            self.changed();
        }
    }

    pub fn note_loss(&self, loss: Loss) {
        log::warn!("{}", loss.problem.message);
        let mut losses = self.losses.lock();
        losses.retain(|earlier| earlier.file != loss.file);
        losses.push(loss);
        drop(losses);
        self.changed();
    }

    fn changed(&self) {
        if let Some(on_change) = &*self.on_change.lock() {
            on_change();
        }
    }
}

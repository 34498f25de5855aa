//! Which files a program has written to and not yet closed. Only Linux reports this.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use notify::Event;
use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};

use crate::time::MonoTime;

/// The longest wait for a file to be closed, from its first write. A program that keeps it open for
/// longer, as a logger does, is not waited for again.
const LONGEST_SAVE: Duration = Duration::from_secs(5);
const MOST_FILES: usize = 10_000;

/// The files that are open for writing, with the time of each one's first write.
#[derive(Default)]
pub struct OpenWriters(HashMap<PathBuf, MonoTime>);

impl OpenWriters {
    pub fn note(&mut self, event: &Event, now: MonoTime) {
        if event.need_rescan() || self.0.len() > MOST_FILES {
            self.0.clear();
        }
        if !cfg!(target_os = "linux") {
            return;
        }
        for path in &event.paths {
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) => {
                    self.0.entry(path.clone()).or_insert(now);
                }
                EventKind::Access(AccessKind::Close(AccessMode::Write))
                | EventKind::Modify(ModifyKind::Name(_))
                | EventKind::Remove(_) => {
                    self.0.remove(path);
                }
                _ => {}
            }
        }
    }

    /// If a save of this file is under way, the time at which to stop waiting for its end.
    pub fn wait_until(&self, path: &Path) -> Option<MonoTime> {
        self.0.get(path).map(|since| *since + LONGEST_SAVE)
    }
}

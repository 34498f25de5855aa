//! Keeps the files that a restart depends on in place, through a full disk or a replaced folder.

use std::fs;
use std::sync::Arc;

use super::disk;
use super::folder::Store;
use super::health::{Loss, Maintained, Stamp};
use super::overlay::Change;
use crate::diagnostic::Problem;

impl Store {
    /// Writes a file, unless it has those bytes. If that fails, or the file goes missing, [`Store::repair`] writes it.
    pub fn maintain(&self, name: &str, bytes: Vec<u8>) {
        let mut maintained = self.health.maintained.lock();
        let file = Arc::clone(maintained.entry(self.path(name)).or_default());
        drop(maintained);
        let mut file = file.lock();
        if file.bytes != bytes {
            self.note_if_replaced(name, &file);
            file.bytes = bytes;
            file.written = None;
        }
        self.write_if_needed(name, &mut file);
    }

    /// Writes again each maintained file that the disk lacks.
    pub fn repair(&self) {
        let maintained = self.health.maintained.lock().clone();
        for (path, file) in maintained {
            if let Ok(name) = path.strip_prefix(self.root()) {
                self.write_if_needed(&name.to_string_lossy(), &mut file.lock());
            }
        }
    }

    fn write_if_needed(&self, name: &str, file: &mut Maintained) {
        if file.written.is_some() && file.written == self.stamp(name) {
            return;
        }
        self.note_if_replaced(name, file);
        let was_failing = self.health.failing.lock().contains_key(&self.path(name));
        file.written = match self.write(name, &file.bytes) {
            Ok(()) => self.stamp(name),
            Err(_) if was_failing => None,
            Err(problem) => {
                log::warn!("a restart may lose track of the displays: {problem}");
                None
            }
        };
    }

    fn note_if_replaced(&self, name: &str, file: &Maintained) {
        if file.written.is_none() || file.written == self.stamp(name) {
            return;
        }
        // The same bytes under a new time mean that the folder was copied, so nothing is lost.
        let found = self.read(name, file.bytes.len() as u64);
        if found.is_ok_and(|bytes| bytes == file.bytes) {
            return;
        }
        let message = format!(
            "files in {} were removed or replaced while the service ran. Keeps, holds and the timetable are stored again, but history and remembered values may be lost",
            self.root().display()
        );
        let help =
            "when you replace the site folder, leave its state folder in place, or use --state-dir";
        self.health.note_loss(Loss {
            file: "state".to_owned(),
            problem: Problem::new(message).help(help),
            kept_as: None,
        });
    }

    fn stamp(&self, name: &str) -> Option<Stamp> {
        match self.change_to(name) {
            Some(Change::Written(bytes)) => Some((bytes.len() as u64, None)),
            Some(Change::Removed) => None,
            None => {
                let file = fs::metadata(self.path(name)).ok()?;
                Some((file.len(), file.modified().ok()))
            }
        }
    }

    /// `on_change` is called whenever [`Store::failures`] or [`Store::take_losses`] has news.
    pub fn watch_health(&self, on_change: impl Fn() + Send + 'static) {
        *self.health.on_change.lock() = Some(Box::new(on_change));
    }

    /// Notes the result of a write that did not go through this store, so that a failure is still
    /// reported.
    pub fn note_write(&self, name: &str, result: &Result<(), Problem>) {
        self.health
            .note_write(self.path(name), result.as_ref().err());
    }

    /// Why the last write of each file failed, for those where it did.
    pub fn failures(&self) -> Vec<Problem> {
        self.health.failing.lock().values().cloned().collect()
    }

    /// Forgets the failures in folders that can be written again, since some files are seldom written twice.
    pub fn recheck_failures(&self) {
        let mut failing: Vec<_> = self.health.failing.lock().keys().cloned().collect();
        // Maintained files are left out, since `repair` tries them again.
        failing.retain(|path| !self.health.maintained.lock().contains_key(path));
        for path in failing {
            let can_write = match &self.overlay {
                Some(overlay) => !overlay.lock().is_full,
                None => disk::can_write(&path),
            };
            if can_write {
                self.health.note_write(path, None);
            }
        }
    }

    pub fn take_losses(&self) -> Vec<Loss> {
        std::mem::take(&mut self.health.losses.lock())
    }
}

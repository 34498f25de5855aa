//! Reads and writes the files of one folder. `json.rs` and `upkeep.rs` build on that.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::disk::{self, END_BYTES, Readers, START_BYTES, unwritable};
use super::health::Health;
use super::overlay::{Change, Overlay};
use crate::diagnostic::Problem;
use crate::text;

pub const LARGEST_FILE: u64 = 64 << 20;

#[derive(Clone)]
pub struct Store {
    root: PathBuf,
    /// A folder that this store never creates, and cannot write without.
    anchor: Option<PathBuf>,
    /// The changes that are kept in memory. Only a store made by [`Store::scratch`] has this.
    pub(super) overlay: Option<Arc<Mutex<Overlay>>>,
    pub(super) health: Arc<Health>,
    /// Held from reading a file until its changed content is written, so that two runs cannot undo each other's change.
    pub(super) updating: Arc<Mutex<()>>,
}

impl Store {
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self {
            root: root.into(),
            anchor: None,
            overlay: None,
            health: Arc::default(),
            updating: Arc::default(),
        }
    }

    /// Makes writes fail while `folder` is missing, if the store is inside it. While a site's
    /// folder is being replaced, an empty one must not be made in its place.
    pub fn anchored_to(self, folder: &Path) -> Self {
        Self {
            anchor: self.root.starts_with(folder).then(|| folder.to_owned()),
            ..self
        }
    }

    /// Starts with the same files, but keeps every change in memory.
    pub fn scratch(&self) -> Self {
        Self {
            overlay: Some(Arc::default()),
            health: Arc::default(),
            updating: Arc::default(),
            ..self.clone()
        }
    }

    /// The same store, for the files in one of its folders.
    pub fn within(&self, folder: &str) -> Self {
        Self {
            root: self.path(folder),
            ..self.clone()
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    pub fn make_folder(&self, name: &str) -> io::Result<()> {
        if let Some(anchor) = &self.anchor {
            // This fails if the folder is missing.
            fs::metadata(anchor)?;
        }
        fs::create_dir_all(self.path(name))
    }

    fn make_folder_for(&self, file: &str) -> io::Result<()> {
        let (folder, _) = file.rsplit_once('/').unwrap_or_default();
        self.make_folder(folder)
    }

    /// What a scratch store has done to this file, if anything.
    pub(super) fn change_to(&self, name: &str) -> Option<Change> {
        let overlay = self.overlay.as_ref()?.lock();
        overlay.changes.get(&self.path(name)).cloned()
    }

    pub fn exists(&self, name: &str) -> bool {
        match self.change_to(name) {
            Some(Change::Written(_)) => true,
            Some(Change::Removed) => false,
            None => self.path(name).exists(),
        }
    }

    pub fn read(&self, name: &str, most_bytes: u64) -> Result<Vec<u8>, Problem> {
        match self.change_to(name) {
            Some(Change::Written(bytes)) => Ok(bytes),
            _ => text::read_bytes(&self.path(name), name, most_bytes),
        }
    }

    pub fn read_text(&self, name: &str, most_bytes: u64) -> Result<String, Problem> {
        text::decode(&self.read(name, most_bytes)?, name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), Problem> {
        self.write_for(Readers::AsUsual, name, bytes)
    }

    pub fn write_for(&self, readers: Readers, name: &str, bytes: &[u8]) -> Result<(), Problem> {
        let path = self.path(name);
        let written = match &self.overlay {
            Some(overlay) => overlay.lock().write(&path, bytes),
            None => self
                .make_folder_for(name)
                .and_then(|()| disk::replace(&path, bytes, readers)),
        };
        let result = written.map_err(|error| unwritable(&path, &error));
        self.health.note_write(path, result.as_ref().err());
        result
    }

    /// Adds bytes to a file: all of them, or none. `addition` is given the file's first and last
    /// bytes, and makes the bytes to add. The inner error comes from `addition`.
    pub fn append<E>(
        &self,
        name: &str,
        addition: impl FnOnce(&[u8], &[u8]) -> Result<Vec<u8>, E>,
    ) -> Result<Result<(), E>, Problem> {
        let _updating = self.updating.lock();
        let path = self.path(name);
        if let Some(overlay) = &self.overlay {
            let mut overlay = overlay.lock();
            let read_disk = || text::read_bytes(&path, name, LARGEST_FILE).unwrap_or_default();
            let mut bytes = overlay.take(&path, read_disk);
            let start = &bytes[..bytes.len().min(START_BYTES)];
            let end = &bytes[bytes.len().saturating_sub(END_BYTES)..];
            let result = addition(start, end).map(|added| bytes.extend(added));
            overlay.changes.insert(path, Change::Written(bytes));
            return Ok(result);
        }
        let appended = self
            .make_folder_for(name)
            .and_then(|()| disk::append(&path, addition));
        let result = appended.map_err(|error| unwritable(&path, &error));
        self.health.note_write(path, result.as_ref().err());
        result
    }

    /// Removes the temporary files that a killed process has left, in every folder but hidden ones.
    pub fn remove_temporary_files(&self) {
        disk::remove_temporary_files(&self.root);
    }

    /// A file that is already gone, or will not go, is not worth failing over.
    pub fn remove(&self, name: &str) {
        if let Some(overlay) = &self.overlay {
            overlay
                .lock()
                .changes
                .insert(self.path(name), Change::Removed);
        } else {
            let _ = fs::remove_file(self.path(name));
        }
    }

    /// The names of the JSON files in `folder`, without their ending.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let path = self.path(folder);
        let on_disk = disk::entries(&path).filter_map(|entry| entry.file_name().into_string().ok());
        let mut names: BTreeSet<String> = on_disk.collect();
        if let Some(overlay) = &self.overlay {
            names.extend(overlay.lock().names_in(&path));
        }
        names.retain(|name| self.exists(&format!("{folder}/{name}")));
        let stems = names.iter().filter_map(|name| name.strip_suffix(".json"));
        stems.map(str::to_owned).collect()
    }

    /// Locks a file until the result is dropped or the process dies, however it dies. `None` for a
    /// scratch store, or if the file cannot be opened or locked.
    pub fn claim(&self, name: &str) -> Option<File> {
        if self.overlay.is_some() {
            return None;
        }
        let file = File::open(self.path(name)).ok()?;
        // It waits only for `is_claimed`, which holds the file for an instant.
        file.lock().ok()?;
        Some(file)
    }

    pub fn is_claimed(&self, name: &str) -> bool {
        let Ok(file) = File::open(self.path(name)) else {
            return false;
        };
        matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
    }
}

#[cfg(test)]
impl Store {
    /// A scratch store as it is now, which later changes to this one do not reach.
    pub fn copy(&self) -> Self {
        let overlay = self.overlay.as_ref().unwrap().lock().clone();
        Self {
            overlay: Some(Arc::new(Mutex::new(overlay))),
            ..self.scratch()
        }
    }

    /// Changes a file of a scratch store, even if it is full.
    pub fn overwrite(&self, name: &str, bytes: &[u8]) {
        let mut overlay = self.overlay.as_ref().unwrap().lock();
        overlay
            .changes
            .insert(self.path(name), Change::Written(bytes.into()));
    }

    /// Makes every write to a scratch store fail, or work again.
    pub fn set_full(&self, is_full: bool) {
        self.overlay.as_ref().unwrap().lock().is_full = is_full;
    }
}

/// Any name as a file name that is safe everywhere, and distinct for distinct names.
pub fn file_name_for(name: &str) -> String {
    let is_unsafe = |c: char| !c.is_ascii_alphanumeric() && c != '-';
    let start: String = name.chars().take(60).collect();
    let readable = start.replace(is_unsafe, "_");
    let fingerprint = text::fingerprint(name.as_bytes()) as u32;
    format!("{readable}-{fingerprint:08x}")
}

//! The changes that a scratch store keeps in memory, in place of writing them.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Clone, Default)]
pub struct Overlay {
    /// The changed files, by whole path. Any other file is as the disk has it.
    pub changes: BTreeMap<PathBuf, Change>,
    /// Every write fails.
    pub is_full: bool,
}

#[derive(Clone)]
pub enum Change {
    Written(Vec<u8>),
    Removed,
}

impl Overlay {
    pub fn write(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        if self.is_full {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.changes
            .insert(path.to_owned(), Change::Written(bytes.into()));
        Ok(())
    }

    /// Takes a file's bytes out, for the caller to change and put back.
    pub fn take(&mut self, path: &Path, read_disk: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
        match self.changes.remove(path) {
            Some(Change::Written(bytes)) => bytes,
            Some(Change::Removed) => Vec::new(),
            None => read_disk(),
        }
    }

    /// The names of the changed files within a folder, removed ones included.
    pub fn names_in(&self, folder: &Path) -> Vec<String> {
        let inside = self
            .changes
            .keys()
            .filter_map(|path| path.strip_prefix(folder).ok());
        inside
            .map(|name| name.to_string_lossy().into_owned())
            .collect()
    }
}

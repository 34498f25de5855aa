//! A folder whose files are replaced whole or not at all, and whose JSON carries a version.

mod disk;
mod health;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Problem;
use crate::text;
pub use disk::Readers;
use disk::{END_BYTES, START_BYTES, append, replace};
use health::Health;
pub use health::Loss;

/// The version of every stored format. Raising it means reading each earlier one too.
const VERSION: u32 = 1;
const LARGEST_FILE: u64 = 64 << 20;

/// Changes that never reach the disk.
#[derive(Clone, Default)]
struct Overlay {
    /// By whole path. `None` marks a removed file.
    files: BTreeMap<PathBuf, Option<Vec<u8>>>,
    /// Every write fails.
    is_full: bool,
}

#[derive(Clone)]
pub struct Store {
    root: PathBuf,
    /// A folder that this store never creates, and cannot write without.
    anchor: Option<PathBuf>,
    overlay: Option<Arc<Mutex<Overlay>>>,
    health: Arc<Health>,
}

#[derive(Serialize, Deserialize)]
pub struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    pub content: T,
}

impl<T> Versioned<T> {
    pub fn new(content: T) -> Self {
        Self {
            version: VERSION,
            content,
        }
    }
}

/// For a file that is large or often written, and that people do not edit.
pub fn compact_json(content: &impl Serialize) -> String {
    serde_json::to_string(&Versioned::new(content)).unwrap_or_default() + "\n"
}

impl Store {
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self {
            root: root.into(),
            anchor: None,
            overlay: None,
            health: Arc::default(),
        }
    }

    /// While a site's folder is being replaced, an empty one must not spring up in its place.
    pub fn anchored_to(self, folder: &Path) -> Self {
        Self {
            anchor: self.root.starts_with(folder).then(|| folder.to_owned()),
            ..self
        }
    }

    pub fn make_folder(&self, name: &str) -> io::Result<()> {
        self.anchor
            .iter()
            .try_for_each(|anchor| fs::metadata(anchor).map(drop))?;
        fs::create_dir_all(self.path(name))
    }

    /// Starts with the same files, but keeps every change in memory.
    pub fn scratch(&self) -> Self {
        Self {
            overlay: Some(Arc::default()),
            health: Arc::default(),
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

    /// A scratch store as it is now, which later changes to this one do not reach.
    #[cfg(test)]
    pub fn copy(&self) -> Self {
        let overlay = self.overlay.as_ref().unwrap().lock().clone();
        Self {
            overlay: Some(Arc::new(Mutex::new(overlay))),
            ..self.scratch()
        }
    }

    /// Changes a file of a scratch store, even if it is full.
    #[cfg(test)]
    pub fn overwrite(&self, name: &str, bytes: &[u8]) {
        let mut overlay = self.overlay.as_ref().unwrap().lock();
        overlay.files.insert(self.path(name), Some(bytes.into()));
    }

    /// Makes every write to a scratch store fail, or work again.
    #[cfg(test)]
    pub fn set_full(&self, is_full: bool) {
        self.overlay.as_ref().unwrap().lock().is_full = is_full;
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    fn overlaid(&self, name: &str) -> Option<Option<Vec<u8>>> {
        let overlay = self.overlay.as_ref()?.lock();
        overlay.files.get(&self.path(name)).cloned()
    }

    pub fn exists(&self, name: &str) -> bool {
        self.overlaid(name)
            .map_or_else(|| self.path(name).exists(), |bytes| bytes.is_some())
    }

    pub fn read(&self, name: &str, most_bytes: u64) -> Result<Vec<u8>, Problem> {
        self.overlaid(name)
            .flatten()
            .map_or_else(|| text::read_bytes(&self.path(name), name, most_bytes), Ok)
    }

    pub fn read_text(&self, name: &str, most_bytes: u64) -> Result<String, Problem> {
        text::decode(&self.read(name, most_bytes)?, name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), Problem> {
        self.write_for(Readers::AsUsual, name, bytes)
    }

    pub fn write_for(&self, readers: Readers, name: &str, bytes: &[u8]) -> Result<(), Problem> {
        let result = self.replace(readers, name, bytes);
        self.note_write(name, &result);
        result
    }

    fn replace(&self, readers: Readers, name: &str, bytes: &[u8]) -> Result<(), Problem> {
        if let Some(overlay) = &self.overlay {
            let mut overlay = overlay.lock();
            if overlay.is_full {
                return Err(unwritable(
                    &self.path(name),
                    &io::ErrorKind::StorageFull.into(),
                ));
            }
            overlay.files.insert(self.path(name), Some(bytes.into()));
            return Ok(());
        }
        let (path, folder) = (
            self.path(name),
            name.rsplit_once('/').map_or("", |(folder, _)| folder),
        );
        self.make_folder(folder)
            .and_then(|()| replace(&path, bytes, readers))
            .map_err(|error| unwritable(&path, &error))
    }

    /// Adds what `addition` makes of the file's first and last bytes: all of it, or none.
    pub fn append<E>(
        &self,
        name: &str,
        addition: impl FnOnce(&[u8], &[u8]) -> Result<Vec<u8>, E>,
    ) -> Result<Result<(), E>, Problem> {
        if let Some(overlay) = &self.overlay {
            let mut overlay = overlay.lock();
            let on_disk = || text::read_bytes(&self.path(name), name, LARGEST_FILE).ok();
            let bytes = overlay
                .files
                .entry(self.path(name))
                .or_insert_with(on_disk)
                .get_or_insert_default();
            let added = addition(
                &bytes[..bytes.len().min(START_BYTES)],
                &bytes[bytes.len().saturating_sub(END_BYTES)..],
            );
            return Ok(added.map(|added| bytes.extend(added)));
        }
        let (path, folder) = (
            self.path(name),
            name.rsplit_once('/').map_or("", |(folder, _)| folder),
        );
        let appended = self
            .make_folder(folder)
            .and_then(|()| append(&path, addition));
        let result = appended.map_err(|error| unwritable(&path, &error));
        self.note_write(name, &result.as_ref().map(drop).map_err(Problem::clone));
        result
    }

    /// Removes the temporary files that a killed process has left, in every folder but hidden ones.
    pub fn sweep(&self) {
        disk::sweep(&self.root);
    }

    /// A file that is already gone, or will not go, is not worth failing over.
    pub fn remove(&self, name: &str) {
        match &self.overlay {
            Some(overlay) => drop(overlay.lock().files.insert(self.path(name), None)),
            None => drop(fs::remove_file(self.path(name))),
        }
    }

    /// The names of the JSON files in `folder`, without their ending.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder))
            .into_iter()
            .flatten()
            .flatten();
        let mut names: BTreeSet<String> = entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        if let Some(overlay) = &self.overlay {
            let folder = self.path(folder);
            for path in overlay.lock().files.keys() {
                if let Ok(name) = path.strip_prefix(&folder) {
                    names.insert(name.to_string_lossy().into_owned());
                }
            }
        }
        let present = names
            .iter()
            .filter(|name| self.exists(&format!("{folder}/{name}")));
        present
            .filter_map(|name| Some(name.strip_suffix(".json")?.to_owned()))
            .collect()
    }

    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Problem> {
        self.exists(name)
            .then(|| self.parse(name, &self.read(name, LARGEST_FILE)?))
            .transpose()
    }

    fn parse<T: DeserializeOwned>(&self, name: &str, bytes: &[u8]) -> Result<T, Problem> {
        let path = self.path(name);
        let is_damaged = |how: &dyn std::fmt::Display| {
            Problem::new(format!("{} is damaged: {how}", path.display()))
                .help("correct the file, or delete it")
        };
        let text = text::decode(bytes, name).map_err(|_| is_damaged(&"it is not text"))?;
        let damaged = |error: serde_json::Error| is_damaged(&error);
        // The version is read alone first, since a newer format need not fit `T`.
        #[derive(Deserialize)]
        struct Anything {}
        let version = serde_json::from_str::<Versioned<Anything>>(&text)
            .map_err(damaged)?
            .version;
        if version > VERSION {
            let message = format!(
                "{} has format version {version}, and this wallscript reads {VERSION}",
                path.display()
            );
            return Err(Problem::new(message).help("upgrade wallscript"));
        }
        serde_json::from_str(&text).map_err(damaged)
    }

    /// For state that the displays must not wait for: a damaged file is set aside, not lost.
    pub fn load_or_default<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T, Problem> {
        let Some(bytes) = self
            .exists(name)
            .then(|| self.read(name, LARGEST_FILE))
            .transpose()?
        else {
            return Ok(T::default());
        };
        Ok(self.parse(name, &bytes).unwrap_or_else(|problem| {
            self.set_aside(name, &bytes, problem);
            T::default()
        }))
    }

    /// As [`Store::load_or_default`], for state that the service starts without if it cannot be read at all.
    pub fn load_or_report<T: DeserializeOwned + Default>(&self, name: &str) -> T {
        self.load_or_default(name).unwrap_or_else(|problem| {
            self.health.note_loss(Loss {
                file: name.to_owned(),
                problem,
                kept_as: None,
            });
            T::default()
        })
    }

    /// Whether this is the name of a damaged file that was set aside, and that somebody has since deleted.
    pub fn is_deleted_aside(&self, name: &str) -> bool {
        name.contains(".unreadable-") && !self.exists(name)
    }

    fn set_aside(&self, name: &str, bytes: &[u8], problem: Problem) {
        let aside = self.path(&format!(
            "{name}.unreadable-{:08x}",
            text::fingerprint(bytes) as u32
        ));
        let is_kept = self.overlay.is_none() && fs::rename(self.path(name), &aside).is_ok();
        let problem = if is_kept {
            let message = format!("{}; it is kept as {}", problem.message, aside.display());
            Problem::new(message)
                .help("what it had is lost, so check the displays, and then delete that file")
        } else {
            problem
        };
        self.health.note_loss(Loss {
            file: name.to_owned(),
            problem,
            kept_as: is_kept.then_some(aside),
        });
    }

    pub fn save<T: Serialize>(&self, name: &str, content: &T) -> Result<(), Problem> {
        self.save_for(Readers::AsUsual, name, content)
    }

    pub fn save_for<T: Serialize>(
        &self,
        readers: Readers,
        name: &str,
        content: &T,
    ) -> Result<(), Problem> {
        let json = serde_json::to_string_pretty(&Versioned::new(content))
            .map_err(|error| Problem::new(format!("cannot store {name}: {error}")))?;
        self.write_for(readers, name, (json + "\n").as_bytes())
    }

    /// Claims a file until the result is dropped or the process dies, however it dies.
    pub fn claim(&self, name: &str) -> Option<File> {
        let file = File::open(self.path(name))
            .ok()
            .filter(|_| self.overlay.is_none())?;
        // It waits only for `is_claimed`, which holds the file for an instant.
        file.lock().is_ok().then_some(file)
    }

    pub fn is_claimed(&self, name: &str) -> bool {
        File::open(self.path(name))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }
}

pub fn unwritable(path: &Path, error: &io::Error) -> Problem {
    // The error's own text names a random temporary file, which would make every alert look new.
    Problem::new(format!("cannot write {}: {}", path.display(), error.kind()))
        .help("check for free disk space, that this account may write there, and that no other program has it open")
}

/// Any name as a file name that is safe everywhere, and distinct for distinct names.
pub fn file_name_for(name: &str) -> String {
    let safe = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' {
            c
        } else {
            '_'
        }
    };
    let readable: String = name.chars().take(60).map(safe).collect();
    format!(
        "{readable}-{:08x}",
        text::fingerprint(name.as_bytes()) as u32
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Counter {
        count: u32,
    }

    #[test]
    fn a_scratch_store_reads_the_disk_and_never_changes_it() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path());
        store.save("x/a.json", &Counter { count: 1 }).unwrap();
        let scratch = store.scratch();
        assert_eq!(scratch.load("x/a.json"), Ok(Some(Counter { count: 1 })));
        scratch.remove("x/a.json");
        scratch.save("x/b.json", &Counter { count: 2 }).unwrap();
        assert_eq!(scratch.list("x"), ["b"]);
        assert_eq!(store.list("x"), ["a"]);
    }

    #[test]
    fn a_newer_format_is_refused_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path());
        store
            .write("a.json", br#"{"version": 2, "count": "many"}"#)
            .unwrap();
        assert!(
            store
                .load::<Counter>("a.json")
                .unwrap_err()
                .message
                .contains("format version 2")
        );
        assert_eq!(store.load_or_default("a.json"), Ok(Counter::default()));
        let kept = fs::read_dir(folder.path())
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .path();
        assert!(
            kept.to_string_lossy().contains("a.json.unreadable")
                && fs::read_to_string(kept).unwrap().contains("many")
        );
    }
}

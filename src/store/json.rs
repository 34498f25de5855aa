//! Stored JSON: its version, and what happens to a file that is damaged.

use std::{fmt, fs};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::disk::Readers;
use super::folder::{LARGEST_FILE, Store};
use super::health::Loss;
use crate::diagnostic::Problem;
use crate::text;

/// The version of every stored format. Raising it means reading each earlier one too.
const VERSION: u32 = 1;
/// A damaged file is renamed to its own name, then this, then its fingerprint.
const SET_ASIDE: &str = ".unreadable-";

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

/// Why [`Store::update`] left a file as it was.
#[derive(Debug)]
pub enum UpdateError {
    Unreadable(Problem),
    Refused(Problem),
    Unwritable(Problem),
}

impl Store {
    /// `None` if there is no such file.
    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Problem> {
        if !self.exists(name) {
            return Ok(None);
        }
        let bytes = self.read(name, LARGEST_FILE)?;
        self.parse(name, &bytes).map(Some)
    }

    /// Gives the default if the file is missing or damaged, so that damage does not keep the
    /// displays from being driven. A damaged file is set aside, and is not lost.
    pub fn load_or_default<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T, Problem> {
        if !self.exists(name) {
            return Ok(T::default());
        }
        let bytes = self.read(name, LARGEST_FILE)?;
        self.parse(name, &bytes).or_else(|problem| {
            self.set_aside(name, &bytes, problem);
            Ok(T::default())
        })
    }

    /// As [`Store::load_or_default`], but a file that cannot be read at all gives the default too.
    /// It is reported as a loss.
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

    fn parse<T: DeserializeOwned>(&self, name: &str, bytes: &[u8]) -> Result<T, Problem> {
        #[derive(Deserialize)]
        struct OnlyVersion {
            version: u32,
        }

        let Ok(text) = text::decode(bytes, name) else {
            return Err(self.damaged(name, "it is not text"));
        };
        // The version is read alone first, since a newer format need not fit `T`.
        let OnlyVersion { version } =
            serde_json::from_str(&text).map_err(|error| self.damaged(name, error))?;
        if version > VERSION {
            let message = format!(
                "{} has format version {version}, and this wallscript reads {VERSION}",
                self.path(name).display()
            );
            return Err(Problem::new(message).help("upgrade wallscript"));
        }
        serde_json::from_str(&text).map_err(|error| self.damaged(name, error))
    }

    fn damaged(&self, name: &str, how: impl fmt::Display) -> Problem {
        let message = format!("{} is damaged: {how}", self.path(name).display());
        Problem::new(message).help("correct the file, or delete it")
    }

    fn set_aside(&self, name: &str, bytes: &[u8], problem: Problem) {
        let mut loss = Loss {
            file: name.to_owned(),
            problem,
            kept_as: None,
        };
        let fingerprint = text::fingerprint(bytes) as u32;
        let aside = self.path(&format!("{name}{SET_ASIDE}{fingerprint:08x}"));
        if self.overlay.is_none() && fs::rename(self.path(name), &aside).is_ok() {
            let message = format!(
                "{}; it is kept as {}",
                loss.problem.message,
                aside.display()
            );
            loss.problem = Problem::new(message)
                .help("what it had is lost, so check the displays, and then delete that file");
            loss.kept_as = Some(aside);
        }
        self.health.note_loss(loss);
    }

    /// Whether this is the name of a damaged file that was set aside, and that somebody has since deleted.
    pub fn is_deleted_aside(&self, name: &str) -> bool {
        name.contains(SET_ASIDE) && !self.exists(name)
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

    /// Loads a file, changes its content, and saves it, while no other update runs. `change` says whether it changed anything.
    pub fn update<T: Serialize + DeserializeOwned + Default>(
        &self,
        name: &str,
        change: impl FnOnce(&mut T) -> Result<bool, Problem>,
    ) -> Result<(), UpdateError> {
        let _updating = self.updating.lock();
        let mut content = self
            .load_or_default(name)
            .map_err(UpdateError::Unreadable)?;
        if change(&mut content).map_err(UpdateError::Refused)? {
            self.save(name, &content).map_err(UpdateError::Unwritable)?;
        }
        Ok(())
    }

    /// Saves a new file under the lowest number that is free, counting from 1, and gives that number.
    pub fn save_numbered<T: Serialize>(
        &self,
        name_for: impl Fn(u64) -> String,
        content: &T,
    ) -> Result<u64, Problem> {
        let _updating = self.updating.lock();
        let mut number = 1;
        while self.exists(&name_for(number)) {
            number += 1;
        }
        self.save(&name_for(number), content)?;
        Ok(number)
    }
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
        let problem = store.load::<Counter>("a.json").unwrap_err();
        assert!(problem.message.contains("format version 2"));
        assert_eq!(store.load_or_default("a.json"), Ok(Counter::default()));
        let mut files = fs::read_dir(folder.path()).unwrap();
        let kept = files.next().unwrap().unwrap().path();
        assert!(kept.to_string_lossy().contains("a.json.unreadable"));
        assert!(fs::read_to_string(kept).unwrap().contains("many"));
    }

    #[test]
    #[expect(clippy::disallowed_methods, reason = "only real threads can race")]
    fn updates_and_numbered_saves_from_many_threads_lose_nothing() {
        let store = Store::new("no-such-folder").scratch();
        let add_one = |counter: &mut Counter| {
            std::thread::yield_now();
            counter.count += 1;
            Ok(true)
        };
        std::thread::scope(|scope| {
            for _ in 0..8 {
                let store = store.clone();
                scope.spawn(move || {
                    for count in 0..20 {
                        store.update("a.json", add_one).unwrap();
                        let name_for = |number| format!("x/{number}.json");
                        store.save_numbered(name_for, &Counter { count }).unwrap();
                    }
                });
            }
        });
        assert_eq!(store.load("a.json"), Ok(Some(Counter { count: 160 })));
        assert_eq!(store.list("x").len(), 160);
    }
}

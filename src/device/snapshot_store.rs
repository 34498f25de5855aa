//! Snapshots on disk: the named ones, and those that protect a run.

use std::fs::File;

use super::snapshot::Snapshot;
use crate::diagnostic::{Diagnostic, Problem};
use crate::store::Store;
use crate::text;

const FOLDER: &str = "snapshots";
const PROTECTED: &str = "protected-";

pub struct SnapshotStore<'a>(pub &'a Store);

/// A snapshot whose file is locked for as long as its run lives.
pub struct Protection {
    pub name: String,
    pub snapshot: Snapshot,
    _lock: Option<File>,
}

impl SnapshotStore<'_> {
    /// The name as it is stored.
    pub fn name(typed: &str) -> Result<String, Problem> {
        let name = typed.trim().to_lowercase();
        let is_plain = name.starts_with(char::is_alphanumeric)
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || " -_.".contains(c));
        if is_plain && name.len() <= 100 {
            return Ok(name);
        }
        let message = format!("{:?} cannot be a snapshot's name", text::shorten(typed, 60));
        Err(Problem::new(message)
            .help(r#"use up to 100 letters, digits, spaces and hyphens, as in "before-show""#))
    }

    /// As [`SnapshotStore::name`], for a snapshot about to be taken.
    pub fn new_name(typed: &str) -> Result<String, Problem> {
        let name = Self::name(typed)?;
        if name.starts_with(PROTECTED) {
            let message = format!("names that start with {PROTECTED:?} are kept for protect()");
            return Err(Problem::new(message).help("choose another name"));
        }
        Ok(name)
    }

    pub fn save(&self, name: &str, snapshot: &Snapshot) -> Result<(), Problem> {
        self.0.save(&file(name), snapshot)
    }

    pub fn load(&self, name: &str) -> Result<Snapshot, Problem> {
        self.0.load(&file(name))?.ok_or_else(|| {
            let known = self.0.list(FOLDER);
            text::unknown_name(
                format!("there is no snapshot named {name:?}"),
                name,
                "snapshots",
                known.iter().map(String::as_str),
            )
        })
    }

    /// Stores a snapshot that protects a run. It gets a new name, so that an interrupted run's
    /// snapshot is never overwritten.
    pub fn protect(&self, snapshot: Snapshot) -> Result<Protection, Problem> {
        let name_of = |number: u64| format!("{PROTECTED}{number}");
        let number = self
            .0
            .save_numbered(|number| file(&name_of(number)), &snapshot)?;
        let name = name_of(number);
        Ok(Protection {
            _lock: self.0.claim(&file(&name)),
            name,
            snapshot,
        })
    }

    /// A protecting snapshot is removed once it is restored, or no longer needed. A named one stays.
    pub fn remove_if_protecting(&self, name: &str) {
        if name.starts_with(PROTECTED) && !self.0.is_claimed(&file(name)) {
            self.0.remove(&file(name));
        }
    }

    /// The protecting snapshots whose runs died.
    pub fn orphan_names(&self) -> Vec<String> {
        let is_orphan =
            |name: &String| name.starts_with(PROTECTED) && !self.0.is_claimed(&file(name));
        self.0.list(FOLDER).into_iter().filter(is_orphan).collect()
    }

    pub fn orphans(&self) -> Vec<Diagnostic> {
        self.orphan_names()
            .iter()
            .map(|name| self.orphan_notice(name))
            .collect()
    }

    pub fn orphan_notice(&self, name: &str) -> Diagnostic {
        let about = match self.load(name) {
            Ok(snapshot) => {
                let taken = snapshot.taken.format("%Y-%m-%d %H:%M UTC");
                format!(" of {}, taken {taken}", text::list(snapshot.names()))
            }
            Err(_) => String::new(),
        };
        let path = self.0.path(&file(name));
        let message =
            format!("a snapshot{about} is waiting: its run ended before it could restore it");
        let in_terminal = format!(
            "put it back with: wallscript run -e 'restore({name:?})', or discard it by deleting {}",
            path.display()
        );
        let problem = Problem::new(message)
            .help(format!("restore({name:?}) puts it back"))
            .terminal_help(in_terminal);
        Diagnostic::from(problem).warning()
    }
}

fn file(name: &str) -> String {
    format!("{FOLDER}/{name}.json")
}

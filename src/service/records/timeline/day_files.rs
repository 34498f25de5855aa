//! JSON Lines in a file for each day. Old days are deleted whole, so nothing is ever rewritten.

use std::convert::Infallible;
use std::fs;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::diagnostic::Problem;
use crate::store::{Store, compact_json};
use crate::time::Timestamp;

const DAYS_KEPT: usize = 35;
/// The limit on one day's file, in bytes. `thinning.rs` keeps a day far below it, unless the
/// service restarts all day long.
const LARGEST_DAY: u64 = 8 << 20;

pub struct DayFiles {
    pub store: Store,
    pub folder: &'static str,
}

impl DayFiles {
    pub fn append(&self, now: Timestamp, items: &[impl Serialize]) -> Result<(), Problem> {
        if items.is_empty() {
            return Ok(());
        }
        let name = format!("{}/{}.jsonl", self.folder, now.date_naive());
        match fs::metadata(self.store.path(&name)) {
            Ok(file) if file.len() >= LARGEST_DAY => {
                return Err(Problem::new(format!("{name} is full")));
            }
            Ok(_) => {}
            Err(_) => self.make_room_for_new_day(),
        }
        let lines: String = items.iter().map(compact_json).collect();
        let addition = |_start: &[u8], end: &[u8]| {
            // A power cut or a full disk may have left half a line. Start a new line, so that the
            // next one stays readable.
            let is_torn = end.last().is_some_and(|last| *last != b'\n');
            let separator = if is_torn { "\n" } else { "" };
            Ok::<_, Infallible>(format!("{separator}{lines}").into_bytes())
        };
        let Ok(()) = self.store.append(&name, addition)?;
        Ok(())
    }

    /// Keeps a fixed number of files, whatever their age, so that a wrong clock costs one day and
    /// not all of them.
    fn make_room_for_new_day(&self) {
        for old in self.names().iter().rev().skip(DAYS_KEPT - 1) {
            self.store.remove(old);
        }
    }

    /// Gives the oldest day first. Only lines that `may_match` are parsed, and damaged ones are skipped.
    pub fn read<T: DeserializeOwned>(
        &self,
        may_match: impl Fn(&str) -> bool,
    ) -> impl Iterator<Item = T> {
        let names = self.names().into_iter();
        names.flat_map(move |name| self.read_day(&name, &may_match))
    }

    fn read_day<T: DeserializeOwned>(
        &self,
        name: &str,
        may_match: impl Fn(&str) -> bool,
    ) -> Vec<T> {
        let bytes = self.store.read(name, 2 * LARGEST_DAY).unwrap_or_default();
        String::from_utf8_lossy(&bytes)
            .lines()
            .filter(|line| may_match(line))
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect()
    }

    /// The files' names in the store, oldest first.
    fn names(&self) -> Vec<String> {
        let Ok(files) = fs::read_dir(self.store.path(self.folder)) else {
            return Vec::new();
        };
        let mut names: Vec<String> = files
            .flatten()
            .filter_map(|file| file.file_name().into_string().ok())
            .filter(|name| name.ends_with(".jsonl"))
            .map(|name| format!("{}/{name}", self.folder))
            .collect();
        names.sort();
        names
    }
}

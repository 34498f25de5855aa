//! JSON Lines in a file for each day. Old days are deleted whole, so nothing is ever rewritten.

use std::convert::Infallible;
use std::fs;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::diagnostic::Problem;
use crate::store::{Store, compact_json};
use crate::time::Timestamp;

const DAYS_KEPT: usize = 35;
/// Thinning keeps a day far below this. It is for a service that restarts all day long.
const LARGEST_DAY: u64 = 8 << 20;

pub struct DayFiles {
    pub store: Store,
    pub folder: &'static str,
}

impl DayFiles {
    pub fn append(&self, now: Timestamp, items: &[impl Serialize]) -> Result<(), Problem> {
        let name = format!("{}/{}.jsonl", self.folder, now.date_naive());
        match fs::metadata(self.store.path(&name)) {
            _ if items.is_empty() => return Ok(()),
            Ok(file) if file.len() >= LARGEST_DAY => {
                return Err(Problem::new(format!("{name} is full")));
            }
            Ok(_) => {}
            // Counted, and not dated, so that a wrong clock costs one day and not all of them.
            Err(_) => self
                .names()
                .iter()
                .rev()
                .skip(DAYS_KEPT - 1)
                .for_each(|old| self.store.remove(old)),
        }
        let lines: String = items.iter().map(compact_json).collect();
        let addition = |_: &[u8], end: &[u8]| {
            let is_torn = end.last().is_some_and(|last| *last != b'\n');
            Ok::<_, Infallible>(
                [if is_torn { "\n" } else { "" }, &lines]
                    .concat()
                    .into_bytes(),
            )
        };
        self.store.append(&name, addition).map(drop)
    }

    /// Oldest day first. Only lines that `may_match` are parsed, and a damaged one costs only itself.
    pub fn read<T: DeserializeOwned>(
        &self,
        may_match: impl Fn(&str) -> bool,
    ) -> impl Iterator<Item = T> {
        self.names().into_iter().flat_map(move |name| {
            let bytes = self.store.read(&name, 2 * LARGEST_DAY).unwrap_or_default();
            let text = String::from_utf8_lossy(&bytes);
            let lines = text.lines().filter(|line| may_match(line));
            lines
                .filter_map(|line| serde_json::from_str(line).ok())
                .collect::<Vec<T>>()
        })
    }

    fn names(&self) -> Vec<String> {
        let files = fs::read_dir(self.store.path(self.folder))
            .into_iter()
            .flatten()
            .flatten();
        let names = files.filter_map(|file| file.file_name().into_string().ok());
        let mut names: Vec<_> = names
            .filter(|name| name.ends_with(".jsonl"))
            .map(|name| format!("{}/{name}", self.folder))
            .collect();
        names.sort();
        names
    }
}

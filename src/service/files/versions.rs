//! Earlier versions of each script and of the opening hours, however they were saved.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};

use crate::store::{Store, file_name_for};
use crate::time::Timestamp;

const FOLDER: &str = "versions";
const MOST_VERSIONS: usize = 50;

/// The name under which the opening hours are kept, as if they were a script.
pub const HOURS: &str = "opening hours";

#[derive(Clone, Serialize, Deserialize)]
pub struct Version {
    pub saved: Timestamp,
    pub text: String,
}

/// A version as it is stored. It has the script's name, since a folder's name cannot be turned back into that.
#[derive(Serialize, Deserialize)]
struct Named {
    name: Option<String>,
    #[serde(flatten)]
    version: Version,
}

/// The stored versions. Each is a file of its own, so that a save writes no more than its text.
pub struct Versions(pub Store);

impl Versions {
    /// The script's versions, newest first.
    pub fn of(&self, script: &str) -> impl Iterator<Item = Version> {
        self.files(&folder(script))
            .into_iter()
            .rev()
            .filter_map(|(_, file)| self.0.load(&file).ok()?)
    }

    /// The scripts that have versions and are not among these, the last saved first.
    pub fn others_than<'a>(&self, scripts: impl Iterator<Item = &'a str>) -> Vec<String> {
        let known: HashSet<String> = scripts.chain([HOURS]).map(folder).collect();
        let Ok(entries) = fs::read_dir(self.0.path(FOLDER)) else {
            return Vec::new();
        };
        let mut others: Vec<Named> = entries
            .flatten()
            .map(|entry| format!("{FOLDER}/{}", entry.file_name().to_string_lossy()))
            .filter(|folder| !known.contains(folder))
            .filter_map(|folder| self.newest_in(&folder))
            .collect();
        others.sort_by_key(|named| Reverse(named.version.saved));
        others.into_iter().filter_map(|named| named.name).collect()
    }

    fn newest_in(&self, folder: &str) -> Option<Named> {
        let (_, file) = self.files(folder).pop()?;
        self.0.load(&file).ok().flatten()
    }

    fn newest_text(&self, script: &str) -> Option<String> {
        self.of(script).next().map(|version| version.text)
    }

    /// Moves a script's versions to its new name.
    pub fn rename(&self, old: &str, new: &str) {
        if folder(old) == folder(new) {
            return;
        }
        let newest_first: Vec<_> = self.of(old).collect();
        for version in newest_first.iter().rev() {
            self.add(new, version);
        }
        let is_copied = self.newest_text(old) == self.newest_text(new);
        if is_copied {
            let _ = fs::remove_dir_all(self.0.path(&folder(old)));
        }
    }

    /// Stores a version, unless it is blank or the same as the newest.
    pub fn add(&self, script: &str, version: &Version) {
        if version.text.trim().is_empty() {
            return;
        }
        if self.newest_text(script).as_ref() == Some(&version.text) {
            return;
        }

        let files = self.files(&folder(script));
        // The files are numbered and not dated, since a clock can go back.
        let number = files
            .last()
            .map_or(1, |(number, _)| number.saturating_add(1));
        let named = Named {
            name: Some(script.to_owned()),
            version: version.clone(),
        };
        let file = format!("{}/{number}.json", folder(script));
        if let Err(problem) = self.0.save(&file, &named) {
            log::warn!("this version of {script} is not being kept: {problem}");
            return;
        }
        for (_, too_old) in files.iter().rev().skip(MOST_VERSIONS - 1) {
            self.0.remove(too_old);
        }
    }

    /// The files in a folder of versions, with their numbers, oldest first.
    fn files(&self, folder: &str) -> Vec<(u64, String)> {
        let numbered = |name: String| Some((name.parse().ok()?, format!("{folder}/{name}.json")));
        let mut files: Vec<_> = self
            .0
            .list(folder)
            .into_iter()
            .filter_map(numbered)
            .collect();
        files.sort_unstable();
        files
    }
}

/// When a file was last changed.
pub(super) fn modified(path: &Path) -> Option<Timestamp> {
    let time = path.metadata().ok()?.modified().ok()?;
    let since_epoch = time.duration_since(UNIX_EPOCH).ok()?;
    Timestamp::from_timestamp_millis(since_epoch.as_millis().try_into().ok()?)
}

fn folder(script: &str) -> String {
    format!("{FOLDER}/{}", file_name_for(&script.to_lowercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_fifty_that_differ_are_kept() {
        let versions = Versions(Store::new("absent").scratch());
        for n in 0..120 {
            let version = Version {
                saved: Timestamp::UNIX_EPOCH,
                text: (n / 2).to_string(),
            };
            versions.add("a.rhai", &version);
        }
        let texts: Vec<String> = versions.of("A.rhai").map(|version| version.text).collect();
        assert_eq!(
            texts,
            (10..60).rev().map(|n| n.to_string()).collect::<Vec<_>>()
        );
    }

    #[test]
    fn version_1_of_the_format_opens() {
        let state = Store::new("absent").scratch();
        state
            .write(
                "versions/a_rhai-ea574a0a/1.json",
                br#"{"version":1,"saved":"2027-01-04T08:00:00Z","text":"x"}"#,
            )
            .unwrap();
        assert_eq!(Versions(state).of("a.rhai").next().unwrap().text, "x");
    }
}

//! Earlier versions of each script and of the opening hours, however they were saved.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::store::{Store, file_name_for};
use crate::time::Timestamp;

const FOLDER: &str = "versions";
const MOST_VERSIONS: usize = 50;

/// Stands where a script's name would.
pub const HOURS: &str = "opening hours";

#[derive(Clone, Serialize, Deserialize)]
pub struct Version {
    pub saved: Timestamp,
    pub text: String,
}

/// A folder's name cannot be turned back into its script's.
#[derive(Serialize, Deserialize)]
struct Named {
    name: Option<String>,
    #[serde(flatten)]
    version: Version,
}

/// Each version is a file of its own, so that a save writes no more than its text.
pub struct Versions(pub Store);

impl Versions {
    /// Newest first.
    pub fn of(&self, script: &str) -> impl Iterator<Item = Version> {
        self.files(&folder(script))
            .into_iter()
            .rev()
            .filter_map(|(_, file)| self.0.load(&file).ok()?)
    }

    /// The scripts that have versions and are not among these, the last saved first.
    pub fn others_than<'a>(&self, scripts: impl Iterator<Item = &'a str>) -> Vec<String> {
        let known: HashSet<String> = scripts.chain([HOURS]).map(folder).collect();
        let entries = std::fs::read_dir(self.0.path(FOLDER))
            .into_iter()
            .flatten()
            .flatten();
        let folders =
            entries.map(|entry| format!("{FOLDER}/{}", entry.file_name().to_string_lossy()));
        let newest = |folder: String| self.0.load::<Named>(&self.files(&folder).pop()?.1).ok()?;
        let mut others: Vec<Named> = folders
            .filter(|folder| !known.contains(folder))
            .filter_map(newest)
            .collect();
        others.sort_by_key(|named| std::cmp::Reverse(named.version.saved));
        others.into_iter().filter_map(|named| named.name).collect()
    }

    pub fn rename(&self, old: &str, new: &str) {
        if folder(old) != folder(new) {
            self.of(old)
                .collect::<Vec<_>>()
                .iter()
                .rev()
                .for_each(|version| self.add(new, version));
            let newest_text = |script| self.of(script).next().map(|version| version.text);
            if newest_text(old) == newest_text(new) {
                let _ = std::fs::remove_dir_all(self.0.path(&folder(old)));
            }
        }
    }

    /// Unless it is blank, or the same as the newest.
    pub fn add(&self, script: &str, version: &Version) {
        if version.text.trim().is_empty()
            || self
                .of(script)
                .next()
                .is_some_and(|newest| newest.text == version.text)
        {
            return;
        }
        let files = self.files(&folder(script));
        // Numbered, since a clock can go back.
        let number = files
            .last()
            .map_or(1, |(number, _)| number.saturating_add(1));
        let named = Named {
            name: Some(script.to_owned()),
            version: version.clone(),
        };
        match self
            .0
            .save(&format!("{}/{number}.json", folder(script)), &named)
        {
            Ok(()) => files
                .iter()
                .rev()
                .skip(MOST_VERSIONS - 1)
                .for_each(|(_, file)| self.0.remove(file)),
            Err(problem) => log::warn!("this version of {script} is not being kept: {problem}"),
        }
    }

    /// With their numbers, oldest first.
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

pub(super) fn modified(path: &std::path::Path) -> Option<Timestamp> {
    let since_epoch = path
        .metadata()
        .ok()?
        .modified()
        .ok()?
        .duration_since(std::time::UNIX_EPOCH)
        .ok()?;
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
        (0..120).for_each(|n| {
            versions.add(
                "a.rhai",
                &Version {
                    saved: Timestamp::UNIX_EPOCH,
                    text: (n / 2).to_string(),
                },
            )
        });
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

//! Earlier versions of each script, however they were saved.

use serde::{Deserialize, Serialize};

use crate::store::{Store, file_name_for};
use crate::time::Timestamp;

const MOST_VERSIONS: usize = 50;

#[derive(Serialize, Deserialize)]
pub struct Version {
    pub saved: Timestamp,
    pub text: String,
}

/// Each version is a file of its own, so that a save writes no more than its text.
pub struct Versions(pub Store);

impl Versions {
    /// Newest first.
    pub fn of(&self, script: &str) -> impl Iterator<Item = Version> {
        self.files(script).into_iter().rev().filter_map(|(_, file)| self.0.load(&file).ok()?)
    }

    /// Unless it is blank, or the same as the newest.
    pub fn add(&self, script: &str, version: &Version) {
        if version.text.trim().is_empty() || self.of(script).next().is_some_and(|newest| newest.text == version.text) {
            return;
        }
        let files = self.files(script);
        // Numbered, since a clock can go back.
        let number = files.last().map_or(1, |(number, _)| number.saturating_add(1));
        match self.0.save(&format!("{}/{number}.json", folder(script)), version) {
            Ok(()) => files.iter().rev().skip(MOST_VERSIONS - 1).for_each(|(_, file)| self.0.remove(file)),
            Err(problem) => log::warn!("this version of {script} is not being kept: {problem}"),
        }
    }

    /// With their numbers, oldest first.
    fn files(&self, script: &str) -> Vec<(u64, String)> {
        let folder = folder(script);
        let numbered = |name: String| Some((name.parse().ok()?, format!("{folder}/{name}.json")));
        let mut files: Vec<_> = self.0.list(&folder).into_iter().filter_map(numbered).collect();
        files.sort_unstable();
        files
    }
}

fn folder(script: &str) -> String {
    format!("versions/{}", file_name_for(&script.to_lowercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_fifty_that_differ_are_kept() {
        let versions = Versions(Store::new("absent").scratch());
        (0..120)
            .for_each(|n| versions.add("a.rhai", &Version { saved: Timestamp::UNIX_EPOCH, text: (n / 2).to_string() }));
        let texts: Vec<String> = versions.of("A.rhai").map(|version| version.text).collect();
        assert_eq!(texts, (10..60).rev().map(|n| n.to_string()).collect::<Vec<_>>());
    }

    #[test]
    fn version_1_of_the_format_opens() {
        let state = Store::new("absent").scratch();
        state
            .write("versions/a_rhai-ea574a0a/1.json", br#"{"version":1,"saved":"2027-01-04T08:00:00Z","text":"x"}"#)
            .unwrap();
        assert_eq!(Versions(state).of("a.rhai").next().unwrap().text, "x");
    }
}

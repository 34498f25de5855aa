//! The last version of each file that loaded, kept so that a restart does not lose it.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::versions::{Version, modified};
use crate::diagnostic::{Problem, Source};
use crate::site::SITE_FILE;
use crate::store::{self, Readers, Store};

const FOLDER: &str = "last-good";

/// A file together with the files that it needs: a script and its modules, or the site file and its
/// profiles.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SavedFiles {
    files: IndexMap<String, String>,
}

impl SavedFiles {
    pub fn of<'a>(sources: impl IntoIterator<Item = &'a Arc<Source>>) -> Self {
        Self {
            files: sources
                .into_iter()
                .map(|source| (source.name.clone(), source.text.clone()))
                .collect(),
        }
    }

    pub fn read(&self, name: &str) -> Result<Arc<Source>, Problem> {
        self.files
            .get(name)
            .map(|text| Source::new(name, text))
            .ok_or_else(|| Problem::new(format!("no good version of {name} is stored")))
    }
}

pub struct LastGood(pub Store);

impl LastGood {
    pub fn load(&self, name: &str) -> Option<SavedFiles> {
        self.0.load(&file(name)).ok().flatten()
    }

    /// Each file's name and stored version, without the files that it needs.
    pub fn all(&self) -> impl Iterator<Item = (String, Version)> {
        self.stored_files()
            .filter_map(|file| self.version_in(&file))
    }

    fn version_in(&self, file: &str) -> Option<(String, Version)> {
        let stored: SavedFiles = self.0.load(file).ok().flatten()?;
        let (name, text) = stored.files.into_iter().next()?;
        let saved = modified(&self.0.path(file))?;
        Some((name, Version { saved, text }))
    }

    fn stored_files(&self) -> impl Iterator<Item = String> {
        let stems = self.0.list(FOLDER).into_iter();
        stems.map(|stem| format!("{FOLDER}/{stem}.json"))
    }

    pub fn save(&self, name: &str, saved_files: &SavedFiles) {
        if self.load(name).as_ref() == Some(saved_files) {
            return;
        }
        // The site file may hold passwords, so only the owner may read its copy.
        let readers = if name == SITE_FILE {
            Readers::OwnerOnly
        } else {
            Readers::AsUsual
        };
        if let Err(problem) = self.0.save_for(readers, &file(name), saved_files) {
            log::warn!("the last good version of {name} is not stored: {problem}");
        }
    }

    pub fn remove(&self, name: &str) {
        self.0.remove(&file(name));
    }

    pub fn keep_only<'a>(&self, names: impl Iterator<Item = &'a str>) {
        let wanted: HashSet<String> = names.map(file).collect();
        for file in self.stored_files() {
            if !wanted.contains(&file) {
                self.0.remove(&file);
            }
        }
    }
}

fn file(name: &str) -> String {
    format!("{FOLDER}/{}.json", store::file_name_for(name))
}

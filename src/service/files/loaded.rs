//! The site and its scripts, as they were loaded at one time.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::site_dir::SiteDir;
use super::versions::{HOURS, Version};
use super::watch_set::WatchSet;
use crate::diagnostic::{Diagnostic, Diagnostics, Problem, Source};
use crate::script::{Program, power_conflicts};
use crate::site::{HoursLines, Site};
use crate::text;
use crate::time::Timestamp;

#[derive(Clone)]
pub struct LoadedSite {
    /// The site as the site file has it or, if that file is broken, as its last good version had
    /// it.
    pub site: Arc<Site>,
    /// The site file that is in use, and then the files that it names.
    pub(super) site_sources: Vec<Arc<Source>>,
    /// When the site file that is in use was last changed.
    pub(super) site_saved: Timestamp,
    /// Every file that the site has asked for, found or not.
    pub site_files: Vec<String>,
    pub site_diagnostics: Diagnostics,
    pub scripts: BTreeMap<String, Arc<LoadedScript>>,
}

pub struct LoadedScript {
    /// What runs: the file's version or, if that is broken, its last good one.
    pub live: Option<Arc<Program>>,
    /// The errors and warnings in the file's version.
    pub diagnostics: Diagnostics,
    pub(super) source: Result<Arc<Source>, Problem>,
    /// When the file was last changed.
    pub(super) saved: Timestamp,
    /// The modules that the file's version asks for, by lower-case path.
    pub(super) imports: Vec<String>,
}

impl LoadedScript {
    /// The version in the file, whether or not it loads.
    fn version(&self) -> Option<Version> {
        Some(Version {
            saved: self.saved,
            text: self.source.as_ref().ok()?.text.clone(),
        })
    }
}

impl LoadedSite {
    pub fn programs(&self) -> Vec<Arc<Program>> {
        self.scripts
            .values()
            .filter_map(|script| script.live.clone())
            .collect()
    }

    pub fn hours_lines(&self) -> HoursLines {
        HoursLines::of(self.site_sources.first().map_or("", |source| &source.text))
    }

    /// The current version of a script, or of the opening hours if `name` is [`HOURS`].
    pub fn version_of(&self, name: &str) -> Option<Version> {
        match name {
            HOURS => Some(Version {
                saved: self.site_saved,
                text: self.hours_lines().to_string(),
            }),
            _ => self.scripts.get(name)?.version(),
        }
    }

    pub fn site_fingerprint(&self) -> u64 {
        self.site_sources
            .first()
            .map_or(0, |source| text::fingerprint(source.text.as_bytes()))
    }

    /// A fingerprint of the scripts and modules that are in use. Line ends make no difference to it.
    pub fn scripts_fingerprint(&self) -> String {
        let programs = self.programs();
        let mut lines = Vec::new();
        for source in programs.iter().flat_map(|program| program.sources()) {
            lines.push(source.name.as_str());
            lines.extend(source.text.lines());
        }
        let fingerprint = text::fingerprint(lines.join("\n").as_bytes());
        format!("{:08x}", fingerprint >> 32)
    }

    pub fn watch_set(&self) -> WatchSet {
        let patterns = self
            .programs()
            .iter()
            .flat_map(|program| program.declared().watches.clone())
            .collect();
        WatchSet {
            scripts: true,
            files: self.site_files.clone(),
            patterns,
        }
    }

    /// The warnings that concern the site as a whole.
    pub fn warnings(&self, dir: &SiteDir, now: Timestamp) -> Vec<Diagnostic> {
        let mut warnings = dir.misnamed_scripts();
        warnings.extend(power_conflicts(&self.programs(), &self.site, now, |_| true));
        warnings
    }

    /// Everything that is wrong with any file. An error in a module is listed once, whoever imports it.
    pub fn diagnostics(&self, dir: &SiteDir, now: Timestamp) -> Diagnostics {
        let mut all = self.site_diagnostics.clone();
        all.0.extend(self.warnings(dir, now));
        for script in self.scripts.values() {
            all.0.extend_from_slice(&script.diagnostics.0);
        }
        all.sort();
        all
    }
}

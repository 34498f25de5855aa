//! Which of a site's files are watched, and a scan for them.

use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use globset::GlobMatcher;

use super::odd_names::is_script_or_near;
use crate::script::{MODULES, Sandbox, is_script_name};
use crate::text;

const DEEPEST: usize = 8;
const MOST_ENTRIES: usize = 100_000;

/// What is watched, besides the modules.
#[derive(Clone, Default)]
pub struct WatchSet {
    pub scripts: bool,
    /// Single files, by paths that are relative to the site or absolute.
    pub files: Vec<String>,
    pub patterns: Vec<GlobMatcher>,
}

/// What can be told of a file without opening it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub bytes: u64,
    pub modified: Option<SystemTime>,
    /// The inode's number, since two folders that are swapped may hold files of one size and time.
    identity: u64,
}

/// What a scan of the site's folder found.
pub struct Scan {
    /// The watched files, by path.
    pub files: HashMap<String, Stamp>,
    /// The folders where watched files could appear.
    pub folders: Vec<PathBuf>,
}

impl WatchSet {
    pub fn covers(&self, path: &str) -> bool {
        self.is_loaded(path) || self.is_trigger(path)
    }

    fn is_trigger(&self, path: &str) -> bool {
        let name = path.rsplit('/').next().unwrap_or(path);
        !is_scratch(name) && self.patterns.iter().any(|glob| glob.is_match(path))
    }

    /// Whether the file is part of the site, and not only a trigger.
    pub fn is_loaded(&self, path: &str) -> bool {
        let is_script = self.scripts && !path.contains('/') && is_script_or_near(path);
        is_script || is_module(path) || self.files.iter().any(|file| file == path)
    }

    /// Looks for the watched files. `None` if the site folder cannot be read.
    pub fn scan(&self, site: &Sandbox) -> Option<Scan> {
        let mut scan = self.walk(site)?;
        for file in &self.files {
            let path = site.root().join(file);
            if let Some(stamp) = Stamp::of(&path) {
                scan.files.insert(file.clone(), stamp);
            }
            if let Some(folder) = path.parent() {
                scan.folders.push(folder.to_owned());
            }
        }
        Some(scan)
    }

    /// Goes through the site's folder, as deep as a pattern or a module could be.
    fn walk(&self, site: &Sandbox) -> Option<Scan> {
        let mut files = HashMap::new();
        let mut folders = vec![site.root().to_owned()];
        let mut budget = MOST_ENTRIES;
        let pattern_depth = self.depth();
        let mut to_visit = vec![(String::new(), fs::read_dir(site.root()).ok()?)];
        while let Some((prefix, entries)) = to_visit.pop() {
            for entry in entries.flatten().take(budget) {
                budget = budget.saturating_sub(1);
                let name = entry.file_name().to_string_lossy().into_owned();
                let path = format!("{prefix}{name}");
                if self.covers(&path)
                    && let Some(stamp) = Stamp::of(&entry.path())
                {
                    files.insert(path, stamp);
                    continue;
                }

                let deepest = if starts_with_modules(&path) {
                    DEEPEST
                } else {
                    pattern_depth
                };
                let should_enter = prefix.matches('/').count() < deepest
                    && !name.starts_with('.')
                    && !entry.file_type().is_ok_and(|kind| kind.is_file())
                    && !site.is_state(&entry.path());
                if should_enter && let Ok(entries) = fs::read_dir(entry.path()) {
                    folders.push(entry.path());
                    to_visit.push((path + "/", entries));
                }
            }
        }
        Some(Scan { files, folders })
    }

    /// How many folders deep the patterns reach.
    fn depth(&self) -> usize {
        let patterns = self.patterns.iter().map(|pattern| pattern.glob().glob());
        patterns.map(depth_of).max().unwrap_or(0)
    }
}

fn depth_of(pattern: &str) -> usize {
    if pattern.contains("**") {
        DEEPEST
    } else {
        pattern.matches('/').count()
    }
}

/// Whether the path is the folder of modules, or something in it.
fn starts_with_modules(path: &str) -> bool {
    let top = path.split('/').next();
    top.is_some_and(|top| text::same_name(top, MODULES))
}

pub fn is_module(path: &str) -> bool {
    let in_modules = path
        .split_once('/')
        .is_some_and(|(folder, _)| text::same_name(folder, MODULES));
    in_modules && path.rsplit('/').next().is_some_and(is_script_name)
}

/// Whether this is a file that editors, spreadsheets and browsers leave beside the real file.
fn is_scratch(name: &str) -> bool {
    let name = name.to_lowercase();
    name.starts_with(['.', '~', '#'])
        || ["~", ".swp", ".swx", ".tmp", ".part", ".crdownload"]
            .iter()
            .any(|ending| name.ends_with(ending))
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        // A link that leads nowhere is a file that cannot be read, and not one that has been deleted.
        let file = fs::metadata(path)
            .or_else(|_| fs::symlink_metadata(path))
            .ok()
            .filter(|file| !file.is_dir())?;
        #[cfg(unix)]
        let identity = std::os::unix::fs::MetadataExt::ino(&file);
        #[cfg(not(unix))]
        let identity = 0;
        Some(Self {
            bytes: file.len(),
            modified: changed(&file),
            identity,
        })
    }
}

/// The time of the file's last status change. This is used because a copy can keep the old
/// modification time.
#[cfg(unix)]
fn changed(file: &Metadata) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let seconds = file.ctime().unsigned_abs();
    let nanoseconds = u32::try_from(file.ctime_nsec()).ok()?;
    SystemTime::UNIX_EPOCH.checked_add(std::time::Duration::new(seconds, nanoseconds))
}

#[cfg(not(unix))]
fn changed(file: &Metadata) -> Option<SystemTime> {
    file.modified().ok()
}

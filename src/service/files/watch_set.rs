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
    /// Relative to the site, or absolute.
    pub files: Vec<String>,
    pub patterns: Vec<GlobMatcher>,
}

/// What can be told of a file without opening it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub bytes: u64,
    pub modified: Option<SystemTime>,
    /// Two folders that are swapped may hold files of one size and time.
    identity: u64,
}

impl WatchSet {
    pub fn covers(&self, path: &str) -> bool {
        let name = path.rsplit('/').next().unwrap_or(path);
        self.is_loaded(path)
            || !is_scratch(name) && self.patterns.iter().any(|glob| glob.is_match(path))
    }

    /// Whether it is part of the site, and not only a trigger.
    pub fn is_loaded(&self, path: &str) -> bool {
        self.scripts && !path.contains('/') && is_script_or_near(path)
            || is_module(path)
            || self.files.iter().any(|file| file == path)
    }

    /// The watched files, and the folders where they could appear. `None` if the site folder cannot be read.
    pub fn scan(&self, site: &Sandbox) -> Option<(HashMap<String, Stamp>, Vec<PathBuf>)> {
        let root = site.root().to_owned();
        let (mut files, mut folders, mut budget) =
            (HashMap::new(), vec![root.clone()], MOST_ENTRIES);
        let (mut to_visit, depth) = (
            vec![(String::new(), fs::read_dir(&root).ok()?)],
            self.depth(),
        );
        while let Some((prefix, entries)) = to_visit.pop() {
            for entry in entries.flatten().take(budget) {
                budget = budget.saturating_sub(1);
                let name = entry.file_name().to_string_lossy().into_owned();
                let path = format!("{prefix}{name}");
                let deepest = if path
                    .split('/')
                    .next()
                    .is_some_and(|top| text::same_name(top, MODULES))
                {
                    DEEPEST
                } else {
                    depth
                };
                if self.covers(&path)
                    && let Some(stamp) = Stamp::of(&entry.path())
                {
                    files.insert(path, stamp);
                } else if prefix.matches('/').count() < deepest
                    && !name.starts_with('.')
                    && !entry.file_type().is_ok_and(|kind| kind.is_file())
                    && !site.is_state(&entry.path())
                    && let Ok(entries) = fs::read_dir(entry.path())
                {
                    folders.push(entry.path());
                    to_visit.push((path + "/", entries));
                }
            }
        }
        for file in &self.files {
            files.extend(Stamp::of(&root.join(file)).map(|stamp| (file.clone(), stamp)));
            folders.extend(root.join(file).parent().map(Path::to_owned));
        }
        Some((files, folders))
    }

    fn depth(&self) -> usize {
        let depth = |pattern: &str| {
            if pattern.contains("**") {
                DEEPEST
            } else {
                pattern.matches('/').count()
            }
        };
        self.patterns
            .iter()
            .map(|pattern| depth(pattern.glob().glob()))
            .max()
            .unwrap_or(0)
    }
}

pub fn is_module(path: &str) -> bool {
    let in_modules = path
        .split_once('/')
        .is_some_and(|(folder, _)| text::same_name(folder, MODULES));
    in_modules && path.rsplit('/').next().is_some_and(is_script_name)
}

/// What editors, spreadsheets and browsers leave beside the real file.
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

/// A copy can keep a file's modification time, but not the time of its last status change.
#[cfg(unix)]
fn changed(file: &Metadata) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    SystemTime::UNIX_EPOCH.checked_add(std::time::Duration::new(
        file.ctime().unsigned_abs(),
        u32::try_from(file.ctime_nsec()).ok()?,
    ))
}

#[cfg(not(unix))]
fn changed(file: &Metadata) -> Option<SystemTime> {
    file.modified().ok()
}

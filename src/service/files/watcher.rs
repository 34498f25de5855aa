//! Notices which files have new content, once their saves are over.
//!
//! The system's events are only hints: watches die when a folder is replaced, and network shares
//! send none. What counts is a scan, made after each hint and every two seconds besides.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use notify::{EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::Mutex;

use super::open_writers::OpenWriters;
use super::watch_set::{Stamp, WatchSet};
use crate::script::Sandbox;
use crate::text;
use crate::time::{Clock, MonoTime, Notify};

/// A file has settled once it has not changed for this long. A slow copy may pause for 250 ms and
/// still be one save.
const QUIET: Duration = Duration::from_millis(300);
/// An empty file takes longer to settle, since it is usually the first half of a save.
const QUIET_WHILE_EMPTY: Duration = Duration::from_secs(2);
/// Files that settle this close together are one change, as when a folder is replaced.
const TOGETHER: Duration = Duration::from_millis(60);
/// Scripts and the site file that are saved one after another are one change too. The first of them
/// waits no longer than this for the others.
const LONGEST_BATCH: Duration = Duration::from_secs(2);
const RESCAN: Duration = Duration::from_secs(2);
const BETWEEN_SCANS: Duration = Duration::from_millis(20);
/// How far a file's time may lag, since files are stamped from a coarser clock than the one that
/// programs read.
const FILE_TIME_LAG: Duration = Duration::from_millis(10);
/// A larger file is known by its size and time, without reading it.
const LARGEST_COMPARED: u64 = 16 << 20;
/// A file of this size or more never counts as blank.
const NEVER_BLANK: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileChange {
    pub path: String,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// It has new content, with this fingerprint.
    New(u64),
    /// It had content, and has stayed empty.
    Emptied,
    /// It cannot be read. This is reported only for a file that is part of the site.
    Unreadable,
    Gone,
}

/// A file as it was when it last settled.
struct Known {
    stamp: Stamp,
    /// While the file is emptied, this is still the fingerprint of the content that it had.
    fingerprint: u64,
    is_emptied: bool,
}

impl Known {
    fn new(stamp: Stamp, fingerprint: u64) -> Self {
        Self {
            stamp,
            fingerprint,
            is_emptied: false,
        }
    }
}

/// A file that is changing.
struct Unsettled {
    /// How it last looked, or `None` if it was gone.
    stamp: Option<Stamp>,
    settles_at: MonoTime,
}

/// What reading a file showed.
struct Digest {
    fingerprint: u64,
    is_blank: bool,
}

/// The paths that the system's events have named since the last scan.
type Hints = Arc<Mutex<HashSet<PathBuf>>>;

pub struct Watcher {
    folder: Sandbox,
    clock: Clock,
    /// The earliest time for another scan, however many hints arrive.
    not_before: MonoTime,
    next_scan: MonoTime,
    watch_set: WatchSet,
    known: HashMap<String, Known>,
    unsettled: HashMap<String, Unsettled>,
    /// How often in a row each file has failed to be read.
    failed_reads: HashMap<String, u32>,
    hints: Hints,
    open_writers: Arc<Mutex<OpenWriters>>,
    system_watcher: Option<RecommendedWatcher>,
    /// The folders being watched, each with its [`folder_time`]. A different time shows that a
    /// folder has been replaced.
    watched: HashMap<PathBuf, Option<SystemTime>>,
}

impl Watcher {
    /// The files that are there now are the baseline, and not changes.
    ///
    /// `notifier` is notified whenever [`Self::changes`] should be called early.
    pub fn new(folder: Sandbox, clock: &Clock, notifier: &Notify, watch_set: WatchSet) -> Self {
        let hints = Hints::default();
        let open_writers = Arc::default();
        let system_watcher = start_system_watcher(
            clock.clone(),
            notifier.clone(),
            Arc::clone(&hints),
            Arc::clone(&open_writers),
        );
        let mut watcher = Self {
            folder,
            clock: clock.clone(),
            not_before: clock.mono(),
            next_scan: clock.mono(),
            watch_set,
            known: HashMap::new(),
            unsettled: HashMap::new(),
            failed_reads: HashMap::new(),
            hints,
            open_writers,
            system_watcher,
            watched: HashMap::new(),
        };
        watcher.add_baseline(|_, _| true);
        watcher
    }

    /// Changes what is watched. A file that was not watched before is reported as a change only if
    /// it was written after `since`.
    pub fn set_watch_set(&mut self, watch_set: WatchSet, since: Option<SystemTime>) {
        let old = std::mem::replace(&mut self.watch_set, watch_set);
        self.known.retain(|path, _| self.watch_set.covers(path));
        self.unsettled.retain(|path, _| self.watch_set.covers(path));
        let is_recent = |stamp: Stamp| match (since, stamp.modified) {
            (Some(since), Some(at)) => (since - FILE_TIME_LAG..=SystemTime::now()).contains(&at),
            _ => false,
        };
        self.add_baseline(|path, stamp| !old.covers(path) && !is_recent(stamp));
    }

    /// Records the chosen files as they are now, so that they are not reported as changes.
    fn add_baseline(&mut self, is_baseline: impl Fn(&str, Stamp) -> bool) {
        let Some(present) = self.scan() else {
            return;
        };
        for (path, stamp) in present {
            if is_baseline(&path, stamp) {
                let digest = self.read(&path, stamp);
                let fingerprint = digest.map_or(0, |digest| digest.fingerprint);
                self.known.insert(path, Known::new(stamp, fingerprint));
            }
        }
    }

    pub fn is_unsettled(&self, path: &str) -> bool {
        self.unsettled.contains_key(path)
    }

    /// When [`Self::changes`] should next be called.
    pub fn next_scan(&self) -> MonoTime {
        self.next_scan
    }

    /// Scans the folder, and gives the changes that have settled. The result is usually empty.
    pub fn changes(&mut self) -> Vec<FileChange> {
        if self.clock.mono() < self.not_before {
            self.next_scan = self.not_before;
            return Vec::new();
        }
        self.note_changes(self.clock.mono());

        let now = self.clock.mono();
        let has_settled = self.settling().is_some_and(|at| at <= now);
        let changes = if has_settled {
            self.take_settled(now)
        } else {
            self.not_before = now + BETWEEN_SCANS;
            Vec::new()
        };
        let rescan = now + RESCAN;
        self.next_scan = self.settling().map_or(rescan, |at| at.min(rescan));
        changes
    }

    fn take_settled(&mut self, now: MonoTime) -> Vec<FileChange> {
        let settled: Vec<_> = self
            .unsettled
            .extract_if(|_, file| file.settles_at <= now)
            .collect();
        let mut changes = Vec::new();
        for (path, file) in settled {
            if let Some(content) = self.settle(&path, file.stamp, now) {
                changes.push(FileChange { path, content });
            }
        }
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        changes
    }

    /// When the next batch of files will have settled.
    fn settling(&self) -> Option<MonoTime> {
        let moments = || self.unsettled.values().map(|file| file.settles_at);
        let first = moments().min()?;
        let mut last = moments().filter(|at| *at <= first + TOGETHER).max()?;

        // A batch that has one of the site's own files in it also waits for others that follow closely.
        let mut own_files: Vec<MonoTime> = self
            .unsettled
            .iter()
            .filter(|(path, _)| self.watch_set.is_loaded(path))
            .map(|(_, file)| file.settles_at)
            .collect();
        own_files.sort_unstable();
        let batch_has_one = own_files.first().is_some_and(|at| *at <= last);
        if batch_has_one {
            for at in own_files {
                if at <= first + LONGEST_BATCH && at <= last + QUIET {
                    last = last.max(at);
                }
            }
        }
        Some(last)
    }

    /// Scans, and marks as unsettled each file that looks different or that an event has named.
    fn note_changes(&mut self, now: MonoTime) {
        let hints = std::mem::take(&mut *self.hints.lock());
        // A site folder that has vanished is being replaced, or its share is down. Nothing in it counts as deleted.
        let Some(present) = self.scan() else {
            self.unsettled.clear();
            return;
        };
        let paths: HashSet<&String> = present.keys().chain(self.known.keys()).collect();
        self.unsettled.retain(|path, _| paths.contains(path));
        for path in paths {
            let stamp = present.get(path).copied();
            let last_seen = match self.unsettled.get(path) {
                Some(file) => file.stamp,
                None => self.known.get(path).map(|known| known.stamp),
            };
            let is_hinted = !hints.is_empty() && hints.contains(&self.folder.root().join(path));
            if stamp != last_seen || is_hinted {
                let settles_at = self.end_of_save(path, stamp, now);
                self.unsettled
                    .insert(path.clone(), Unsettled { stamp, settles_at });
            }
        }
    }

    /// When a file that has just changed will count as settled, if it changes no more.
    fn end_of_save(&self, path: &str, stamp: Option<Stamp>, now: MonoTime) -> MonoTime {
        let is_empty = stamp.is_some_and(|stamp| stamp.bytes == 0);
        let quiet = if is_empty { QUIET_WHILE_EMPTY } else { QUIET };
        let full_path = self.folder.root().join(path);
        let closed_by = self.open_writers.lock().wait_until(&full_path);
        closed_by.unwrap_or_default().max(now + quiet)
    }

    /// Records a file whose save is over, and says what has become of it. `None` if there is nothing to report.
    fn settle(&mut self, path: &str, stamp: Option<Stamp>, now: MonoTime) -> Option<Content> {
        let failed_reads = self.failed_reads.remove(path).unwrap_or(0);
        let Some(stamp) = stamp else {
            let was_known = self.known.remove(path).is_some();
            return was_known.then_some(Content::Gone);
        };
        match self.read(path, stamp) {
            Some(digest) => self.note_content(path, stamp, &digest),
            None => self.note_failed_read(path, stamp, failed_reads.saturating_add(1), now),
        }
    }

    fn note_content(&mut self, path: &str, stamp: Stamp, digest: &Digest) -> Option<Content> {
        let known = Known::new(stamp, digest.fingerprint);
        let Some(before) = self.known.insert(path.to_owned(), known) else {
            return Some(Content::New(digest.fingerprint));
        };
        if before.fingerprint == digest.fingerprint && !before.is_emptied {
            return None;
        }
        if !digest.is_blank {
            return Some(Content::New(digest.fingerprint));
        }
        let emptied = Known {
            stamp,
            fingerprint: before.fingerprint,
            is_emptied: true,
        };
        self.known.insert(path.to_owned(), emptied);
        if before.is_emptied {
            None
        } else {
            Some(Content::Emptied)
        }
    }

    /// Has the file read again later. `failures` is how often in a row it has failed, this time included.
    fn note_failed_read(
        &mut self,
        path: &str,
        stamp: Stamp,
        failures: u32,
        now: MonoTime,
    ) -> Option<Content> {
        let retry = Unsettled {
            stamp: Some(stamp),
            settles_at: now + RESCAN,
        };
        self.unsettled.insert(path.to_owned(), retry);
        self.failed_reads.insert(path.to_owned(), failures);
        // Windows locks a file while it is being copied, so only the second failure is reported.
        if failures != 2 || !self.watch_set.is_loaded(path) {
            return None;
        }
        self.known.insert(path.to_owned(), Known::new(stamp, 0));
        Some(Content::Unreadable)
    }

    fn read(&self, path: &str, stamp: Stamp) -> Option<Digest> {
        if stamp.bytes > LARGEST_COMPARED {
            let size_and_time = format!("{} {:?}", stamp.bytes, stamp.modified);
            return Some(Digest {
                fingerprint: text::fingerprint(size_and_time.as_bytes()),
                is_blank: false,
            });
        }
        let full_path = self.folder.root().join(path);
        let bytes = text::read_bytes(&full_path, path, LARGEST_COMPARED).ok()?;
        let is_blank = bytes.len() < NEVER_BLANK
            && text::decode(&bytes, path).is_ok_and(|text| text.trim().is_empty());
        Some(Digest {
            fingerprint: text::fingerprint(&bytes),
            is_blank,
        })
    }

    fn scan(&mut self) -> Option<HashMap<String, Stamp>> {
        let scan = self.watch_set.scan(&self.folder)?;
        self.watch_folders(scan.folders);
        Some(scan.files)
    }

    fn watch_folders(&mut self, folders: Vec<PathBuf>) {
        let Some(system_watcher) = &mut self.system_watcher else {
            return;
        };
        let wanted: HashMap<_, _> = folders
            .into_iter()
            .map(|folder| (folder.clone(), folder_time(&folder)))
            .collect();
        for (folder, time) in &self.watched {
            if wanted.get(folder) != Some(time) {
                let _ = system_watcher.unwatch(folder);
            }
        }
        for (folder, time) in &wanted {
            if self.watched.get(folder) != Some(time) {
                // If the system refuses a watch, the regular scan still finds the changes.
                let _ = system_watcher.watch(folder, RecursiveMode::NonRecursive);
            }
        }
        self.watched = wanted;
    }
}

/// When the folder was made or, where the system does not say, last changed.
fn folder_time(folder: &Path) -> Option<SystemTime> {
    let metadata = fs::metadata(folder).ok()?;
    metadata.created().or_else(|_| metadata.modified()).ok()
}

/// Has the system's events noted in `hints` and `open_writers`, and passes them on to `notifier`.
fn start_system_watcher(
    clock: Clock,
    notifier: Notify,
    hints: Hints,
    open_writers: Arc<Mutex<OpenWriters>>,
) -> Option<RecommendedWatcher> {
    let on_event = move |event: notify::Result<notify::Event>| {
        if let Ok(event) = event {
            open_writers.lock().note(&event, clock.mono());
            hints.lock().extend(event.paths);
        }
        notifier.notify();
    };
    // Without the mask, reading a file would be an event.
    let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
    let config = notify::Config::default().with_event_kinds(kinds);
    match RecommendedWatcher::new(on_event, config) {
        Ok(watcher) => Some(watcher),
        Err(error) => {
            log::warn!("saves will take up to 2 s to be noticed: {error}");
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    /// When the first batch is taken, for files that each settle after so many milliseconds.
    fn first_batch(files: impl IntoIterator<Item = (String, u64)>) -> u128 {
        let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
        let watch_set = WatchSet {
            scripts: true,
            files: vec!["wallscript.toml".to_owned()],
            patterns: Vec::new(),
        };
        let mut watcher = Watcher::new(
            Sandbox::new("absent".as_ref(), "absent/state".as_ref()),
            &clock,
            &clock.notifier(),
            watch_set,
        );
        let start = MonoTime::default();
        for (path, millis) in files {
            let file = Unsettled {
                stamp: None,
                settles_at: start + Duration::from_millis(millis),
            };
            watcher.unsettled.insert(path, file);
        }
        watcher.settling().unwrap().since(start).as_millis()
    }

    #[test]
    fn scripts_and_the_site_file_that_are_saved_in_a_row_are_one_change_within_a_bound() {
        let scripts =
            |count: u64, gap: u64| (0..count).map(move |n| (format!("{n}.rhai"), n * gap));
        assert_eq!(
            first_batch(scripts(20, 10).chain([("wallscript.toml".to_owned(), 400)])),
            400
        );
        assert_eq!(first_batch(scripts(100, 100)), 2000);
        assert_eq!(first_batch(scripts(2, 1000)), 0);
        assert_eq!(
            first_batch(scripts(1, 0).chain([("data.csv".to_owned(), 200)])),
            0
        );
    }
}

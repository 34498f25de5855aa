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
use crate::time::{CancelToken, Cancelled, MonoTime};

/// A slow copy may pause for 250 ms and still be one save.
const QUIET: Duration = Duration::from_millis(300);
/// An empty file is usually the first half of a save.
const QUIET_WHILE_EMPTY: Duration = Duration::from_secs(2);
/// Files that settle this close together are one change, as when a folder is replaced.
const TOGETHER: Duration = Duration::from_millis(60);
/// Scripts and the site file that are saved one after another are one change too, for this long.
const LONGEST_BATCH: Duration = Duration::from_secs(2);
const RESCAN: Duration = Duration::from_secs(2);
const BETWEEN_SCANS: Duration = Duration::from_millis(20);
/// Files are stamped from a coarser clock than the one that programs read.
const FILE_TIME_LAG: Duration = Duration::from_millis(10);
/// A larger file is known by its size and time, without reading it.
const LARGEST_COMPARED: u64 = 16 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileChange {
    pub path: String,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// With a fingerprint.
    New(u64),
    /// It had content, and has stayed empty.
    Emptied,
    /// Only for a file that is part of the site.
    Unreadable,
    Gone,
}

struct Known {
    stamp: Stamp,
    fingerprint: u64,
    is_emptied: bool,
}

pub struct Watcher {
    folder: Sandbox,
    cancel: Arc<CancelToken>,
    watch_set: WatchSet,
    known: HashMap<String, Known>,
    /// Files that are changing: how each last looked, and when it will count as settled.
    unsettled: HashMap<String, (Option<Stamp>, MonoTime)>,
    /// How often in a row each has failed to be read.
    failed_reads: HashMap<String, u32>,
    hints: Arc<Mutex<HashSet<PathBuf>>>,
    open_writers: Arc<Mutex<OpenWriters>>,
    system_watcher: Option<RecommendedWatcher>,
    /// The folders being watched, with their times, which differ if one is replaced.
    watched: HashMap<PathBuf, Option<SystemTime>>,
}

impl Watcher {
    /// The files that are there now are the baseline, and not changes.
    pub fn new(folder: Sandbox, cancel: &Arc<CancelToken>, watch_set: WatchSet) -> Self {
        let (hints, notifier) = (
            Arc::<Mutex<HashSet<PathBuf>>>::default(),
            cancel.notifier().clone(),
        );
        let open_writers = Arc::<Mutex<OpenWriters>>::default();
        let (collected, writers, clock) = (
            Arc::clone(&hints),
            Arc::clone(&open_writers),
            cancel.clock().clone(),
        );
        let on_event = move |event: notify::Result<notify::Event>| {
            event
                .iter()
                .for_each(|event| writers.lock().note(event, clock.mono()));
            collected
                .lock()
                .extend(event.map(|event| event.paths).unwrap_or_default());
            notifier.notify();
        };
        // Without the mask, reading a file would be an event.
        let system_watcher = RecommendedWatcher::new(
            on_event,
            notify::Config::default()
                .with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE),
        );
        let system_watcher = system_watcher
            .inspect_err(|error| log::warn!("saves will take up to 2 s to be noticed: {error}"))
            .ok();
        let (known, unsettled, failed_reads, watched) = Default::default();
        let mut watcher = Self {
            folder,
            cancel: Arc::clone(cancel),
            watch_set,
            known,
            unsettled,
            failed_reads,
            hints,
            open_writers,
            system_watcher,
            watched,
        };
        watcher.add_baseline(|_, _| true);
        watcher
    }

    /// Files that only now come into view are not changes, unless they were written after `since`.
    pub fn set_watch_set(&mut self, watch_set: WatchSet, since: Option<SystemTime>) {
        let old = std::mem::replace(&mut self.watch_set, watch_set);
        self.known.retain(|path, _| self.watch_set.covers(path));
        self.unsettled.retain(|path, _| self.watch_set.covers(path));
        let is_recent = |stamp: Stamp| {
            since.zip(stamp.modified).is_some_and(|(since, at)| {
                (since - FILE_TIME_LAG..=SystemTime::now()).contains(&at)
            })
        };
        self.add_baseline(|path, stamp| !old.covers(path) && !is_recent(stamp));
    }

    fn add_baseline(&mut self, is_baseline: impl Fn(&str, Stamp) -> bool) {
        for (path, stamp) in self
            .scan()
            .into_iter()
            .flatten()
            .filter(|(path, stamp)| is_baseline(path, *stamp))
        {
            let fingerprint = self
                .read(&path, stamp)
                .map_or(0, |(fingerprint, _)| fingerprint);
            self.known.insert(
                path,
                Known {
                    stamp,
                    fingerprint,
                    is_emptied: false,
                },
            );
        }
    }

    pub fn is_unsettled(&self, path: &str) -> bool {
        self.unsettled.contains_key(path)
    }

    /// Waits for something to happen, or for `until`. The result may be empty.
    pub fn changes(&mut self, until: Option<MonoTime>) -> Result<Vec<FileChange>, Cancelled> {
        let clock = self.cancel.clock().clone();
        let rescan = clock.mono() + RESCAN;
        // A notification may have come during the sleep below, and been used up by it.
        if self.hints.lock().is_empty() {
            self.cancel.pause(
                self.settling()
                    .into_iter()
                    .chain(until)
                    .chain([rescan])
                    .min(),
            )?;
        }
        self.note_changes(clock.mono());
        let now = clock.mono();
        let settled: Vec<_> = match self.settling() {
            Some(at) if at <= now => self.unsettled.extract_if(|_, (_, at)| *at <= now).collect(),
            _ => return self.cancel.sleep(BETWEEN_SCANS).map(|()| Vec::new()),
        };
        let mut changes: Vec<FileChange> = settled
            .into_iter()
            .filter_map(|(path, (stamp, _))| self.settle(path, stamp, now))
            .collect();
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(changes)
    }

    /// When the next batch of files will have settled.
    fn settling(&self) -> Option<MonoTime> {
        let mut moments: Vec<_> = self
            .unsettled
            .iter()
            .map(|(path, (_, at))| (*at, self.watch_set.is_loaded(path)))
            .collect();
        moments.sort_unstable();
        let (first, _) = *moments.first()?;
        let mut last = moments.iter().rfind(|(at, _)| *at <= first + TOGETHER)?.0;
        if moments
            .iter()
            .any(|(at, is_loaded)| *is_loaded && *at <= last)
        {
            for (at, _) in moments
                .iter()
                .filter(|(at, is_loaded)| *is_loaded && *at <= first + LONGEST_BATCH)
            {
                last = if *at <= last + QUIET {
                    last.max(*at)
                } else {
                    last
                };
            }
        }
        Some(last)
    }

    fn note_changes(&mut self, now: MonoTime) {
        let hints = std::mem::take(&mut *self.hints.lock());
        // A site folder that has vanished is being replaced, or its share is down. Nothing in it counts as deleted.
        let Some(present) = self.scan() else {
            return self.unsettled.clear();
        };
        let paths: HashSet<&String> = present.keys().chain(self.known.keys()).collect();
        let vanished: Vec<String> = self
            .unsettled
            .keys()
            .filter(|path| !paths.contains(path))
            .cloned()
            .collect();
        for path in paths {
            let stamp = present.get(path).copied();
            let last = self.unsettled.get(path).map_or_else(
                || self.known.get(path).map(|known| known.stamp),
                |(stamp, _)| *stamp,
            );
            if stamp != last || !hints.is_empty() && hints.contains(&self.folder.root().join(path))
            {
                let quiet = if stamp.is_some_and(|stamp| stamp.bytes == 0) {
                    QUIET_WHILE_EMPTY
                } else {
                    QUIET
                };
                let closed = self
                    .open_writers
                    .lock()
                    .wait_until(&self.folder.root().join(path));
                self.unsettled.insert(
                    path.clone(),
                    (stamp, closed.unwrap_or_default().max(now + quiet)),
                );
            }
        }
        vanished
            .iter()
            .for_each(|path| _ = self.unsettled.remove(path));
    }

    fn settle(&mut self, path: String, stamp: Option<Stamp>, now: MonoTime) -> Option<FileChange> {
        let failed_reads = self.failed_reads.remove(&path).unwrap_or(0);
        let Some(stamp) = stamp else {
            return self.known.remove(&path).map(|_| FileChange {
                path,
                content: Content::Gone,
            });
        };
        let Some((fingerprint, is_blank)) = self.read(&path, stamp) else {
            // Windows locks a file while it is being copied, so it gets a second chance, and is then tried on.
            self.unsettled
                .insert(path.clone(), (Some(stamp), now + RESCAN));
            self.failed_reads
                .insert(path.clone(), failed_reads.saturating_add(1));
            if failed_reads != 1 || !self.watch_set.is_loaded(&path) {
                return None;
            }
            self.known.insert(
                path.clone(),
                Known {
                    stamp,
                    fingerprint: 0,
                    is_emptied: false,
                },
            );
            return Some(FileChange {
                path,
                content: Content::Unreadable,
            });
        };
        let before = self.known.insert(
            path.clone(),
            Known {
                stamp,
                fingerprint,
                is_emptied: false,
            },
        );
        let content = match before {
            Some(before) if before.fingerprint == fingerprint && !before.is_emptied => return None,
            Some(before) if is_blank => {
                self.known.insert(
                    path.clone(),
                    Known {
                        stamp,
                        is_emptied: true,
                        ..before
                    },
                );
                (!before.is_emptied).then_some(Content::Emptied)?
            }
            _ => Content::New(fingerprint),
        };
        Some(FileChange { path, content })
    }

    /// The content's fingerprint, and whether it is blank.
    fn read(&self, path: &str, stamp: Stamp) -> Option<(u64, bool)> {
        if stamp.bytes > LARGEST_COMPARED {
            return Some((
                text::fingerprint(format!("{} {:?}", stamp.bytes, stamp.modified).as_bytes()),
                false,
            ));
        }
        let bytes =
            text::read_bytes(&self.folder.root().join(path), path, LARGEST_COMPARED).ok()?;
        let is_blank =
            bytes.len() < 64 && text::decode(&bytes, path).is_ok_and(|text| text.trim().is_empty());
        Some((text::fingerprint(&bytes), is_blank))
    }

    fn scan(&mut self) -> Option<HashMap<String, Stamp>> {
        let (files, folders) = self.watch_set.scan(&self.folder)?;
        self.watch_folders(folders);
        Some(files)
    }

    fn watch_folders(&mut self, folders: Vec<PathBuf>) {
        let Some(system_watcher) = &mut self.system_watcher else {
            return;
        };
        let time = |folder: &Path| {
            fs::metadata(folder)
                .and_then(|folder| folder.created().or_else(|_| folder.modified()))
                .ok()
        };
        let wanted: HashMap<_, _> = folders
            .into_iter()
            .map(|folder| (folder.clone(), time(&folder)))
            .collect();
        for folder in self
            .watched
            .iter()
            .filter(|(folder, time)| wanted.get(*folder) != Some(time))
            .map(|(folder, _)| folder)
        {
            let _ = system_watcher.unwatch(folder);
        }
        for folder in wanted
            .iter()
            .filter(|(folder, time)| self.watched.get(*folder) != Some(time))
            .map(|(folder, _)| folder)
        {
            // The scan covers for a watch that the system refuses.
            let _ = system_watcher.watch(folder, RecursiveMode::NonRecursive);
        }
        self.watched = wanted;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{Clock, at};

    /// When the first batch is taken, for files that each settle after so many milliseconds.
    fn first_batch(files: impl IntoIterator<Item = (String, u64)>) -> u128 {
        let cancel = Arc::new(CancelToken::new(&Clock::virtual_from(at(
            "2027-01-04T08:00:00Z",
        ))));
        let watch_set = WatchSet {
            scripts: true,
            files: vec!["wallscript.toml".to_owned()],
            patterns: Vec::new(),
        };
        let mut watcher = Watcher::new(
            Sandbox::new("absent".as_ref(), "absent/state".as_ref()),
            &cancel,
            watch_set,
        );
        let start = MonoTime::default();
        watcher.unsettled.extend(
            files
                .into_iter()
                .map(|(path, millis)| (path, (None, start + Duration::from_millis(millis)))),
        );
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

//! Past runs, as JSON Lines.
//!
//! Each script has its own pair of files, so a frequent script cannot push out a rare one's record.

use std::cmp::Reverse;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::record::{EDIT, Outcome, Record};
use crate::diagnostic::Problem;
use crate::store::{self, Store, Versioned};
use crate::text;

/// A script's newer file becomes its older one at this size.
const FILE_BYTES: u64 = 256 << 10;
const MOST_FILES: usize = 4000;
/// When there are too many files, all but this many are removed.
const FILES_AFTER_PRUNING: usize = MOST_FILES - 100;
const MOST_BYTES_READ: u64 = 64 << 20;
/// The folder that has a [`Marker`] for each run under way.
const RUNNING: &str = "history/running";
/// The endings of a script's two files.
const NEWER: &str = "jsonl";
const OLDER: &str = "old.jsonl";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct HistoryQuery {
    pub script: Option<String>,
    /// Leaves out the runs that went well.
    pub problems: bool,
    /// Adds edits of scripts and of the hours to the runs.
    pub edits: bool,
    /// Gives only this many of the latest.
    pub last: Option<usize>,
}

impl HistoryQuery {
    fn wants(&self, record: &Record) -> bool {
        if self.problems && record.outcome == Outcome::Ok {
            return false;
        }
        if !self.edits && record.script == EDIT {
            return false;
        }
        match &self.script {
            Some(script) => text::same_name(script, record.subject()),
            None => true,
        }
    }
}

#[derive(Clone)]
pub struct History(pub Store);

/// A file that exists while a run does. If it outlives the run, it becomes the run's record.
pub struct Marker {
    file: Option<File>,
    path: PathBuf,
}

/// A marker that a dead process left behind.
struct Orphan {
    name: String,
    /// `None` if the file is empty or damaged.
    record: Option<Record>,
}

impl Drop for Marker {
    fn drop(&mut self) {
        // Windows will not delete an open file, so it is closed first. It is emptied before that,
        // so that nobody takes it for an orphan in between.
        if let Some(file) = self.file.take() {
            let _ = file.set_len(0);
        }
        let _ = fs::remove_file(&self.path);
    }
}

impl History {
    /// Creates the marker of a run that has started. `None` if the file cannot be created.
    pub(super) fn mark(&self, unfinished: &Record, id: u64) -> Option<Marker> {
        let name = format!("{RUNNING}/{id}-{}.json", std::process::id());
        let path = self.0.path(&name);
        let mut file = match File::create(&path) {
            Ok(file) => file,
            Err(_) => {
                self.0.make_folder(RUNNING).ok()?;
                File::create(&path).ok()?
            }
        };
        // The lock shows other processes that this one is alive.
        if file.lock().is_ok()
            && let Ok(line) = json_line(unfinished)
        {
            let _ = file.write_all(&line);
        }
        Some(Marker {
            file: Some(file),
            path,
        })
    }

    fn orphans(&self) -> Vec<Orphan> {
        let mut orphans = Vec::new();
        for stem in self.0.list(RUNNING) {
            let name = format!("{RUNNING}/{stem}.json");
            if !self.0.is_claimed(&name) {
                let record = self.0.load(&name).ok().flatten();
                orphans.push(Orphan { name, record });
            }
        }
        orphans
    }

    /// Takes the runs that a dead process left unfinished, for the caller to record.
    pub fn take_orphans(&self) -> Vec<Record> {
        let mut records = Vec::new();
        for orphan in self.orphans() {
            self.0.remove(&orphan.name);
            records.extend(orphan.record);
        }
        records
    }

    fn path(&self, script: &str, ending: &str) -> PathBuf {
        self.0.path(&file_name(script, ending))
    }

    pub(super) fn append(&self, record: &Record) -> Result<(), Problem> {
        let name = file_name(&record.script, NEWER);
        let path = self.0.path(&name);
        let result = self
            .append_to(&path, record)
            .map_err(|error| store::unwritable(&path, &error));
        self.0.note_write(&name, &result);
        result
    }

    fn append_to(&self, path: &Path, record: &Record) -> io::Result<()> {
        match fs::metadata(path) {
            Ok(file) if file.len() >= FILE_BYTES => self.rotate(&record.script)?,
            Ok(_) => {}
            Err(_) => self.make_room()?,
        }
        let mut file = File::options()
            .create(true)
            .read(true)
            .append(true)
            .open(path)?;
        let mut line = json_line(record)?;
        // A power cut or a full disk may have left half a line. Start a new line, so that this
        // record stays readable.
        let is_torn = last_byte(&mut file).is_ok_and(|last| last != b'\n');
        if is_torn {
            line.insert(0, b'\n');
        }
        file.write_all(&line)
    }

    /// Makes a script's newer file its older one.
    fn rotate(&self, script: &str) -> io::Result<()> {
        // The lock keeps two processes from both rotating. The second would put a nearly empty file
        // in place of the full one.
        let lock = File::create(self.0.path("history/lock"))?;
        let _ = lock.lock();
        let path = self.path(script, NEWER);
        let is_still_full = fs::metadata(&path).is_ok_and(|file| file.len() >= FILE_BYTES);
        if is_still_full {
            fs::rename(path, self.path(script, OLDER))?;
        }
        Ok(())
    }

    /// Makes the history's folder, and removes the oldest files if there are too many. Deleted
    /// scripts would otherwise leave ever more files.
    fn make_room(&self) -> io::Result<()> {
        self.0.make_folder("history")?;
        if fs::read_dir(self.0.path("history"))?.count() > MOST_FILES {
            for path in self.files_newest_first().iter().skip(FILES_AFTER_PRUNING) {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }

    fn files_newest_first(&self) -> Vec<PathBuf> {
        let Ok(entries) = fs::read_dir(self.0.path("history")) else {
            return Vec::new();
        };
        let mut files: Vec<PathBuf> = entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|ending| ending == "jsonl"))
            .collect();
        files.sort_by_cached_key(|path| {
            let modified = fs::metadata(path).and_then(|file| file.modified());
            Reverse(modified.ok())
        });
        files
    }

    /// Gives the oldest first.
    pub fn read(&self, query: &HistoryQuery) -> Vec<Record> {
        let most = query.last.unwrap_or(usize::MAX);
        let is_wanted = |record: &Record| query.wants(record);
        let files = self.files_for(query);
        let mut records: Vec<Record> = self
            .orphans()
            .into_iter()
            .filter_map(|orphan| orphan.record)
            .filter(is_wanted)
            .collect();
        for path in files.iter().rev() {
            records.extend(latest_in(path, is_wanted, most).into_iter().rev());
            // This bounds the memory without a sort after every file.
            if records.len() / 2 > most {
                keep_latest(&mut records, most);
            }
        }
        keep_latest(&mut records, most);
        records
    }

    /// The files that may hold what is asked for.
    fn files_for(&self, query: &HistoryQuery) -> Vec<PathBuf> {
        if let Some(script) = &query.script {
            return vec![
                self.path(script, NEWER),
                self.path(script, OLDER),
                self.path(EDIT, NEWER),
                self.path(EDIT, OLDER),
            ];
        }
        let mut files = self.files_newest_first();
        if let Some(last) = query.last
            && !query.problems
        {
            // The newest files are enough, since each has at least one run. Two more are read
            // because two may hold only edits.
            files.truncate(last.saturating_add(2));
        }
        files
    }

    pub(super) fn last_of(&self, script: &str) -> Option<Record> {
        let last_in = |ending| latest_in(&self.path(script, ending), |_| true, 1).pop();
        last_in(NEWER).or_else(|| last_in(OLDER))
    }
}

fn file_name(script: &str, ending: &str) -> String {
    let stem = store::file_name_for(&script.to_lowercase());
    format!("history/{stem}.{ending}")
}

fn json_line(record: &Record) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(&Versioned::new(record))?;
    line.push(b'\n');
    Ok(line)
}

/// It is an error if the file is empty.
fn last_byte(file: &mut File) -> io::Result<u8> {
    let mut last = [0];
    file.seek(SeekFrom::End(-1))?;
    file.read_exact(&mut last)?;
    Ok(last[0])
}

/// Gives the newest first, and skips damaged lines.
fn latest_in(path: &Path, is_wanted: impl Fn(&Record) -> bool, most: usize) -> Vec<Record> {
    let bytes = text::read_bytes(path, "the history", MOST_BYTES_READ).unwrap_or_default();
    bytes
        .rsplit(|byte| *byte == b'\n')
        .filter_map(|line| serde_json::from_slice(line.trim_ascii()).ok())
        .filter(is_wanted)
        .take(most)
        .collect()
}

fn keep_latest(records: &mut Vec<Record>, most: usize) {
    records.sort_by_key(|record| record.started);
    records.drain(..records.len().saturating_sub(most));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_of_two_that_found_the_file_full_does_not_rotate_it_again() {
        let folder = tempfile::tempdir().unwrap();
        let history = History(Store::new(folder.path()));
        history.0.make_folder("history").unwrap();
        for length in [FILE_BYTES, 1] {
            File::create(history.path("a", "jsonl"))
                .unwrap()
                .set_len(length)
                .unwrap();
            history.rotate("a").unwrap();
        }
        let length = |ending| fs::metadata(history.path("a", ending)).unwrap().len();
        assert_eq!([length("old.jsonl"), length("jsonl")], [FILE_BYTES, 1]);
    }
}

//! Past runs, as JSON Lines.
//!
//! Each script has its own pair of files, so a frequent script cannot push out a rare one's record.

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
const RUNNING: &str = "history/running";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct HistoryQuery {
    pub script: Option<String>,
    /// Leaves out the runs that went well.
    pub problems: bool,
    /// Adds edits of scripts and of the hours to the runs.
    pub edits: bool,
    /// Only this many of the latest.
    pub last: Option<usize>,
}

#[derive(Clone)]
pub struct History(pub Store);

/// A file that exists while a run does. If it outlives the run, it becomes the run's record.
pub struct Marker {
    file: Option<File>,
    path: PathBuf,
}

impl Drop for Marker {
    fn drop(&mut self) {
        // Windows will not delete an open file. Emptied first, it cannot be taken for a dead run's.
        self.file.take().inspect(|file| _ = file.set_len(0));
        let _ = fs::remove_file(&self.path);
    }
}

impl History {
    pub(super) fn mark(&self, unfinished: &Record, id: u64) -> Option<Marker> {
        let path = self
            .0
            .path(&format!("{RUNNING}/{id}-{}.json", std::process::id()));
        let file = File::create(&path)
            .or_else(|_| {
                self.0
                    .make_folder(RUNNING)
                    .and_then(|()| File::create(&path))
            })
            .ok()?;
        let _ = file
            .lock()
            .and_then(|()| (&file).write_all(&line(unfinished)?));
        Some(Marker {
            file: Some(file),
            path,
        })
    }

    /// The runs that a dead process left unfinished, with their markers' names.
    fn orphans(&self) -> Vec<(String, Option<Record>)> {
        let names = self
            .0
            .list(RUNNING)
            .into_iter()
            .map(|name| format!("{RUNNING}/{name}.json"));
        names
            .filter(|name| !self.0.is_claimed(name))
            .map(|name| (name.clone(), self.0.load(&name).ok().flatten()))
            .collect()
    }

    /// Takes the orphans, for the caller to record.
    pub fn take_orphans(&self) -> Vec<Record> {
        self.orphans()
            .into_iter()
            .inspect(|(name, _)| self.0.remove(name))
            .filter_map(|(_, record)| record)
            .collect()
    }

    fn path(&self, script: &str, ending: &str) -> PathBuf {
        self.0.path(&file_name(script, ending))
    }

    pub(super) fn append(&self, record: &Record) -> Result<(), Problem> {
        let path = self.path(&record.script, "jsonl");
        let attempt = || {
            match fs::metadata(&path) {
                Ok(file) if file.len() >= FILE_BYTES => self.rotate(&record.script)?,
                Ok(_) => {}
                Err(_) => self.make_room()?,
            }
            let mut file = File::options()
                .create(true)
                .read(true)
                .append(true)
                .open(&path)?;
            // A line torn by a power cut or a full disk must not take this one with it.
            let mut last = [b'\n'];
            let _ = file
                .seek(SeekFrom::End(-1))
                .and_then(|_| file.read_exact(&mut last));
            file.write_all(&[if last == *b"\n" { &[][..] } else { b"\n" }, &line(record)?].concat())
        };
        let result = attempt().map_err(|error| store::unwritable(&path, &error));
        self.0
            .note_write(&file_name(&record.script, "jsonl"), &result);
        result
    }

    /// If two processes both did this, the second would put a nearly empty file in place of the full one.
    fn rotate(&self, script: &str) -> io::Result<()> {
        let lock = File::create(self.0.path("history/lock"))?;
        let (path, _) = (self.path(script, "jsonl"), lock.lock());
        let is_still_full = fs::metadata(&path).is_ok_and(|file| file.len() >= FILE_BYTES);
        if is_still_full {
            fs::rename(path, self.path(script, "old.jsonl"))
        } else {
            Ok(())
        }
    }

    /// Scripts come and go, so the number of files needs a bound too.
    fn make_room(&self) -> io::Result<()> {
        self.0.make_folder("history")?;
        if fs::read_dir(self.0.path("history"))?.count() > MOST_FILES {
            self.newest_files()
                .iter()
                .skip(MOST_FILES - 100)
                .try_for_each(fs::remove_file)?;
        }
        Ok(())
    }

    fn newest_files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.0.path("history"))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut files: Vec<PathBuf> = entries
            .filter(|path| path.extension().is_some_and(|ending| ending == "jsonl"))
            .collect();
        files.sort_by_cached_key(|path| {
            std::cmp::Reverse(fs::metadata(path).and_then(|file| file.modified()).ok())
        });
        files
    }

    /// Oldest first.
    pub fn read(&self, query: &HistoryQuery) -> Vec<Record> {
        let most = query.last.unwrap_or(usize::MAX);
        let is_wanted = |record: &Record| {
            !(query.problems && record.outcome == Outcome::Ok)
                && (query.edits || record.script != EDIT)
                && query
                    .script
                    .as_ref()
                    .is_none_or(|script| text::same_name(script, record.subject()))
        };
        let both_of = |script| ["jsonl", "old.jsonl"].map(|ending| self.path(script, ending));
        let files = match &query.script {
            Some(script) => [both_of(script), both_of(EDIT)].concat(),
            None if query.problems => self.newest_files(),
            // Two of them may hold only edits.
            None => self
                .newest_files()
                .into_iter()
                .take(most.saturating_add(2))
                .collect(),
        };
        let mut records: Vec<Record> = self
            .orphans()
            .into_iter()
            .filter_map(|(_, record)| record)
            .filter(is_wanted)
            .collect();
        for path in files.iter().rev() {
            records.extend(latest_in(path, is_wanted, most).into_iter().rev());
            if records.len() / 2 > most {
                keep_latest(&mut records, most);
            }
        }
        keep_latest(&mut records, most);
        records
    }

    pub(super) fn last_of(&self, script: &str) -> Option<Record> {
        ["jsonl", "old.jsonl"]
            .into_iter()
            .find_map(|ending| latest_in(&self.path(script, ending), |_| true, 1).pop())
    }
}

fn file_name(script: &str, ending: &str) -> String {
    format!(
        "history/{}.{ending}",
        store::file_name_for(&script.to_lowercase())
    )
}

fn line(record: &Record) -> io::Result<Vec<u8>> {
    Ok([serde_json::to_vec(&Versioned::new(record))?, b"\n".to_vec()].concat())
}

/// Newest first. A damaged line costs only itself.
fn latest_in(path: &Path, is_wanted: impl Fn(&Record) -> bool, most: usize) -> Vec<Record> {
    let bytes = text::read_bytes(path, "the history", 64 << 20).unwrap_or_default();
    let records = bytes
        .rsplit(|byte| *byte == b'\n')
        .filter_map(|line| serde_json::from_slice(line.trim_ascii()).ok());
    records.filter(is_wanted).take(most).collect()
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

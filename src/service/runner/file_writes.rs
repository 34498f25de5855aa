//! Which runs have just written which files, so that scripts cannot trigger each other in a loop.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;

use crate::text;
use crate::time::MonoTime;

/// Long enough for the watcher to notice a write.
const REMEMBERED_FOR: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct FileWrites(Mutex<VecDeque<FileWrite>>);

struct FileWrite {
    path: String,
    /// After an append it is not known.
    fingerprint: Option<u64>,
    authors: Vec<String>,
    at: MonoTime,
}

impl FileWrites {
    pub(super) fn note(
        &self,
        path: &str,
        content: Option<&[u8]>,
        authors: &[String],
        at: MonoTime,
    ) {
        let mut writes = self.0.lock();
        while writes
            .pop_front_if(|write| at.since(write.at) > REMEMBERED_FOR)
            .is_some()
        {}
        let fingerprint = content.map(text::fingerprint);
        writes.pop_back_if(|last| {
            (last.path.as_str(), last.fingerprint, &last.authors[..])
                == (path, fingerprint, authors)
        });
        writes.push_back(FileWrite {
            path: path.to_owned(),
            fingerprint,
            authors: authors.to_vec(),
            at,
        });
    }

    /// The scripts behind a file's new content, if scripts wrote it.
    pub fn authors_of(&self, path: &str, fingerprint: u64, now: MonoTime) -> Vec<String> {
        let is_match = |write: &&FileWrite| {
            write
                .fingerprint
                .is_none_or(|written| written == fingerprint)
                && text::same_name(&write.path, path)
                && now.since(write.at) < REMEMBERED_FOR
        };
        self.0
            .lock()
            .iter()
            .rfind(is_match)
            .map(|write| write.authors.clone())
            .unwrap_or_default()
    }
}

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
    /// The fingerprint of the file's new content. `None` after an append, when it is not known.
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
        let expired = writes.partition_point(|write| at.since(write.at) > REMEMBERED_FOR);
        writes.drain(..expired);

        let fingerprint = content.map(text::fingerprint);
        // A loop of appends needs only one entry.
        writes.pop_back_if(|last| {
            last.path == path && last.fingerprint == fingerprint && last.authors == authors
        });
        writes.push_back(FileWrite {
            path: path.to_owned(),
            fingerprint,
            authors: authors.to_vec(),
            at,
        });
    }

    /// The script that wrote this content, with the scripts whose file writes led to its run. The
    /// list is empty if no script has just written it.
    pub fn authors_of(&self, path: &str, fingerprint: u64, now: MonoTime) -> Vec<String> {
        for write in self.0.lock().iter().rev() {
            let is_recent = now.since(write.at) < REMEMBERED_FOR;
            let may_be_this_content = write
                .fingerprint
                .is_none_or(|written| written == fingerprint);
            if is_recent && may_be_this_content && text::same_name(&write.path, path) {
                return write.authors.clone();
            }
        }
        Vec::new()
    }
}

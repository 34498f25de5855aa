//! Reads a batch of changed files again, and checks the scripts that they affect.

use std::collections::BTreeSet;

use crate::script::is_script_name;
use crate::service::files::{Content, FileChange, Loader, SiteDir, is_module, odd_name};
use crate::service::records::{Event, EventStream};
use crate::time::Timestamp;

/// What one batch of changes did.
#[derive(Default)]
pub struct Reread {
    /// The scripts whose text was saved, or that import a module which was.
    pub saved: BTreeSet<String>,
    pub removed: Vec<String>,
    pub site_was_saved: bool,
    /// The site was saved, has loaded, and differs from the one in use.
    pub site_is_new: bool,
}

impl Reread {
    pub fn is_empty(&self) -> bool {
        self.saved.is_empty() && self.removed.is_empty() && !self.site_was_saved
    }
}

/// Files with odd names are reported to `events`.
pub fn reread(
    loader: &mut Loader,
    dir: &SiteDir,
    changes: &[FileChange],
    events: &EventStream,
    now: Timestamp,
) -> Reread {
    let mut reread = Reread::default();
    let mut importers = BTreeSet::new();
    for FileChange { path, content } in changes {
        if is_module(path) && *content != Content::Emptied {
            importers.extend(loader.forget_module(path));
        }
        if loader.loaded.site_files.contains(path) {
            reread.site_was_saved = true;
        }
    }
    // The site comes first, since the scripts are checked against it.
    reread.site_is_new = reread.site_was_saved && loader.reread_site();

    for FileChange { path, content } in changes {
        if path.contains('/') {
            continue;
        }
        if *content == Content::Gone {
            if is_script_name(path) && loader.remove_script(path) {
                reread.removed.push(path.clone());
            }
            continue;
        }
        if let Some(warning) = odd_name(path, &dir.root) {
            events.publish(Event::Warning(warning));
        }
        if is_script_name(path) && loader.reread_script(path, now) {
            reread.saved.insert(path.clone());
        }
    }
    let may_be_copy = |change: &FileChange| change.path.to_lowercase().contains(".rhai");
    if changes.iter().any(may_be_copy) {
        events.publish(Event::StrayCopies(dir.stray_copies()));
    }

    let affected = if reread.site_is_new {
        loader.loaded.scripts.keys().cloned().collect()
    } else {
        importers.clone()
    };
    for name in affected.difference(&reread.saved) {
        loader.recheck(name, now);
    }
    reread.saved.extend(importers);
    reread
}

//! The site's files: finding them, loading them, watching them, and keeping their last good versions.

mod feed_copies;
mod last_good;
mod loaded;
mod loader;
mod site_dir;
mod watch_set;
mod watcher;

pub use feed_copies::{FeedCopies, FeedCopy, download_feed};
pub use loaded::{LoadedScript, LoadedSite};
pub use loader::Loader;
pub use site_dir::{SiteDir, misnamed};
pub use watch_set::{WatchSet, is_module};
pub use watcher::{Content, FileChange, Watcher};

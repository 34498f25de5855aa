//! The site's files: finding them, loading them, watching them, and keeping their last good versions.

mod feed_copies;
mod last_good;
mod linked_site;
mod loaded;
mod loader;
mod odd_names;
mod open_writers;
mod site_dir;
mod versions;
mod watch_set;
mod watcher;

pub use feed_copies::{FeedCopies, FeedCopy, download_feed};
pub use loaded::{LoadedScript, LoadedSite};
pub use loader::Loader;
pub use odd_names::odd_name;
pub use site_dir::{LARGEST_SITE_FILE, SiteDir};
pub use versions::{HOURS, Version, Versions};
pub use watch_set::{WatchSet, is_module};
pub use watcher::{Content, FileChange, Watcher};

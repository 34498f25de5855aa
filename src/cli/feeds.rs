//! Loads a site for `check`, `plan` and `rehearse`, downloading only those feeds that have no stored copy.
#![expect(
    clippy::disallowed_methods,
    reason = "downloads are in real time, and no run waits for them"
)]

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::service::files::{FeedCopy, LoadedSite, Loader, SiteDir, download_feed};
use crate::service::records::feed_failing;
use crate::site::Feed;
use crate::text;
use crate::time::Timestamp;

pub fn load_with_feeds(dir: &SiteDir, now: Timestamp) -> Result<LoadedSite, Diagnostics> {
    let loaded = Loader::load(dir, now)?.loaded;
    let (stored, missing): (Vec<&Feed>, Vec<&Feed>) = loaded
        .site
        .feeds
        .iter()
        .partition(|feed| feed.copy.is_some());
    for feed in stored.into_iter().filter(|_| !dir.has_service()) {
        let Some(copy) = dir.feed_copies.get(&feed.address) else {
            continue;
        };
        let time = loaded
            .site
            .time
            .zone
            .local(copy.stored)
            .format("%Y-%m-%d %H:%M");
        text::eprint_line(format_args!(
            "The feed {} is as it was stored on {time}. `wallscript serve` keeps it up to date.",
            feed.name
        ));
    }
    if missing.is_empty() {
        return Ok(loaded);
    }
    let download = |feed: &Feed| {
        text::eprint_line(format_args!("Downloading the feed {}...", feed.name));
        let stored = download_feed(feed).map(|text| {
            dir.feed_copies.put(
                feed,
                FeedCopy {
                    name: feed.name.clone(),
                    stored: now,
                    text,
                },
            )
        });
        stored
            .err()
            .map(|cause| Diagnostic::from(feed_failing(&feed.name, cause, false)).warning())
    };
    let failures: Vec<Diagnostic> = std::thread::scope(|scope| {
        let downloads: Vec<_> = missing
            .iter()
            .map(|feed| scope.spawn(|| download(feed)))
            .collect();
        downloads
            .into_iter()
            .filter_map(|download| download.join().ok()?)
            .collect()
    });
    let mut loaded = Loader::load(dir, now)?.loaded;
    loaded.site_diagnostics.0.extend(failures);
    Ok(loaded)
}

//! Loads a site for `check`, `plan` and `rehearse`, downloading only those feeds that have no stored copy.
#![expect(
    clippy::disallowed_methods,
    reason = "downloads are in real time, and no run waits for them"
)]

use crate::diagnostic::{Diagnostic, Diagnostics, Problem};
use crate::schedule::Zone;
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
        .partition(|feed| feed.copy_fingerprint.is_some());
    if !dir.is_locked_by_service() {
        for feed in stored {
            mention_age(dir, feed, &loaded.site.time.zone);
        }
    }
    if missing.is_empty() {
        return Ok(loaded);
    }
    let warnings = download_all(dir, &missing, now);
    let mut loaded = Loader::load(dir, now)?.loaded;
    loaded.site_diagnostics.0.extend(warnings);
    Ok(loaded)
}

/// Says how old the stored copy is, since nothing refreshes it while there is no service.
fn mention_age(dir: &SiteDir, feed: &Feed, zone: &Zone) {
    let Some(copy) = dir.feed_copies.get(&feed.address) else {
        return;
    };
    let time = zone.local(copy.stored).format("%Y-%m-%d %H:%M");
    text::eprint_line(format_args!(
        "The feed {} is as it was stored on {time}. `wallscript serve` keeps it up to date.",
        feed.name
    ));
}

/// Downloads the feeds in parallel, and gives a warning for each that fails.
fn download_all(dir: &SiteDir, feeds: &[&Feed], now: Timestamp) -> Vec<Diagnostic> {
    std::thread::scope(|scope| {
        let mut downloads = Vec::new();
        for feed in feeds {
            downloads.push(scope.spawn(move || download(dir, feed, now)));
        }
        let mut warnings = Vec::new();
        for download in downloads {
            if let Ok(Err(problem)) = download.join() {
                warnings.push(Diagnostic::from(problem).warning());
            }
        }
        warnings
    })
}

fn download(dir: &SiteDir, feed: &Feed, now: Timestamp) -> Result<(), Problem> {
    text::eprint_line(format_args!("Downloading the feed {}...", feed.name));
    let text = download_feed(feed).map_err(|cause| feed_failing(&feed.name, cause, false))?;
    let copy = FeedCopy {
        name: feed.name.clone(),
        stored: now,
        text,
    };
    dir.feed_copies.put(feed, copy);
    Ok(())
}

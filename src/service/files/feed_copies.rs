//! Downloads calendar feeds, and keeps the last good copy of each.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Problem;
use crate::schedule::{ICalendar, LARGEST_ICALENDAR, Zone, decode_icalendar, essentials};
use crate::site::Feed;
use crate::store::{Store, compact_json};
use crate::time::Timestamp;
use crate::{http, text};

const FOLDER: &str = "feeds";
const DOWNLOAD_LIMIT: Duration = Duration::from_secs(30);

/// What was last downloaded from a feed.
#[derive(Clone, Serialize, Deserialize)]
pub struct FeedCopy {
    /// The name of the feed, which stays the same when the feed is given another address.
    #[serde(default)]
    pub name: String,
    /// When this text was first downloaded.
    pub stored: Timestamp,
    pub text: String,
}

#[derive(Clone)]
pub struct FeedCopies {
    state: Store,
    /// The copies that could not be written, by address. A full disk must not keep a new booking from being used.
    unstored: Arc<Mutex<HashMap<String, FeedCopy>>>,
}

impl FeedCopies {
    pub fn new(state: Store) -> Self {
        Self {
            state,
            unstored: Arc::default(),
        }
    }

    pub fn get(&self, address: &str) -> Option<FeedCopy> {
        self.unstored
            .lock()
            .get(address)
            .cloned()
            .or_else(|| self.load(&file(address)))
    }

    fn load(&self, file: &str) -> Option<FeedCopy> {
        self.state.load(file).ok().flatten()
    }

    /// Keeps a new copy of the feed. Writes nothing if the stored copy is the same.
    pub fn put(&self, feed: &Feed, copy: FeedCopy) {
        let name = file(&feed.address);
        let is_stored = self
            .load(&name)
            .is_some_and(|old| old.text == copy.text && old.name == copy.name);
        let written = if is_stored {
            Ok(())
        } else {
            self.state.write(&name, compact_json(&copy).as_bytes())
        };
        let mut unstored = self.unstored.lock();
        let Err(problem) = written else {
            unstored.remove(&feed.address);
            return;
        };
        let is_first_failure = unstored.insert(feed.address.clone(), copy).is_none();
        if is_first_failure {
            log::warn!(
                "the feed {} is in use, but is not stored: {problem}",
                feed.name
            );
        }
    }

    /// For each feed that has no copy yet, the text from the address that it had before. The key is its new address.
    pub fn earlier_copies(&self, feeds: &[Feed]) -> HashMap<String, String> {
        let mut earlier = HashMap::new();
        for feed in feeds.iter().filter(|feed| feed.copy_fingerprint.is_none()) {
            let copies = self.unused(feeds).filter_map(|file| self.load(&file));
            let newest = copies
                .filter(|copy| copy.name == feed.name)
                .max_by_key(|copy| copy.stored);
            if let Some(copy) = newest {
                earlier.insert(feed.address.clone(), copy.text);
            }
        }
        earlier
    }

    /// Removes the copies whose address none of these feeds has. A feed that has moved keeps its
    /// old copy until its new address has one.
    pub fn keep_only(&self, feeds: &[Feed]) {
        for unused in self.unused(feeds) {
            let name = self.load(&unused).map(|copy| copy.name);
            let stands_in_for = |feed: &Feed| {
                name.as_ref() == Some(&feed.name) && !self.state.exists(&file(&feed.address))
            };
            if !feeds.iter().any(stands_in_for) {
                self.state.remove(&unused);
            }
        }
    }

    /// The stored files whose address none of these feeds has.
    fn unused(&self, feeds: &[Feed]) -> impl Iterator<Item = String> + use<> {
        let used: HashSet<String> = feeds.iter().map(|feed| file(&feed.address)).collect();
        let stored = self
            .state
            .list(FOLDER)
            .into_iter()
            .map(|name| format!("{FOLDER}/{name}.json"));
        stored.filter(move |file| !used.contains(file))
    }
}

fn file(address: &str) -> String {
    format!(
        "{FOLDER}/{:016x}.json",
        text::fingerprint(address.as_bytes())
    )
}

/// Downloads a feed, and gives the parts of it that are used. It must be a whole calendar that will load.
pub fn download_feed(feed: &Feed) -> Result<String, Problem> {
    let get = |address: &str| http::download(address, DOWNLOAD_LIMIT, LARGEST_ICALENDAR);
    let bytes = match feed.address.split_once("://") {
        // The address may hold a secret, so plain HTTP is a fallback only for a server on this
        // computer.
        Some(("webcal", rest)) if http::is_on_this_computer(&feed.address) => {
            get(&format!("https://{rest}")).or_else(|_| get(&format!("http://{rest}")))
        }
        Some(("webcal" | "webcals", rest)) => get(&format!("https://{rest}")),
        _ => get(&feed.address),
    }?;
    let text = essentials(&decode_icalendar(bytes, "it")?)?;
    ICalendar::read(&text, &Zone::default())?;
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::released_state;
    use crate::time::at;

    #[test]
    fn version_1_copies_open() {
        let copy = FeedCopies::new(released_state())
            .get("http://127.0.0.1:18701/hall.ics")
            .unwrap();
        assert_eq!(copy.stored, at("2026-12-24T19:29:56.617753341Z"));
        assert!(copy.text.contains("SUMMARY:Gala\n"));
    }
}

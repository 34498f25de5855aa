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

#[derive(Clone, Serialize, Deserialize)]
pub struct FeedCopy {
    /// Of its feed, which may be given another address.
    #[serde(default)]
    pub name: String,
    /// When it was first seen as it now is.
    pub stored: Timestamp,
    pub text: String,
}

#[derive(Clone)]
pub struct FeedCopies {
    state: Store,
    /// By address. A full disk must not keep a new booking from being used.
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
            .or_else(|| self.state.load(&file(address)).ok()?)
    }

    /// Writes nothing if the stored copy is the same.
    pub fn put(&self, feed: &Feed, copy: FeedCopy) {
        let name = file(&feed.address);
        let is_stored = self
            .state
            .load::<FeedCopy>(&name)
            .ok()
            .flatten()
            .is_some_and(|old| old.text == copy.text && old.name == copy.name);
        let written = if is_stored {
            Ok(())
        } else {
            self.state.write(&name, compact_json(&copy).as_bytes())
        };
        let mut unstored = self.unstored.lock();
        match written {
            Ok(()) => _ = unstored.remove(&feed.address),
            Err(problem) if unstored.insert(feed.address.clone(), copy).is_none() => {
                log::warn!(
                    "the feed {} is in use, but is not stored: {problem}",
                    feed.name
                );
            }
            Err(_) => {}
        }
    }

    /// By address: for each feed that has no copy yet, the one from the address that it had before.
    pub fn earlier_copies(&self, feeds: &[Feed]) -> HashMap<String, String> {
        let mut earlier = HashMap::new();
        for feed in feeds.iter().filter(|feed| feed.copy.is_none()) {
            let copies = self
                .unused(feeds)
                .filter_map(|file| self.state.load::<FeedCopy>(&file).ok()?);
            let newest = copies
                .filter(|copy| copy.name == feed.name)
                .max_by_key(|copy| copy.stored);
            earlier.extend(newest.map(|copy| (feed.address.clone(), copy.text)));
        }
        earlier
    }

    pub fn keep_only(&self, feeds: &[Feed]) {
        for unused in self.unused(feeds) {
            let name = self
                .state
                .load::<FeedCopy>(&unused)
                .ok()
                .flatten()
                .map(|copy| copy.name);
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

/// The feed's essentials, if it is a whole calendar that will load.
pub fn download_feed(feed: &Feed) -> Result<String, Problem> {
    let get = |address: &str| http::download(address, DOWNLOAD_LIMIT, LARGEST_ICALENDAR);
    let bytes = match feed.address.split_once("://") {
        // Only on this computer is it safe to send the secret in the clear when HTTPS fails.
        Some(("webcal", rest)) if http::is_on_this_computer(&feed.address) => {
            get(&format!("https://{rest}")).or_else(|_| get(&format!("http://{rest}")))
        }
        Some(("webcal" | "webcals", rest)) => get(&format!("https://{rest}")),
        _ => get(&feed.address),
    }?;
    let text = essentials(&decode_icalendar(bytes, "it")?)?;
    ICalendar::read(&text, &Zone::default()).map(|_| text)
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

//! Which requests are still in time, and new. Their IDs are stored, so a restart does not let one run twice.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::messages::Request;
use crate::diagnostic::Problem;
use crate::store::Store;
use crate::text;
use crate::time::Timestamp;

const FILE: &str = "mqtt-requests.json";
const MOST_REMEMBERED: usize = 1000;
const LONGEST_ID: usize = 100;
const LONGEST_LIFETIME: TimeDelta = TimeDelta::hours(1);

pub struct SeenRequests {
    state: Store,
    stored: Stored,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    /// By ID. One that has expired is forgotten, since it would be refused for that.
    expiries: BTreeMap<String, Timestamp>,
}

impl SeenRequests {
    pub fn open(state: Store) -> Self {
        Self {
            stored: state.load_or_default(FILE).unwrap_or_default(),
            state,
        }
    }

    pub fn has(&self, id: &str, now: Timestamp) -> bool {
        self.stored
            .expiries
            .get(id)
            .is_some_and(|expiry| *expiry > now)
    }

    pub fn admit(
        &mut self,
        Request { id, expires, .. }: &Request,
        now: Timestamp,
    ) -> Result<(), Problem> {
        self.stored.expiries.retain(|_, expiry| *expiry > now);
        let apart = text::format_duration(std::time::Duration::from_secs(
            (*expires - now).num_seconds().unsigned_abs(),
        ));
        if !(1..=LONGEST_ID).contains(&id.len()) {
            return Err(Problem::new(format!(
                "its id must have 1 to {LONGEST_ID} characters"
            )));
        } else if *expires <= now {
            return Err(Problem::new(format!("it expired {apart} ago"))
                .help("check both computers' clocks"));
        } else if *expires - now > LONGEST_LIFETIME {
            return Err(
                Problem::new(format!("it expires in {apart}, and the limit is an hour"))
                    .help("give an earlier time, or check both computers' clocks"),
            );
        } else if self.stored.expiries.len() >= MOST_REMEMBERED {
            return Err(Problem::new(format!(
                "{MOST_REMEMBERED} earlier requests have yet to expire"
            ))
            .help("try again later"));
        }
        self.stored.expiries.insert(id.clone(), *expires);
        // A full disk must not stop an emergency message.
        if let Err(problem) = self.state.save(FILE, &self.stored) {
            log::warn!("after a restart, a repeated request might be obeyed: {problem}");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::released_state;
    use crate::time::at;

    #[test]
    fn version_1_requests_open() {
        let seen = SeenRequests::open(released_state());
        assert!(seen.has("a1", at("2026-12-24T20:20:14Z")));
        assert!(!seen.has("a1", at("2026-12-24T20:20:15Z")));
    }
}

//! Admits only requests that are new and have not expired. Their IDs are stored, so a restart does not let one run twice.

use std::collections::BTreeMap;
use std::time::Duration;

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
    /// When each request expires, by its ID. One that has expired is forgotten, since it would be refused anyway.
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

    /// Remembers a request, or says why it must be refused.
    pub fn admit(&mut self, request: &Request, now: Timestamp) -> Result<(), Problem> {
        let expiries = &mut self.stored.expiries;
        expiries.retain(|_, expiry| *expiry > now);
        if !(1..=LONGEST_ID).contains(&request.id.chars().count()) {
            let message = format!("its id must have 1 to {LONGEST_ID} characters");
            return Err(Problem::new(message));
        }
        check_expiry(request.expires, now)?;
        if expiries.len() >= MOST_REMEMBERED {
            let message = format!("{MOST_REMEMBERED} earlier requests have yet to expire");
            return Err(Problem::new(message).help("try again later"));
        }
        expiries.insert(request.id.clone(), request.expires);
        // The request is admitted even if saving fails, since a full disk must not stop an emergency message.
        if let Err(problem) = self.state.save(FILE, &self.stored) {
            log::warn!("after a restart, a repeated request might be obeyed: {problem}");
        }
        Ok(())
    }
}

fn check_expiry(expires: Timestamp, now: Timestamp) -> Result<(), Problem> {
    let time_left = expires - now;
    let seconds_apart = time_left.num_seconds().unsigned_abs();
    let apart = text::format_duration(Duration::from_secs(seconds_apart));
    if expires <= now {
        let message = format!("it expired {apart} ago");
        return Err(Problem::new(message).help("check both computers' clocks"));
    }
    if time_left > LONGEST_LIFETIME {
        let message = format!("it expires in {apart}, and the limit is an hour");
        let help = "give an earlier time, or check both computers' clocks";
        return Err(Problem::new(message).help(help));
    }
    Ok(())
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

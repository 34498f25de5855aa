//! Keeps the site's calendar feeds up to date. Each has a thread of its own, so a slow one delays nothing.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::service::files::{FeedCopies, FeedCopy};
use crate::service::records::{Event, EventStream, FeedNews, feed_failing};
use crate::site::Feed;
use crate::text;
use crate::time::{CancelToken, Cancelled};

/// After a failure. With no copy, the network is probably still coming up, and the screens are waiting.
const LONGEST_RETRY: Duration = Duration::from_mins(5);
const LONGEST_RETRY_WITHOUT_COPY: Duration = Duration::from_secs(20);

pub type Download = dyn Fn(&Feed) -> Result<String, Problem> + Send + Sync;

pub struct FeedSetup {
    pub copies: FeedCopies,
    pub events: EventStream,
    pub download: Arc<Download>,
    /// Is called once a changed copy is ready to be loaded.
    pub on_change: Box<dyn Fn() + Send + Sync>,
}

pub struct Feeds {
    setup: Arc<FeedSetup>,
    supervisor: Supervisor,
    /// By address.
    followers: Mutex<HashMap<String, Arc<Follower>>>,
}

struct Follower {
    feed: Feed,
    cancel: CancelToken,
}

impl Feeds {
    pub fn new(setup: FeedSetup, supervisor: &Supervisor) -> Self {
        Self {
            setup: Arc::new(setup),
            supervisor: supervisor.clone(),
            followers: Mutex::default(),
        }
    }

    /// Follows these from now on, and no others.
    pub fn follow(&self, feeds: &[Feed]) -> Result<(), Problem> {
        let mut followers = self.followers.lock();
        let is_wanted = |old: &Feed| {
            feeds.iter().any(|new| {
                (&new.address, &new.name, new.refresh) == (&old.address, &old.name, old.refresh)
            })
        };
        for (_, follower) in followers.extract_if(|_, follower| !is_wanted(&follower.feed)) {
            follower.stop();
            if feeds.iter().all(|feed| feed.name != follower.feed.name) {
                follower.publish(&self.setup, FeedNews::Removed);
            }
        }
        for feed in feeds {
            if !followers.contains_key(&feed.address) {
                let cancel = CancelToken::new(self.supervisor.clock());
                let follower = Arc::new(Follower {
                    feed: feed.clone(),
                    cancel,
                });
                let (own, setup) = (Arc::clone(&follower), Arc::clone(&self.setup));
                self.supervisor
                    .spawn("calendar feed", move || _ = own.run(&setup))?;
                followers.insert(feed.address.clone(), follower);
            }
        }
        Ok(())
    }

    pub fn stop(&self) {
        self.followers
            .lock()
            .values()
            .for_each(|follower| follower.stop());
    }
}

impl Follower {
    fn run(&self, setup: &FeedSetup) -> Result<(), Cancelled> {
        let (mut in_use, mut failures) = (self.feed.copy, 0);
        loop {
            let downloaded = (setup.download)(&self.feed);
            self.cancel.check()?;
            let longest_pause = match downloaded {
                Ok(text) => {
                    let fingerprint = Some(text::fingerprint(text.as_bytes()));
                    setup.copies.put(
                        &self.feed,
                        FeedCopy {
                            name: self.feed.name.clone(),
                            stored: self.cancel.clock().now(),
                            text,
                        },
                    );
                    let has_changed = std::mem::replace(&mut in_use, fingerprint) != fingerprint;
                    failures = 0;
                    self.publish(setup, FeedNews::Downloaded { has_changed });
                    has_changed.then(&setup.on_change);
                    Duration::MAX
                }
                Err(cause) => {
                    let problem = feed_failing(&self.feed.name, cause, in_use.is_some());
                    failures += 1;
                    self.publish(
                        setup,
                        FeedNews::Failed {
                            problem,
                            in_a_row: failures,
                        },
                    );
                    if in_use.is_some() {
                        LONGEST_RETRY
                    } else {
                        LONGEST_RETRY_WITHOUT_COPY
                    }
                }
            };
            self.cancel.sleep(self.feed.refresh.min(longest_pause))?;
        }
    }

    fn publish(&self, setup: &FeedSetup, news: FeedNews) {
        setup.events.publish(Event::Feed {
            name: self.feed.name.clone(),
            news,
        });
    }

    fn stop(&self) {
        self.cancel
            .cancel(Cancelled::Stopped("following the feed".to_owned()));
    }
}

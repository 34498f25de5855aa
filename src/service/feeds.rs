//! Keeps the site's calendar feeds up to date. Each has a thread of its own, so a slow one delays nothing.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::service::files::{FeedCopies, FeedCopy};
use crate::service::records::{Event, EventStream, FeedNews, Part, Subscription, feed_failing};
use crate::site::Feed;
use crate::text;
use crate::time::{BackOff, Clock, MonoTime};

const BACK_OFF: BackOff = BackOff::seconds(&[300]);
/// A feed with no copy is tried again sooner: the network is probably still coming up, and the
/// screens are waiting.
const BACK_OFF_WITHOUT_COPY: BackOff = BackOff::seconds(&[20]);

pub type Download = dyn Fn(&Feed) -> Result<String, Problem> + Send + Sync;

pub struct FeedSetup {
    pub copies: FeedCopies,
    pub events: EventStream,
    pub download: Arc<Download>,
    /// It is called once a changed copy is ready to be loaded.
    pub on_change: Box<dyn Fn() + Send + Sync>,
}

pub struct Feeds {
    setup: Arc<FeedSetup>,
    supervisor: Supervisor,
    /// The keys are the feeds' addresses.
    followed: Mutex<HashMap<String, Followed>>,
}

struct Followed {
    feed: Feed,
    subscription: Subscription,
}

impl Feeds {
    pub fn new(setup: FeedSetup, supervisor: &Supervisor) -> Self {
        Self {
            setup: Arc::new(setup),
            supervisor: supervisor.clone(),
            followed: Mutex::default(),
        }
    }

    /// Keeps these feeds up to date from now on, and stops downloading any others.
    pub fn follow(&self, feeds: &[Feed]) -> Result<(), Problem> {
        let mut followed = self.followed.lock();
        let is_wanted = |old: &Feed| feeds.iter().any(|new| is_same_feed(new, old));
        for (_, old) in followed.extract_if(|_, old| !is_wanted(&old.feed)) {
            old.subscription.close();
            if feeds.iter().all(|new| new.name != old.feed.name) {
                self.setup.publish(&old.feed, FeedNews::Removed);
            }
        }
        for feed in feeds {
            if !followed.contains_key(&feed.address) {
                followed.insert(feed.address.clone(), self.start(feed)?);
            }
        }
        Ok(())
    }

    fn start(&self, feed: &Feed) -> Result<Followed, Problem> {
        let clock = self.supervisor.clock();
        let subscription = Subscription::empty(clock);
        let downloader = Downloader {
            setup: Arc::clone(&self.setup),
            clock: clock.clone(),
            subscription: subscription.clone(),
            feed: feed.clone(),
            in_use: feed.copy_fingerprint,
            failures: 0,
            due: clock.mono(),
        };
        self.supervisor
            .start("calendar feed", &subscription, downloader)?;
        Ok(Followed {
            feed: feed.clone(),
            subscription,
        })
    }

    pub fn stop(&self) {
        for followed in self.followed.lock().values() {
            followed.subscription.close();
        }
    }
}

fn is_same_feed(one: &Feed, other: &Feed) -> bool {
    one.address == other.address && one.name == other.name && one.refresh == other.refresh
}

impl FeedSetup {
    fn publish(&self, feed: &Feed, news: FeedNews) {
        let name = feed.name.clone();
        self.events.publish(Event::Feed { name, news });
    }
}

/// The part that downloads one feed.
struct Downloader {
    setup: Arc<FeedSetup>,
    clock: Clock,
    subscription: Subscription,
    feed: Feed,
    /// The fingerprint of the copy that is in use.
    in_use: Option<u64>,
    /// How many downloads in a row have failed.
    failures: u32,
    due: MonoTime,
}

impl Part for Downloader {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        if self.clock.mono() < self.due {
            return Some(self.due);
        }
        let downloaded = (self.setup.download)(&self.feed);
        // The feed may have been removed during a slow download.
        if self.subscription.is_closed() {
            return None;
        }
        let mut pause = self.feed.refresh;
        match downloaded {
            Ok(text) => self.use_copy(text),
            Err(cause) => {
                self.report_failure(cause);
                let back_off = match self.in_use {
                    Some(_) => BACK_OFF,
                    None => BACK_OFF_WITHOUT_COPY,
                };
                pause = pause.min(back_off.pause_after(self.failures));
            }
        }
        self.due = self.clock.mono() + pause;
        Some(self.due)
    }
}

impl Downloader {
    fn use_copy(&mut self, text: String) {
        let fingerprint = Some(text::fingerprint(text.as_bytes()));
        let has_changed = fingerprint != self.in_use;
        self.in_use = fingerprint;
        self.failures = 0;

        let copy = FeedCopy {
            name: self.feed.name.clone(),
            stored: self.clock.now(),
            text,
        };
        self.setup.copies.put(&self.feed, copy);
        self.setup
            .publish(&self.feed, FeedNews::Downloaded { has_changed });
        if has_changed {
            (self.setup.on_change)();
        }
    }

    fn report_failure(&mut self, cause: Problem) {
        self.failures += 1;
        let news = FeedNews::Failed {
            problem: feed_failing(&self.feed.name, cause, self.in_use.is_some()),
            in_a_row: self.failures,
        };
        self.setup.publish(&self.feed, news);
    }
}

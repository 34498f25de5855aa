//! When feeds are downloaded.

use parking_lot::Mutex;

use super::*;
use crate::diagnostic::Problem;
use crate::service::feeds::{FeedSetup, Feeds};
use crate::service::files::FeedCopies;
use crate::service::records::EventStream;
use crate::site::Feed;

/// Is given a feed's name and the minute, and returns the feed's text. `None` makes the download fail.
type Answer = fn(&Clock, &str, u64) -> Option<&'static str>;

/// Logs each download as the feed's name and the time, such as `a21:00`, and each change as `!`.
fn logging_setup(clock: &Clock, answer: Answer, log: &Arc<Mutex<Vec<String>>>) -> FeedSetup {
    let own_clock = clock.clone();
    let tries = Arc::clone(log);
    let changes = Arc::clone(log);
    FeedSetup {
        copies: FeedCopies::new(Store::new("absent").scratch()),
        events: EventStream::new(clock),
        download: Arc::new(move |feed| {
            let seconds = own_clock.mono().since(MonoTime::default()).as_secs();
            let text = answer(&own_clock, &feed.name, seconds / 60);
            let entry = format!("{}{}:{:02}", feed.name, seconds / 60, seconds % 60);
            tries.lock().push(entry);
            text.map(str::to_owned).ok_or_else(|| Problem::new("down"))
        }),
        on_change: Box::new(move || changes.lock().push("!".to_owned())),
    }
}

/// Follows the feeds for an hour, then follows none for another hour, and returns the log.
fn downloads(names: &[&str], answer: Answer) -> String {
    let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
    let log = Arc::new(Mutex::new(Vec::new()));
    let setup = logging_setup(&clock, answer, &log);
    let feed = |name: &&str| Feed {
        name: name.to_string(),
        address: name.to_string(),
        refresh: Duration::from_mins(20),
        copy_fingerprint: None,
    };
    let feeds = Feeds::new(setup, &Supervisor::new(&clock));
    feeds
        .follow(&names.iter().map(feed).collect::<Vec<_>>())
        .unwrap();
    clock.sleep(Duration::from_mins(60));
    feeds.follow(&[]).unwrap();
    clock.sleep(Duration::from_mins(60));
    log.lock().join(" ")
}

#[test]
fn a_failure_is_tried_again_sooner_and_only_a_change_is_announced() {
    let answer = |_: &Clock, _: &str, minute| match minute {
        0 | 21 => None,
        1..40 => Some("one"),
        _ => Some("two"),
    };
    assert_eq!(
        downloads(&["a"], answer),
        "a0:00 a0:20 a0:40 a1:00 ! a21:00 a26:00 a46:00 !"
    );
}

#[test]
fn a_slow_feed_delays_no_other() {
    let answer = |clock: &Clock, name: &str, _| {
        clock.sleep(Duration::from_secs(if name == "slow" { 10_000 } else { 1 }));
        Some("one")
    };
    assert_eq!(downloads(&["slow", "b"], answer), "b0:00 ! b20:01 b40:02");
}

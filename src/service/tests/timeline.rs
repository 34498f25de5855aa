//! What the timeline tells of a display, and what it stores.

use std::sync::Arc;

use chrono::NaiveDate;

use super::Venue;
use crate::device::Origin;
use crate::service::records::{Subscription, Timeline};
use crate::service::runner::{RunOptions, RunRequest, RunSource};
use crate::store::Store;

/// A timeline that follows a venue's events on a thread of its own.
struct Watched {
    timeline: Arc<Timeline>,
    events: Subscription,
}

impl Watched {
    fn start(venue: &Venue, folder: &tempfile::TempDir) -> Self {
        let desired = Arc::clone(&venue.runner.desired);
        let timeline = Timeline::open(
            &Store::new(folder.path()),
            Arc::clone(&venue.site),
            desired,
            &venue.clock,
        );
        let watched = Self {
            timeline: Arc::new(timeline),
            events: venue.runner.events.subscribe(Timeline::wants),
        };
        let part = Arc::clone(&watched.timeline);
        venue
            .supervisor
            .start("timeline", &watched.events, part)
            .unwrap();
        watched
    }

    /// The timeline of `d1`, after a second in which the latest events can arrive.
    fn texts(&self, venue: &Venue) -> Vec<String> {
        venue.wait(1);
        self.timeline
            .items(&venue.displays("d1")[0])
            .into_iter()
            .map(|item| item.text)
            .collect()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.events.close();
    }
}

#[test]
fn each_change_is_told_with_its_cause() {
    let venue = Venue::new(2);
    let folder = tempfile::tempdir().unwrap();
    let watched = Watched::start(&venue, &folder);
    venue.wait(5);
    let morning = concat!(
        r#"power("all", on); input("all", "hdmi2"); "#,
        r#"volume("d1", 5); volume("d2", 6); keep("all");"#,
    );
    venue.run("morning", morning);
    venue.meddle("ka 01 00");
    venue.wait(30);
    venue.run("alarm", r#"hold("d1", "1 minute");"#);
    venue.wait(90);
    let source = RunSource::Script {
        name: Origin::Person.into(),
        text: r#"power("d1", off);"#.into(),
    };
    let request = RunRequest {
        source,
        options: RunOptions::default(),
    };
    venue.runner.request(request).unwrap().follow(drop);
    venue.unplug("d1");
    venue.begin("late", r#"volume("d1", 9);"#).follow(drop);
    venue.plug_in("d1");
    venue.wait(600);
    assert_eq!(
        watched.texts(&venue),
        [
            "The service started",
            "Found on",
            "Input set to hdmi2 by morning.rhai (run by hand)",
            "Volume set to 5 by morning.rhai (run by hand)",
            "Switched off by something else, such as its remote or its own timer",
            "Switched on by a correction (d1 was switched off)",
            "Held by alarm.rhai",
            "The hold ended",
            "Switched off by the page",
            "Stopped answering",
            "A command from late.rhai (run by hand) failed: \
             d1 is not answering on COM1 (late.rhai line 1)",
            "Answered again",
            "Found in standby",
        ]
    );
}

#[test]
fn time_on_and_changes_outlast_a_stop_and_a_crash_is_told() {
    let venue = Venue::new(1);
    let folder = tempfile::tempdir().unwrap();
    let watched = Watched::start(&venue, &folder);
    venue.wait(45 * 60);
    venue.run("off", "power(1, off);");
    venue.wait(3600);
    watched.timeline.note_stop();
    drop(watched);
    let killed = Watched::start(&venue, &folder);
    venue.wait(5);
    drop(killed);

    let watched = Watched::start(&venue, &folder);
    let samples = watched.timeline.samples(&venue.displays("d1")[0]);
    let starts: Vec<_> = samples
        .iter()
        .map(|sample| sample.at.format("%R").to_string())
        .collect();
    assert_eq!(starts, ["08:00", "08:30"]);
    let rounded_minutes_on: Vec<_> = samples
        .iter()
        .map(|sample| (sample.seconds_on + 30) / 60)
        .collect();
    assert_eq!(rounded_minutes_on, [30, 15]);
    assert!(samples.iter().all(|sample| sample.temp.is_some()));
    assert_eq!(
        watched.texts(&venue)[2..],
        [
            "Switched off by off.rhai (run by hand)",
            "The service stopped",
            "The service started",
            "The service started. It had ended without warning, as in a power cut"
        ]
    );
}

#[test]
fn a_busy_display_is_thinned_and_its_power_is_not() {
    let venue = Venue::new(1);
    let folder = tempfile::tempdir().unwrap();
    let watched = Watched::start(&venue, &folder);
    venue.wait(5);
    venue.run(
        "busy",
        r#"for n in 1..=3000 { volume(1, n % 7); wait("1s"); } volume(1, 77); power(1, off);"#,
    );
    let texts = watched.texts(&venue);
    // The items are the start and the first reading, the 100 changes that are allowed, one change at the half
    // hour, and the last volume and the switch-off.
    assert_eq!(texts.len(), 2 + 100 + 1 + 2);
    assert!(texts[103].starts_with("Volume set to 77"));
    assert!(texts[104].starts_with("Switched off"));
}

#[test]
fn version_1_opens_past_a_torn_line_and_only_35_days_are_kept() {
    let venue = Venue::new(1);
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path());
    let first_day = NaiveDate::from_ymd_opt(2026, 11, 1).unwrap();
    for date in first_day.iter_days().take(40) {
        let change = format!(
            concat!(
                r#"{{"version":1,"at":"{date}T08:00:00Z","display":"d1","#,
                r#""subject":{{"setting":"volume"}},"value":3,"#,
                r#""by":{{"script":"a.rhai","trigger":"{date}"}}}}"#,
            ),
            date = date
        );
        store
            .write(&format!("timeline/changes/{date}.jsonl"), change.as_bytes())
            .unwrap();
    }
    let torn_line = br#"{"version":1,"display":"d1","#;
    store
        .write("timeline/changes/2027-01-04.jsonl", torn_line)
        .unwrap();
    let period = br#"{"version":1,"began":"2027-01-03T08:00:00Z","displays":{"d1":[1800,41]}}"#;
    store
        .write("timeline/periods/2027-01-03.jsonl", period)
        .unwrap();
    let watched = Watched::start(&venue, &folder);
    venue.wait(17 * 3600);
    venue.run("off", "power(1, off);");
    venue.wait(5);
    let texts = watched.texts(&venue);
    assert_eq!(texts[0], "Volume set to 3 by a.rhai (2026-11-08)");
    assert_eq!(texts[33], "The service started");
    let samples = watched.timeline.samples(&venue.displays("d1")[0]);
    assert_eq!(samples[0].temp, Some(41));
}

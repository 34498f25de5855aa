//! Requests take effect in the order in which they were made, and "ok" means delivered.

use serde_json::json;

use super::*;
use crate::script::{Ending, Trigger};

impl Venue {
    /// Starts a script by hand, with this value for its argument `to`.
    fn call(&self, name: &str, text: &str, argument: &str) -> Arc<Run> {
        let program = self.runner.compile(name, text).program.unwrap();
        let options = RunOptions {
            arguments: vec![("to".to_owned(), argument.to_owned())],
            ..RunOptions::default()
        };
        let job = Job {
            options,
            ..Job::script(&program, Trigger::by_hand())
        };
        self.runner.start(job).unwrap()
    }
}

#[test]
fn a_repeat_of_a_waiting_run_goes_to_the_back() {
    let venue = Venue::new(1);
    venue.run("morning", "power(1, on);");
    for input in ["hdmi2", "hdmi1", "hdmi2", "hdmi1"] {
        venue.call(
            "show.rhai",
            r#"wait(1); input(1, arg("to", "hdmi1"));"#,
            input,
        );
    }
    venue.wait(30);
    assert_eq!(venue.menu("d1", "input"), "hdmi1");
}

#[test]
fn a_run_that_was_waiting_when_its_hold_was_released_is_skipped() {
    let venue = Venue::new(1);
    venue.begin_incident("d1", IncidentKind::RemoteOff);
    let emergency = r#"hold(1); power(1, on); input(1, arg("to", "hdmi2")); wait(10);"#;
    venue.call("fire.rhai", emergency, "hdmi2");
    venue.wait(2);
    let second = venue.call("fire.rhai", emergency, "hdmi2");
    venue.wait(2);
    venue.call("clear.rhai", "release(1);", "");
    venue.wait(120);
    assert_eq!(second.follow(drop).ending, Ending::Stopped);
    assert_eq!(venue.menu("d1", "power"), "off");
}

#[test]
fn a_flood_of_one_script_takes_no_others_place() {
    let venue = Venue::new(2);
    for call in 0..32 {
        venue.call(
            "flood.rhai",
            r#"wait(60); arg("to", "");"#,
            &call.to_string(),
        );
    }
    let emergency = venue.call("fire.rhai", r#"power(1, on); arg("to", "");"#, "");
    let by_hand = venue.set_by_hand("d2", json!({ "power": true }));
    assert_eq!(
        [emergency, by_hand].map(|run| run.follow(drop).ending),
        [Ending::Ok; 2]
    );
}

#[test]
fn settings_by_hand_keep_their_order_and_wait_for_no_other_display() {
    let venue = Venue::new(2);
    venue.unplug("d2");
    venue.begin_incident("d1", IncidentKind::RemoteOff);
    let first = venue.set_by_hand("all", json!({ "power": true, "volume": 5 }));
    venue.set_by_hand("all", json!({ "input": "hdmi3" }));
    let last = venue.set_by_hand("d1", json!({ "input": "hdmi2" }));
    assert_eq!(last.follow(drop).ending, Ending::Ok);
    assert_eq!(first.follow(drop).ending, Ending::Failed);
    venue.wait(120);
    assert_eq!(
        ["power", "volume", "input"].map(|setting| venue.menu("d1", setting)),
        ["on", "5", "hdmi2"]
    );
}

#[test]
fn a_run_says_what_a_hold_kept_from_the_displays() {
    let venue = Venue::new(2);
    venue.run("fire", r#"hold("d1");"#);
    let partly = venue.begin("both", r#"power("all", on);"#).follow(drop);
    assert_eq!(
        partly.unsent,
        ["power was not sent to d1, which fire.rhai holds"]
    );
    assert!(!partly.was_all_withheld());
    let wholly = venue.begin("one", r#"power("d1", on);"#).follow(drop);
    assert!(wholly.was_all_withheld());
}

#[test]
fn a_timed_hold_lasts_its_time_when_the_clock_goes_back() {
    let venue = Venue::new(1);
    venue.run("notice", r#"hold(1, "6s");"#);
    venue.clock.set(at("2027-01-04T05:00:00Z"));
    venue.wait(5);
    assert!(venue.is_d1_held());
    venue.wait(2);
    assert!(!venue.is_d1_held());
}

#[test]
fn a_run_sends_nothing_once_its_link_has_another_make() {
    let venue = Venue::new(1);
    let run = venue.begin("slow", "wait(10); power(1, on);");
    venue.wait(1);
    let site = "timezone = 'UTC'\n[displays]\nd1 = { id = 1 }\n\
                [links.a]\nport = 'COM1'\nprofile = 'samsung-mdc'";
    venue
        .runner
        .change_site(Site::from_text(site).unwrap().into())
        .unwrap();
    let report = run.follow(drop);
    assert!(report.was_all_withheld());
    assert!(
        report.unsent[0].contains("another make"),
        "{:?}",
        report.unsent
    );
}

#[test]
fn every_display_of_many_gets_its_on_display_run() {
    let venue = Venue::new(150);
    let watch = venue
        .runner
        .compile("watch.rhai", r#"on_display("all", "off"); wait(1);"#);
    venue.monitor.replace_programs(&[watch.program.unwrap()]);
    venue.run("morning", r#"power("all", on);"#);
    venue.wait(120);
    let ended = venue
        .runner
        .events
        .subscribe(|event| matches!(event, Event::RunEnded { id: Some(_), .. }));
    for id in 1..=150 {
        venue.begin_incident(&format!("d{id}"), IncidentKind::RemoteOff);
    }
    venue.wait(300);
    assert_eq!(take_events(&ended).count(), 150);
}

//! Settings, releases and restores that come as data, with no script.

use serde_json::json;

use super::*;
use crate::script::Ending;
use crate::service::runner::Refusal;
use crate::service::{release_displays, restore_snapshot, switch_on_displays};

impl Venue {
    fn press_release(&self, targets: &[&str]) -> Result<RunReport, Refusal> {
        let targets = targets.iter().map(|name| name.to_string()).collect();
        Ok(release_displays(&self.runner, Origin::Person, targets)?.follow(drop))
    }

    fn press_put_back(&self, snapshot: &str) -> Result<RunReport, Refusal> {
        Ok(restore_snapshot(&self.runner, Origin::Person, snapshot.to_owned())?.follow(drop))
    }
}

/// Each command as the history shows it, with its result.
fn commands(report: &RunReport) -> Vec<String> {
    let commands = report.commands.iter();
    commands
        .map(|command| format!("{} {}", command.call, command.result))
        .collect()
}

#[test]
fn settings_are_recorded_as_the_calls_that_a_script_would_make() {
    let venue = Venue::new(2);
    let settings =
        json!({"volume": 20.0, "power": "off", "rgb_gain": [190, 188, 185], "input": "HDMI 2"});
    let report = venue.set_by_hand("d1", settings).follow(drop);
    assert_eq!(
        commands(&report),
        [
            r#"input("d1", "HDMI 2") true"#,
            r#"rgb_gain("d1", [190, 188, 185]) true"#,
            r#"volume("d1", 20) true"#,
            r#"power("d1", "off") true"#,
        ]
    );
    assert_eq!(venue.menu("d1", "power input volume"), "off hdmi2 20");
}

#[test]
fn a_wrong_value_is_refused_before_anything_runs() {
    let venue = Venue::new(1);
    let wrong = [
        json!({"volume": 20.5}),
        json!({"volume": 1e30}),
        json!({"volume": u64::MAX}),
        json!({"volume": [20, 30]}),
        json!({"volume": []}),
        json!({"volume": {"level": 20}}),
        json!({"rgb_gain": [190, 188]}),
        json!({"rgb_gain": [190, 188, "185"]}),
        json!({"power": true, "input": "`${volume(1, 9)}`"}),
        json!({"temp": 40}),
    ];
    for settings in wrong {
        let started = set_displays(
            &venue.runner,
            Origin::Person,
            "d1",
            settings.as_object().unwrap(),
        );
        assert!(matches!(started, Err(Refusal::Invalid(_))), "{settings}");
    }
    assert_eq!(take_events(&venue.events).count(), 0);
}

#[test]
fn every_wrong_value_is_named() {
    let venue = Venue::new(1);
    let settings = json!({"volume": 101, "mute": true, "input": "hdmi99"});
    let started = set_displays(
        &venue.runner,
        Origin::Person,
        "d1",
        settings.as_object().unwrap(),
    );
    let Err(Refusal::Invalid(errors)) = started else {
        panic!("it was not refused");
    };
    assert_eq!(errors.0.len(), 2, "{errors}");
}

#[test]
fn several_displays_are_switched_on_in_one_run() {
    let venue = Venue::with(3, "", in_standby(&[]));
    let names = vec!["d1".to_owned(), "d3".to_owned()];
    let report = switch_on_displays(&venue.runner, Origin::Person, names)
        .unwrap()
        .follow(drop);
    assert_eq!(commands(&report), [r#"power(["d1", "d3"], on) true"#]);
    assert_eq!(
        ["d1", "d2", "d3"].map(|name| venue.menu(name, "power")),
        ["on", "off", "on"]
    );
}

#[test]
fn a_dead_display_fails_the_setting_and_delays_no_other() {
    let venue = Venue::new(2);
    venue.unplug("d1");
    let run = venue.set_by_hand("all", json!({"volume": 7}));
    venue.wait(1);
    assert_eq!(venue.menu("d2", "volume"), "7");
    let report = run.follow(drop);
    assert_eq!(report.ending, Ending::Failed);
    assert_eq!(commands(&report), [r#"volume("all", 7) false"#]);
}

#[test]
fn a_stopped_setting_says_so_and_lets_the_next_one_through() {
    let venue = Venue::new(1);
    venue.unplug("d1");
    let first = venue.set_by_hand("d1", json!({"volume": 7}));
    venue.clock.sleep(Duration::from_millis(100));
    let second = venue.set_by_hand("d1", json!({"volume": 8}));
    venue.clock.sleep(Duration::from_millis(100));
    venue.runner.stop(&first);
    venue.plug_in("d1");
    let report = first.follow(drop);
    assert_eq!(report.ending, Ending::Stopped);
    assert_eq!(report.failures, ["stopped on request"]);
    assert_eq!(commands(&report), [r#"volume("d1", 7) cut short"#]);
    assert_eq!(second.follow(drop).ending, Ending::Ok);
    assert_eq!(venue.menu("d1", "volume"), "8");
}

#[test]
fn a_release_ends_the_named_holds_across_a_restart_and_may_come_twice() {
    let mut venue = Venue::new(2);
    venue.run("morning", r#"input("all", "hdmi1");"#);
    venue.run("emergency", r#"hold("all"); input("all", "hdmi2");"#);
    venue.restart();
    assert!(matches!(
        venue.press_release(&["d1", "d9"]),
        Err(Refusal::Invalid(_))
    ));
    assert!(venue.is_d1_held());

    for _ in 0..2 {
        let report = venue.press_release(&["d1"]).unwrap();
        assert_eq!(commands(&report), [r#"release(["d1"]) true"#]);
        assert!(!venue.is_d1_held());
        assert_eq!(venue.menu("d1", "input"), "hdmi1");
        assert_eq!(venue.menu("d2", "input"), "hdmi2");
    }
}

#[test]
fn a_restore_that_cannot_begin_is_recorded_as_an_error() {
    let venue = Venue::new(1);
    venue.run("show", r#"snapshot(1, "before");"#);
    let renamed = Site::from_text("links.a.port = 'COM1'\ndisplays.sign.id = 1").unwrap();
    venue.runner.change_site(renamed.into()).unwrap();
    let report = venue.press_put_back("before").unwrap();
    assert_eq!(report.ending, Ending::Invalid);
    assert_eq!(commands(&report), [r#"restore("before") error"#]);
}

#[test]
fn a_restore_is_confirmed_only_once_the_displays_have_it() {
    let venue = Venue::new(1);
    venue.run(
        "show",
        r#"backlight(1, 40); snapshot(1, "before"); backlight(1, 90);"#,
    );
    assert!(matches!(
        venue.press_put_back("../before"),
        Err(Refusal::Invalid(_))
    ));
    assert_eq!(
        venue.press_put_back("after").unwrap().ending,
        Ending::Invalid
    );

    venue.run("emergency", "hold(1);");
    assert!(venue.press_put_back("before").unwrap().was_all_withheld());
    assert_eq!(venue.menu("d1", "backlight"), "90");
    venue.run("all-clear", "release(1); backlight(1, 90);");

    venue.unplug("d1");
    assert_eq!(
        venue.press_put_back("before").unwrap().ending,
        Ending::Failed
    );
    venue.plug_in("d1");
    venue.wait(10);
    let report = venue.press_put_back("Before").unwrap();
    assert_eq!(commands(&report), [r#"restore("before") true"#]);
    assert_eq!(venue.menu("d1", "backlight"), "40");
}

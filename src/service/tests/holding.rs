//! Holds, reservations and releases.

use super::*;
use crate::script::Ending;
use crate::site::{IncidentKind, Site};

const EMERGENCY: &str = r#"hold("all"); power("all", on); input("all", "hdmi3"); keep("all");"#;
const ALL_CLEAR: &str = r#"release("all");"#;

#[test]
fn a_run_that_is_under_way_cannot_undo_an_emergency() {
    for link in ["", "broadcast = true"] {
        let venue = Venue::with(2, link, in_standby(&[]));
        let script = concat!(
            r#"power("all", on); input("all", "hdmi2"); wait(20); print(volume("all", 9)); "#,
            r#"print(key(1, "mute")); print(raw(1, "kf", "01")); print(contrast(0, 5));"#,
        );
        let morning = venue.begin("morning", script);
        venue.wait(2);
        venue.run("emergency", EMERGENCY);
        let morning = Ran::of(&morning);
        assert_eq!(morning.report.ending, Ending::Ok);
        assert_eq!(morning.printed, ["false"; 4]);
        venue.wait(60);
        assert_eq!(
            venue.menu("d1", "input volume mute contrast"),
            "hdmi3 20 off 70"
        );
        venue.run("all-clear", ALL_CLEAR);
        assert_eq!(
            venue.menu("d1", "input volume mute contrast"),
            "hdmi2 9 off 5"
        );
    }
}

#[test]
fn a_held_write_throws_under_stop_on_failure() {
    let venue = Venue::new(1);
    venue.run("emergency", EMERGENCY);
    let ran = venue.attempt("a", "stop_on_failure(); volume(1, 9);");
    assert_eq!(
        ran.report.failures,
        ["volume was not sent to d1, which emergency.rhai holds (a.rhai line 1)"]
    );
}

#[test]
fn a_hold_outlasts_closing_time_a_remote_and_a_restart_and_then_the_closing_takes_effect() {
    let mut venue = Venue::new(1);
    venue.run("morning", r#"power(1, on); input(1, "hdmi2"); keep(1);"#);
    venue.run("emergency", EMERGENCY);
    venue.run("evening", "power(1, off);");
    venue.restart();
    venue.begin_incident("d1", IncidentKind::RemoteOff);
    venue.wait(20);
    assert_eq!(venue.menu("d1", "power input"), "on hdmi3");
    venue.run("all-clear", ALL_CLEAR);
    venue.wait(60);
    assert_eq!(venue.menu("d1", "power input"), "off hdmi2");
}

#[test]
fn what_the_holder_wrote_just_before_its_hold_is_undone_too() {
    let venue = Venue::new(1);
    venue.run("morning", r#"input(1, "hdmi2"); volume(1, 5);"#);
    venue.run("emergency", r#"input(1, "hdmi3"); volume(1, 90); hold(1);"#);
    venue.run("all-clear", ALL_CLEAR);
    assert_eq!(venue.menu("d1", "input volume"), "hdmi2 5");
}

#[test]
fn a_timed_hold_ends_by_itself_and_waits_beneath_an_open_ended_one() {
    let venue = Venue::new(1);
    let promotion = r#"print(hold(1, "10m")); input(1, "hdmi2");"#;
    venue.run("morning", r#"input(1, "hdmi1");"#);
    venue.run("emergency", EMERGENCY);
    assert_eq!(venue.run("promotion", promotion), ["false"]);
    assert_eq!(venue.menu("d1", "input"), "hdmi3");
    venue.run("all-clear", ALL_CLEAR);
    venue.wait(590);
    assert_eq!(venue.menu("d1", "input"), "hdmi2");
    venue.wait(11);
    assert_eq!(venue.menu("d1", "input"), "hdmi1");
    assert_eq!(venue.unasked(), ["d1 is no longer held"]);

    assert_eq!(venue.run("promotion", promotion), ["true"]);
    venue.run("emergency", EMERGENCY);
    venue.run("promotion", ALL_CLEAR);
    assert_eq!(
        venue.menu("d1", "input"),
        "hdmi3",
        "a script ends only its own hold"
    );
}

#[test]
fn a_reservations_writes_stand_and_only_those_noted_meanwhile_are_delivered() {
    let venue = Venue::new(1);
    venue.run(
        "morning",
        r#"power(1, on); input(1, "hdmi2"); backlight(1, 50); contrast(1, 50); keep(1);"#,
    );
    let calibration = venue.begin(
        "calibrate",
        "reserve(1); backlight(1, 61); contrast(1, 62); wait(60);",
    );
    venue.wait(10);
    assert_eq!(venue.run("dim", "print(contrast(1, 10));"), ["false"]);
    assert_eq!(venue.menu("d1", "contrast"), "62");
    Ran::of(&calibration);
    venue.wait(5);
    assert_eq!(venue.menu("d1", "backlight contrast"), "61 10");
    venue.begin_incident("d1", IncidentKind::RemoteOff);
    venue.wait(20);
    assert_eq!(venue.menu("d1", "power backlight contrast"), "on 61 10");
}

#[test]
fn what_protect_puts_back_is_what_is_kept() {
    let venue = Venue::new(1);
    venue.run("morning", "power(1, on); backlight(1, 50); keep(1);");
    venue.attempt(
        "calibrate",
        "reserve(1); protect(1); backlight(1, 5); contrast(1, 5); throw 1;",
    );
    venue.begin_incident("d1", IncidentKind::RemoteOff);
    venue.wait(20);
    assert_eq!(venue.menu("d1", "power backlight contrast"), "on 50 70");
}

#[test]
fn a_hold_stops_a_fade_and_follows_a_renamed_display() {
    let venue = Venue::new(1);
    let fade = venue.begin("dusk", r#"fade(1, "backlight", 0, "80s");"#);
    venue.wait(10);
    venue.run("emergency", "hold(1); backlight(1, 100);");
    Ran::of(&fade);
    assert_eq!(venue.menu("d1", "backlight"), "100");
    let renamed = Site::from_text("links.a.port = 'COM1'\ndisplays.sign.id = 1").unwrap();
    venue.runner.change_site(renamed.into()).unwrap();
    venue.run("all-clear", r#"release("sign");"#);
    assert_eq!(venue.menu("d1", "backlight"), "0");
}

#[test]
fn what_a_script_has_kept_outlasts_its_own_timed_hold() {
    let venue = Venue::new(1);
    venue.run("evening", r#"input(1, "hdmi3"); power(1, off);"#);
    venue.run(
        "morning",
        r#"power(1, on); input(1, "hdmi1"); keep(1); hold(1, "10 minutes"); input(1, "hdmi2");"#,
    );
    venue.wait(700);
    assert_eq!(venue.menu("d1", "power input"), "on hdmi1");
}

#[test]
fn a_release_comes_after_its_own_runs_queued_writes() {
    let venue = Venue::with_slow_d2(600);
    venue.run("morning", r#"backlight("all", 80);"#);
    venue.run(
        "a",
        r#"reserve("all"); for level in [10, 20, 30] { backlight("all", level); } release("all");"#,
    );
    assert_eq!(
        ["d1", "d2"].map(|name| venue.menu(name, "backlight")),
        ["30", "30"]
    );
}

#[test]
fn protect_does_not_bring_back_a_hold_that_has_ended() {
    for reserve in ["", "reserve(1);"] {
        let venue = Venue::new(1);
        venue.run(
            "morning",
            r#"power(1, on); input(1, "hdmi1"); backlight(1, 80); keep(1);"#,
        );
        venue.run(
            "notice",
            r#"hold(1, "5 minutes"); input(1, "hdmi2"); backlight(1, 100);"#,
        );
        let script = format!(r#"{reserve} protect(1); backlight(1, 10); wait(600); throw "x";"#);
        venue.attempt("a", &script);
        venue.wait(60);
        assert_eq!(venue.menu("d1", "input backlight"), "hdmi1 80", "{reserve}");
    }
}

#[test]
fn a_fade_that_a_hold_interrupts_has_its_last_value_once_the_hold_is_over() {
    let venue = Venue::new(2);
    let fade = venue.begin(
        "dusk",
        r#"backlight("all", 80); print(fade("all", "backlight", 20, "30 minutes"));"#,
    );
    venue.wait(300);
    venue.run("notice", r#"hold(1, "1 minute");"#);
    venue.wait(70);
    assert_eq!(
        ["d1", "d2"].map(|name| venue.menu(name, "backlight")),
        ["20", "68"]
    );
    assert_eq!(Ran::of(&fade).printed, ["false"]);
}

#[test]
fn a_raw_broadcast_is_not_sent_while_one_display_is_held() {
    let venue = Venue::new(2);
    venue.run("emergency", "hold(1);");
    let ran = venue.attempt("a", r#"raw(0, "kf", "01");"#);
    assert!(
        ran.warnings[0]
            .ends_with("every display on a, since emergency.rhai holds at least one of them")
    );
    assert_eq!(venue.menu("d2", "volume"), "20");
}

#[test]
fn what_an_opening_asked_for_during_a_hold_waits_while_its_closing_is_owed() {
    for (owed, power) in [("opening.rhai", "off"), ("other.rhai", "on")] {
        let mut venue = Venue::new(1);
        venue.run("closing", r#"power("all", off);"#);
        venue.unplug("d1");
        venue.attempt("emergency", r#"hold("all"); power("all", on);"#);
        venue.run("opening", r#"power("all", on);"#);
        venue.restart();
        let desired = &venue.runner.desired;
        desired.set_owed_closings([owed.to_owned()].into());
        venue.run("all-clear", r#"release("all");"#);
        venue.plug_in("d1");
        venue.wait(600);
        assert_eq!(venue.menu("d1", "power"), power, "with {owed} owed");
    }
}

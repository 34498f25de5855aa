//! Kept displays are put right.

use IncidentKind::{MainsLoss, RemoteOff, RemoteOn};

use super::*;
use crate::script::Ending;
use crate::sim::Quirk;
use crate::time::Cancelled;

const MORNING: &str = concat!(
    r#"power("all", on); volume("all", 7); input("all", "hdmi2"); "#,
    r#"key(1, "volume-up"); keep("all");"#,
);

#[test]
fn a_display_that_is_switched_off_is_on_again_within_15_seconds() {
    let venue = Venue::new(16);
    venue.run("morning", MORNING);
    for delay in 0..12 {
        venue.wait(700 + delay);
        venue.begin_incident("d16", RemoteOff);
        venue.wait(12);
        assert_eq!(venue.menu("d16", "power"), "on");
    }
    venue.wait(10);
    assert_eq!(venue.unasked(), ["d16 was switched off"; 12]);
}

#[test]
fn after_silence_every_kept_setting_is_sent_again_in_a_workable_order_and_no_key() {
    let venue = Venue::new(2);
    let more = r#"tile([[1, 2]]); energy_saving(1, "off"); backlight(1, 33); raw(1, "kg", "05");"#;
    venue.run("morning", &format!("{MORNING} {more}"));
    for frame in [
        "dd 01 00", "di 01 09", "kf 01 00", "mg 01 00", "jq 01 03", "kg 01 06",
    ] {
        venue.meddle(frame);
    }
    venue.begin_incident("d1", MainsLoss);
    venue.wait(600);
    venue.end_incident("d1", MainsLoss);
    venue.wait(20);
    assert_eq!(
        venue.menu(
            "d1",
            "power input volume tile_mode tile_id backlight contrast"
        ),
        "on hdmi2 7 [2, 1] 1 33 6"
    );
    assert_eq!(venue.unasked(), ["alert", "d1 stopped answering"]);
}

#[test]
fn only_the_listed_settings_are_kept() {
    let venue = Venue::new(3);
    venue.run(
        "morning",
        &format!(r#"{MORNING} keep(2, ["Power"]); keep(3, off);"#),
    );
    venue.wait(20);
    for frame in ["xb 01 92", "xb 02 92", "xb 03 92"] {
        venue.meddle(frame);
    }
    venue.begin_incident("d2", RemoteOff);
    venue.begin_incident("d3", RemoteOff);
    venue.wait(20);
    assert_eq!(
        ["d1", "d2", "d3"].map(|name| venue.menu(name, "power input")),
        ["on hdmi2", "on hdmi3", "off hdmi3"]
    );
}

#[test]
fn a_write_that_failed_is_kept_and_a_power_off_that_was_missed_is_delivered() {
    let venue = Venue::new(1);
    venue.unplug("d1");
    let morning = venue.attempt("morning", MORNING);
    assert_eq!(morning.report.ending, Ending::Failed);
    venue.plug_in("d1");
    venue.wait(15);
    assert_eq!(venue.menu("d1", "input volume"), "hdmi2 7");

    venue.unplug("d1");
    venue.attempt("evening", "power(1, off);");
    venue.wait(3600);
    venue.plug_in("d1");
    venue.wait(15);
    assert_eq!(venue.menu("d1", "power"), "off");
    venue.begin_incident("d1", RemoteOn);
    venue.wait(600);
    assert_eq!(venue.menu("d1", "power"), "on", "the keep has ended");
}

#[test]
fn a_keep_ends_however_a_script_switches_the_display_off() {
    for off in [
        "power(1, off)",
        "power(0, off)",
        r#"key(1, "power-off")"#,
        r#"key(1, "power")"#,
        r#"raw(1, "ka", "00")"#,
    ] {
        let venue = Venue::new(1);
        venue.run("morning", MORNING);
        venue.run("evening", off);
        venue.wait(120);
        assert_eq!(venue.menu("d1", "power"), "off", "{off}");
        assert_eq!(venue.unasked(), NOTHING, "{off}");
    }
}

#[test]
fn a_model_that_is_silent_in_standby_is_switched_on_unseen() {
    let venue = Venue::with(1, "profile = 'lg-tv'", lifelike(&[Quirk::SilentStandby]));
    venue.run("morning", MORNING);
    venue.wait(60);
    venue.begin_incident("d1", RemoteOff);
    venue.wait(15);
    assert_eq!(venue.menu("d1", "power"), "on");
}

#[test]
fn a_display_that_will_not_stay_on_gets_one_alert_and_ever_fewer_tries() {
    let venue = Venue::new(1);
    venue.run("morning", MORNING);
    let mut hours = Vec::new();
    for _ in 0..3 {
        for _ in 0..360 {
            venue.wait(10);
            venue.begin_incident("d1", RemoteOff);
        }
        hours.push(venue.unasked());
    }
    let alerts = hours.iter().flatten().filter(|line| *line == "alert");
    assert_eq!(alerts.count(), 1);
    let events_per_hour: Vec<usize> = hours.iter().map(Vec::len).collect();
    assert_eq!(events_per_hour, [10, 1, 1], "{hours:?}");
}

#[test]
fn a_busy_script_a_lagging_reading_or_a_restart_causes_no_correction_and_hides_none() {
    let mut venue = Venue::with(2, "", lifelike(&[Quirk::InputLag, Quirk::PcInput]));
    venue.run("morning", MORNING);
    venue.run(
        "show",
        r#"for n in 0..100 { input(1, if n % 2 == 0 { "hdmi1" } else { "hdmi3" }); wait(1.3); }"#,
    );
    assert_eq!(venue.unasked(), NOTHING);
    venue.restart();
    venue.wait(60);
    assert_eq!(venue.unasked(), NOTHING);

    let _busy = venue.begin("busy", "loop { contrast(2, 1); contrast(2, 2); }");
    venue.begin_incident("d1", RemoteOff);
    venue.wait(15);
    assert_eq!(venue.menu("d1", "power"), "on");
    venue.stop();
}

#[test]
fn a_site_that_keeps_nothing_is_left_alone() {
    let venue = Venue::new(2);
    venue.unplug("d2");
    venue.attempt("morning", r#"power("all", on); input("all", "hdmi2");"#);
    venue.begin_incident("d1", RemoteOff);
    venue.plug_in("d2");
    venue.wait(3600);
    assert_eq!(venue.menu("d1", "power"), "off");
    assert_eq!(venue.menu("d2", "input"), "hdmi1");
    assert_eq!(venue.unasked(), ["alert"]);
}

#[test]
fn what_a_stopped_run_had_not_sent_is_not_sent_by_a_correction() {
    let venue = Venue::with_slow_d2(600);
    venue.run(
        "morning",
        r#"power("all", on); backlight("all", 80); volume("all", 5); keep("all");"#,
    );
    let script = concat!(
        "for n in 10..=30 { contrast(2, n); } volume(2, 1); volume(2, 2); ",
        r#"power(2, off); fade(1, "backlight", 0, "20s");"#,
    );
    let run = venue.begin("a", script);
    venue.wait(5);
    run.cancel
        .cancel(Cancelled::Stopped("by the test".to_owned()));
    venue.wait(60);
    assert_eq!(venue.menu("d2", "power volume"), "on 5");
    let backlight: i32 = venue.menu("d1", "backlight").parse().unwrap();
    assert!((55..70).contains(&backlight));
}

#[test]
fn a_keep_that_will_not_keep_a_display_on_says_so() {
    let venue = Venue::new(3);
    venue.run("evening", "power(3, off);");
    let ran = venue.attempt("a", r#"power(1, on); keep("all"); keep(2, ["input"]);"#);
    let reasons = [
        "keep does not switch d2 on, since no script has set the power",
        "keep does not switch d3 on, since evening.rhai last set the power to off",
    ];
    assert_eq!(ran.warnings, reasons);
}

#[test]
fn a_scripts_broadcast_causes_no_correction() {
    let venue = Venue::new(2);
    venue.run("morning", MORNING);
    venue.wait(60);
    venue.run("show", r#"input(0, "hdmi3");"#);
    venue.wait(60);
    assert_eq!(venue.menu("d2", "input"), "hdmi3");
    assert_eq!(venue.unasked(), NOTHING);
}

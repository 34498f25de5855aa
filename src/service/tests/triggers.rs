//! Which changes to a display start an `on_display` script.

use IncidentKind::{MainsLoss, RemoteOff, RemoteOn, SignalLoss};

use super::*;
use crate::sim::Quirk;

/// Adds a script that runs at every kind of change to `d1`.
fn watched(venue: Venue) -> Venue {
    let changes = [
        "on",
        "off",
        "input",
        "lost",
        "back",
        "signal-lost",
        "signal-back",
    ];
    let script: String = changes
        .iter()
        .map(|change| format!("on_display(1, {change:?});"))
        .collect();
    venue
        .monitor
        .replace_programs(&[venue.program("watch", &script)]);
    venue.wait(15);
    venue
}

#[test]
fn each_change_that_no_script_caused_is_one_run() {
    let venue = watched(Venue::new(2));
    let runs_that_follow = || {
        venue.wait(25);
        venue.unasked()
    };
    let after = |kind| {
        venue.begin_incident("all", kind);
        runs_that_follow()
    };
    let after_end_of = |kind| {
        venue.end_incident("all", kind);
        runs_that_follow()
    };
    assert_eq!(after(SignalLoss), ["d1 loses its signal"]);
    assert_eq!(after_end_of(SignalLoss), ["d1 has a signal again"]);
    assert_eq!(after(RemoteOff), ["d1 is switched off"]);
    assert_eq!(after(RemoteOn), ["d1 is switched on"]);
    venue.meddle("xb 01 91");
    assert_eq!(after(RemoteOn), ["d1 changes input"]);
    assert_eq!(after(MainsLoss), ["d1 stops answering"]);
    assert_eq!(
        after_end_of(MainsLoss),
        ["d1 answers again", "d1 is switched off"]
    );
}

#[test]
fn what_scripts_cause_is_no_trigger() {
    let script = concat!(
        r#"for target in ["all", 0] { input(target, "hdmi2"); wait(30); "#,
        "power(target, off); wait(30); power(target, on); wait(30); ",
        r#"input(target, "hdmi1"); wait(30); }"#,
        "\n        ",
        r#"key(1, "power"); wait(30); raw(1, "ka", "01"); wait(30);"#,
    );
    for (link, quirk) in [
        ("", Quirk::InputLag),
        ("broadcast = true", Quirk::SilentWarmUp),
        ("profile = 'lg-tv'", Quirk::SilentStandby),
    ] {
        let venue = watched(Venue::with(2, link, lifelike(&[quirk])));
        venue.run("a", script);
        assert_eq!(venue.unasked(), NOTHING, "{link}");
    }
}

#[test]
fn the_failover_recipe_switches_once_and_keep_follows_it() {
    let venue = Venue::new(2);
    let recipe = include_str!("../../../examples/fail-over.rhai").replace("\"signs\"", "\"all\"");
    venue
        .monitor
        .replace_programs(&[venue.program("fail-over", &recipe)]);
    venue.run(
        "morning",
        r#"power("all", on); input("all", "hdmi1"); keep("all");"#,
    );
    venue.wait(30);
    venue.begin_incident("d2", SignalLoss);
    venue.wait(120);
    assert_eq!(
        [venue.menu("d1", "input"), venue.menu("d2", "input")],
        ["hdmi1", "hdmi2"]
    );
    assert_eq!(venue.unasked(), ["d2 loses its signal"]);
}

//! Keeps and holds, as the commands show them and the state folder stores them.

use serde_json::json;

use crate::support::{Cable, Site, Webhook, acknowledge, wait_for};

#[test]
fn a_hold_and_a_keep_outlast_a_kill_and_show_in_status() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    let site =
        Site::on(&port, "").with("emergency.rhai", r#"hold("left"); input("left", "hdmi3");"#);
    let service = site.serve(&[]);
    site.run_code(r#"input("all", "hdmi2"); keep("right")"#)
        .ends(0, &[]);
    site.run(&["run", "emergency"]).ends(0, &[]);
    drop(service);
    site.run_code("volume(1, 9)").ends(
        0,
        &["warning: volume was not sent to left, which emergency.rhai holds"],
    );

    let service = site.serve(&[]);
    let status = site.run(&["status"]).out;
    assert!(
        status.contains("held by emergency.rhai\n") && status.ends_with("kept\n"),
        "{status}"
    );
    let displays = &service.get("/api/status").json()["displays"];
    assert_eq!(
        [&displays[0]["held_by"], &displays[1]["kept"]],
        [&json!("emergency.rhai"), &json!(true)]
    );
    let rehearsal = site.run(&["rehearse"]).out;
    assert!(rehearsal.starts_with("emergency.rhai holds left now."));
    let output = site.run_code("release(1); print([read_input(1), read_volume(1)])");
    assert_eq!(output.out, "[\"hdmi2\", 9]\n");
}

#[test]
fn a_correction_is_in_the_history_and_one_that_keeps_failing_alerts() {
    let webhook = Webhook::start(&[]);
    // The display accepts the new input, but goes on reporting another.
    let cable = Cable::answering(|request| {
        if request == "xb 01 ff" {
            "b 01 OK90x".into()
        } else {
            acknowledge(request)
        }
    });
    let site = Site::on(
        &cable.port,
        &format!("[alerts]\nwebhook = '{}'", webhook.url),
    );
    site.write("job.rhai", r#"on_start(); input(1, "hdmi2"); keep(1);"#);
    let service = site.serve(&[]);
    let correction = wait_for("a correction", || {
        service
            .get("/api/history?script=(keep)")
            .json()
            .get(0)
            .cloned()
    });
    assert_eq!(
        [&correction["trigger"], &correction["commands"][0]["call"]],
        ["left was on another input", r#"input("left", "hdmi2")"#]
    );
    assert!(webhook.texts(1)[0].starts_with("left will not stay as it was set"));
    site.run_code("keep(1, off)").ends(0, &[]);
    assert_eq!(
        webhook.texts(2)[1],
        "Cleared: left no longer needs correcting"
    );
}

#[test]
fn without_a_service_keep_says_that_it_needs_one() {
    let output = Site::on("COM1", "").run(&["run", "--simulate", "-e", "print(keep(1))"]);
    assert_eq!(
        output.ends(0, &["warning: keep needs a service"]).out,
        "false\n"
    );
}

#[test]
fn a_rehearsal_shows_how_the_site_copes_with_a_bad_day() {
    let events = r#"[simulator]
        events = [
            { at = "daily at 12:00", displays = ["left"], what = "remote-off" },
            { at = "daily at 13:00", displays = ["all"], what = "mains-loss", lasts = "10 minutes" },
            { at = "daily at 14:00", displays = ["right"], what = "signal-loss" },
        ]"#;
    let morning =
        r#"schedule("daily at 08:00"); power("all", on); input("all", "hdmi1"); keep("right");"#;
    let spare = r#"on_display("all", "signal-lost"); input(trigger().display, "hdmi2"); hold(trigger().display, "1h");"#;
    let tell =
        r#"on_display("left", off); alert(`${trigger().display} is off (${trigger().kind})`);"#;
    let site = Site::on("COM1", events)
        .with("morning.rhai", morning)
        .with("spare.rhai", spare)
        .with("tell.rhai", tell);
    insta::assert_snapshot!(
        site.run(&["rehearse", "--from", "2027-01-04", "--days", "1"])
            .ends(0, &[])
            .out
    );
}

#[test]
fn check_finds_wrong_uses() {
    let script = "keep(1, [\"pwoer\"]);\nkeep(0);\nkeep(1, []);\nhold(1, 0);\non_display(1, \"signal lost\");\non_display(1, \"of\");";
    insta::assert_snapshot!(
        Site::on("COM1", "profile = 'lg-classic'")
            .with("job.rhai", script)
            .run(&["check"])
            .ends(2, &[])
            .err
    );
}

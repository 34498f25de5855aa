//! The webhook.

use crate::support::{Site, Webhook, wait_until};

fn alerting(url: &str) -> Site {
    Site::on("COM1", &format!("[alerts]\nwebhook = '{url}'"))
}

#[test]
fn a_repeating_fault_alerts_once_across_a_restart_and_again_when_it_clears() {
    let webhook = Webhook::start(&[]);
    let script = r#"schedule("every 1 second"); let mood = read_text("mood.txt"); print(mood);
        if mood == "bad" { alert("It is \"hot\""); throw `no luck at ${now()}`; }"#;
    let site = alerting(&webhook.url)
        .with("job.rhai", script)
        .with("mood.txt", "bad");
    let service = site.serve(&[]);
    service.wait_for_output("bad\nbad\n");
    service.stop();
    let service = site.serve(&[]);
    service.wait_for_output("bad\n");
    site.write("mood.new", "good");
    std::fs::rename(site.path("mood.new"), site.path("mood.txt")).unwrap();
    service.wait_for_output("good\ngood\n");
    let texts = webhook.texts(4);
    assert!(
        texts[1].starts_with("job.rhai failed: no luck at 20"),
        "{texts:?}"
    );
    assert_eq!(
        [&texts[..1], &texts[2..]].concat(),
        [
            "It is \"hot\"",
            "Cleared: job.rhai has run without failure",
            "Cleared: It is \"hot\""
        ]
    );
}

#[test]
fn a_script_that_stops_loading_alerts_and_a_failed_post_is_retried() {
    let webhook = Webhook::start(&[503]);
    let site = alerting(&webhook.url).with("job.rhai", "print(1);");
    let _service = site.serve(&[]);
    site.write("job.rhai", "prnt(1);");
    let broken = "job.rhai does not load, so its last good version stays in use: there is no function named prnt (job.rhai line 1)";
    assert_eq!(webhook.texts(2), [broken, broken]);
    site.write("job.rhai", "print(2);");
    assert_eq!(webhook.texts(3)[2], "Cleared: job.rhai loads again");
}

#[test]
fn a_missed_run_alerts() {
    let webhook = Webhook::start(&[]);
    let site =
        alerting(&webhook.url).with("job.rhai", r#"schedule("daily at 08:00"); catch_up("0s");"#);
    site.serve(&[]).stop();
    let mut timetable: serde_json::Value =
        serde_json::from_str(&site.read(".wallscript/timetable.json").unwrap()).unwrap();
    let last_seen_long_ago = serde_json::json!({
        "seen": "2020-01-01T00:00:00Z", "fired": [], "distrusted": false, "opened": null
    });
    timetable["scripts"]["job.rhai"]["triggers"]["daily at 08:00"] = last_seen_long_ago;
    site.write(".wallscript/timetable.json", timetable.to_string());
    let _service = site.serve(&[]);
    assert!(webhook.texts(1)[0].starts_with("job.rhai missed its run: it was due on "));
}

#[test]
fn a_webhook_that_never_answers_holds_up_no_run() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = alerting(&format!("http://{}/", silent.local_addr().unwrap()));
    site.write(
        "job.rhai",
        "on_start(); for n in 0..20 { alert(n); } print(\"done\");",
    );
    let service = site.serve(&[]);
    // Twenty posts, each waited out, would take far longer than the test's timeout.
    wait_until("the run", || service.output().contains("done"));
    service.stop().ends(0, &["have not reached the webhook"]);
}

#[test]
fn each_display_alerts_and_clears_for_itself() {
    let webhook = Webhook::start(&[]);
    let site = Site::empty().with(
        "job.rhai",
        r#"schedule("every 1 second"); volume("all", 5);"#,
    );
    let silence = |id: u8| {
        let displays = "displays = { screen-1 = { id = 1 }, screen-2 = { id = 2 } }\nlinks.a = { port = 'COM1', timeout = '100ms' }";
        site.write(
            "wallscript.toml",
            format!(
                "{displays}\nalerts.webhook = '{}'\nsimulator.silent = ['screen-{id}']",
                webhook.url
            ),
        );
    };
    silence(1);
    let _service = site.serve(&["--simulate"]);
    assert_eq!(
        webhook.texts(1),
        ["[simulated] job.rhai failed: screen-1 is not answering on COM1 (job.rhai line 1)"]
    );
    silence(2);
    let texts = webhook.texts(3);
    assert!(
        texts[1].contains("screen-2 is not answering")
            && texts[2].contains("Cleared: screen-1 is not"),
        "{texts:?}"
    );
}

#[test]
fn an_alert_that_never_arrived_is_raised_again_after_a_restart() {
    let webhook = Webhook::start(&[503, 503]);
    let site = alerting(&webhook.url).with("job.rhai", "prnt(1);");
    let service = site.serve(&[]);
    webhook.texts(2);
    drop(service);
    let _service = site.serve(&[]);
    assert!(webhook.texts(3)[2].starts_with("job.rhai does not load"));
}

#[test]
fn a_post_that_fails_is_logged_without_the_address() {
    let webhook = Webhook::start(&[404]);
    let site = alerting(&webhook.url).with("job.rhai", r#"on_start(); alert("hot");"#);
    let service = site.serve(&["-v"]);
    service.wait_for_log("an alert did not reach the webhook: the server answered 404");
    assert!(!service.stop().err.contains("secret"));
}

#[test]
fn notify_is_sent_every_time_and_never_cleared() {
    let webhook = Webhook::start(&[]);
    let site = alerting(&webhook.url).with("job.rhai", r#"notify("hi"); notify("hi");"#);
    site.run(&["run", "job"]).ends(0, &["notified: hi"]);
    site.write("job.rhai", r#"notify("bye");"#);
    site.run(&["run", "job"]).ends(0, &[]);
    assert_eq!(webhook.texts(3), ["hi", "hi", "bye"]);
}

#[test]
fn a_test_alert_shows_the_answer() {
    let webhook = Webhook::start(&[301]);
    let site = alerting(&format!("{}'\nformat = 'slack", webhook.url));
    site.run(&["test-alert"])
        .ends(1, &["did not arrive: the server answered 301"]);
    site.run(&["test-alert", "a<b"])
        .ends(0, &[])
        .prints("The server answered 200");
    assert_eq!(webhook.texts(2)[1], "a&lt;b");
}

#[test]
fn a_scripts_text_cannot_forge_a_line_of_the_log_or_the_history() {
    let script =
        r#"on_start(); let t = "a\nFORGED\x1b[2J"; alert(t); notify(t); warn(t); throw t;"#;
    let site = Site::on("COM1", "").with("job.rhai", script);
    let service = site.serve(&[]);
    service.wait_for_log(r"alert: job.rhai failed: a\nFORGED\u{1b}[2J");
    for shown in [service.stop().err, site.run(&["history", "--full"]).out] {
        assert!(
            shown.contains("FORGED") && !shown.contains("\nFORGED") && !shown.contains('\x1b'),
            "{shown}"
        );
    }
}

#[test]
fn a_stray_copy_alerts_once_and_a_conflict_copy_never_runs() {
    let webhook = Webhook::start(&[]);
    let site = alerting(&webhook.url).with(
        "a (conflicted copy 2027-01-03).rhai",
        r#"on_start(); print("ran");"#,
    );
    let service = site.serve(&[]);
    webhook.texts(1);
    site.write("a - Copy.rhai", "print(1);");
    webhook.texts(2);
    std::fs::remove_file(site.path("a - Copy.rhai")).unwrap();
    let texts = webhook.texts(3);
    let starts = [
        "a (conflicted copy",
        "a - Copy.rhai looks like",
        "Cleared: a - Copy.rhai",
    ];
    for (text, start) in texts.iter().zip(starts) {
        assert!(text.starts_with(start), "{texts:?}");
    }
    assert_eq!(service.stop().out, "");
}

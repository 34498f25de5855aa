//! What earlier releases stored, and what programs written against them rely on.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Feed, Process, Site, Webhook, wait_for};

const VERSION_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1");
const VERSION_1_KEEPS: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/version-1-keeps"
);

fn copy(from: &Path, site: &Site, to: &str) {
    for entry in fs::read_dir(from).unwrap().flatten() {
        let name = format!("{to}/{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            copy(&entry.path(), site, &name);
        } else {
            site.write(&name, fs::read(entry.path()).unwrap());
        }
    }
}

/// The stored site, with this many of its three displays answering.
fn version_1(displays: &str) -> (Site, Process) {
    let site = Site::empty();
    copy(&Path::new(VERSION_1).join("site"), &site, ".");
    copy(&Path::new(VERSION_1).join("state"), &site, ".wallscript");
    let (simulator, port) = site.simulator(&["--displays", displays]);
    symlink(port, site.path("cable")).unwrap();
    (site, simulator)
}

#[test]
fn version_1_history_opens() {
    let (site, _simulator) = version_1("2");
    let history = site.run(&["history", "--json"]).json_lines();
    let outcomes: Vec<_> = history
        .iter()
        .map(|record| [&record["script"], &record["outcome"]])
        .collect();
    assert_eq!(
        outcomes,
        [
            ["watch.rhai", "failed"],
            ["opening.rhai", "ok"],
            ["(-e)", "ok"],
            ["killed.rhai", "failed"]
        ]
    );
    let failure = "unplugged is not answering on cable (watch.rhai line 3)";
    let watch = json!({
        "script": "watch.rhai",
        "trigger": "on start",
        "started": "2026-12-21T09:53:37.296+00:00",
        "outcome": "failed",
        "detail": failure,
        "seconds": 0.991,
        "output": ["watched"],
        "failures": [failure],
        "alerts": ["The wall is hot"],
        "commands": [{
            "file": "watch.rhai",
            "line": 3,
            "call": "volume(\"unplugged\", 5)",
            "result": "false",
        }],
        "commands_omitted": 0,
    });
    assert_eq!(history[0], watch);
}

#[test]
fn version_1_remembered_values_and_snapshots_open() {
    let (site, _simulator) = version_1("2");
    let run = |code| site.run_code(code);
    let recalled = run(r#"print(recall("show", 0))"#)
        .ends(0, &["a snapshot of left, taken 2026-12-21 09:53 UTC"]);
    assert_eq!(
        recalled.out,
        "#{\"levels\": [1, 2.5], \"name\": \"Café\", \"on\": true}\n"
    );
    let restored =
        run(r#"restore("Show"); print([read_backlight(1), read_rgb_gain(2), read_tile_id(2)])"#);
    assert_eq!(restored.ends(0, &[]).out, "[61, [190, 188, 185], 2]\n");
    assert_eq!(
        run(r#"backlight(1, 5); restore("protected-1"); print(read_backlight(1))"#)
            .ends(0, &[])
            .out,
        "61\n"
    );
}

#[test]
fn version_1_last_good_versions_open() {
    let (site, _simulator) = version_1("2");
    site.write("wallscript.toml", "[links");
    let service = site.serve(&[]);
    assert_eq!(
        service.status_of("POST /api/scripts/broken.rhai/run", ""),
        202
    );
    service.wait_for_output("good version 12");
    assert_eq!(
        service.get("/api/status").json()["displays"][2]["name"],
        "unplugged"
    );
}

#[test]
fn version_1_timetable_opens() {
    let (site, _simulator) = version_1("2");
    // As if this computer had written it, long ago and in this boot.
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id");
    let timetable = site
        .read(".wallscript/timetable.json")
        .unwrap()
        .replace("2026-12-21", "2020-12-21");
    let timetable = timetable.replace(
        "e35f9b91-3abb-46ea-a903-f7608965e2cf",
        boot.as_deref().unwrap_or("").trim(),
    );
    site.write(".wallscript/timetable.json", timetable);
    let service = site.serve(&[]);
    service.wait_for_log("minute.rhai was missed");
    service.wait_for_output("watched");
    assert_eq!(
        service.stop().err.contains("opening.rhai started"),
        boot.is_err()
    );
}

#[test]
fn version_1_alerts_are_not_repeated_and_do_clear() {
    let (site, simulator) = version_1("2");
    let service = site.serve(&[]);
    service.wait_for_log("watch.rhai failed");
    let log = service.stop().err;
    assert!(
        !log.contains("alert: watch.rhai")
            && !log.contains("alert: The")
            && !log.contains("alert: broken"),
        "{log}"
    );

    drop(simulator);
    let (_simulator, port) = site.simulator(&["--displays", "3"]);
    fs::remove_file(site.path("cable")).unwrap();
    symlink(port, site.path("cable")).unwrap();
    site.run_code(r#"remember("hot", false)"#).ends(0, &[]);
    site.write("broken.rhai", "print(1);");
    let service = site.serve(&[]);
    for cleared in [
        "broken.rhai loads again",
        "watch.rhai has run without failure",
        "The wall is hot",
    ] {
        service.wait_for_log(&format!("alert: Cleared: {cleared}"));
    }
}

#[test]
fn every_released_function_remains() {
    let definitions = Site::empty()
        .run(&["functions", "--definitions"])
        .out
        .replace(": ?", "");
    let released = fs::read_to_string(Path::new(VERSION_1).join("functions.txt")).unwrap();
    for function in released.lines() {
        assert!(
            definitions.contains(&format!("\nfn {function} ")),
            "{function} is gone"
        );
    }
}

/// In a line of help, these are a flag's short and long forms.
fn first_two_words(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split([' ', ',']).filter(|word| !word.is_empty());
    words.take(2)
}

#[test]
fn every_released_command_and_flag_remains() {
    let commands = [
        ("run", "-e --watch --trace --arg -y --yes"),
        ("serve", "--listen --origin"),
        ("check", ""),
        ("plan", "--from --days --json"),
        ("rehearse", "--from --days"),
        ("status", "--json"),
        ("history", "--last --problems --full --edits --json"),
        ("page", ""),
        (
            "fleet status",
            "--broker --username --password-file --ca-file --json --only --tag --all",
        ),
        ("fleet run", "--only --tag --all --arg --wait"),
        ("fleet stop", "--only --tag --all"),
        ("ports", ""),
        ("scan", "--ids"),
        ("init", ""),
        ("repl", ""),
        ("functions", "--markdown --definitions"),
        ("completions", ""),
        (
            "simulate",
            "--displays --first-id --password --listen --standby --warm-up --reply-delay --silent --fault --fault-rate --seed",
        ),
    ];
    for (command, flags) in commands {
        let mut arguments: Vec<&str> = command.split(' ').collect();
        arguments.push("--help");
        let help = Site::empty().run(&arguments).ends(0, &[]).out;
        let listed: Vec<&str> = help.lines().flat_map(first_two_words).collect();
        let common = "--site --state-dir --simulate --port --profile --baud -v --verbose";
        for flag in flags.split_whitespace().chain(common.split(' ')) {
            assert!(listed.contains(&flag), "{command} has lost {flag}");
        }
    }
}

#[track_caller]
fn assert_fields(object: &Value, fields: &str) {
    for field in fields.split(' ') {
        assert!(
            object.get(field).is_some(),
            "{field} is missing from {object}"
        );
    }
}

#[test]
fn every_documented_json_field_remains() {
    const DISPLAY: &str = "name link id profile answering power input volume temp problem read_at";
    const PLANNED: &str = "at script trigger";
    const RECORD: &str =
        "script trigger started outcome detail seconds output failures alerts commands";
    let site = Site::on("COM1", "").with(
        "job.rhai",
        r#"on_start(); schedule("daily at 08:00"); volume(1, 5);"#,
    );
    let service = site.serve(&["--simulate"]);
    let get = |path: &str| service.get(&format!("/api/{path}")).json();
    let record = wait_for("the run", || get("history").get(0).cloned());
    assert_fields(&record, RECORD);
    assert_fields(&record["commands"][0], "file line call result");
    assert_fields(
        &get("status"),
        "simulated now walls runs notices displays faults mqtt",
    );
    assert_fields(&get("status")["displays"][0], DISPLAY);
    assert_fields(&get("status")["walls"][0], "name rows");
    assert_fields(&get("plan")[0], PLANNED);
    assert_fields(
        &get("scripts")[0],
        "name triggers loads diagnostics last_run",
    );
    let started = service.call("POST /api/scripts/job.rhai/run", &[], "");
    assert_fields(&started.json(), "id");
    assert_fields(&get("nothing"), "error diagnostics");
    let checked = service.call("POST /api/check", &[], "prnt(1)").json();
    assert_fields(&checked, "ok");
    assert_fields(
        &checked["diagnostics"][0],
        "severity message help file line column",
    );
    for (command, fields) in [("status", DISPLAY), ("plan", PLANNED), ("history", RECORD)] {
        assert_fields(
            &site.run(&[command, "--json", "--simulate"]).json_lines()[0],
            fields,
        );
    }
}

#[test]
fn every_released_trigger_kind_remains() {
    let script = |triggers: &str| format!("{triggers} print(`kind ${{trigger().kind}}.`);");
    let timed = r#"schedule("daily at 07:00"); on_open("daily 08:00-09:00"); on_close("daily 08:00-09:00");"#;
    let site = Site::on("COM1", "").with("job.rhai", script(&format!("on_start(); {timed}")));
    let rehearsal = site
        .run(&["rehearse", "--from", "2027-01-04", "--days", "1"])
        .out;
    let kinds: Vec<&str> = rehearsal
        .lines()
        .filter_map(|line| line.strip_prefix("    printed kind "))
        .collect();
    assert_eq!(kinds, ["start.", "schedule.", "open.", "close."]);
    assert_eq!(site.run(&["run", "job.rhai"]).out, "kind manual.\n");

    let service = site.serve(&["--simulate"]);
    site.write(
        "job.rhai",
        script(r#"on_save(); on_file_change("go.txt");"#),
    );
    service.wait_for_output("kind save.");
    site.write("go.txt", "now");
    service.wait_for_output("kind file.");
}

#[test]
fn version_1_keeps_and_holds_open() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    let site = Site::on(&port, "").with(
        ".wallscript/desired.json",
        include_str!("../fixtures/desired-version-1.json"),
    );
    let service = site.serve(&[]);
    let displays = &service.get("/api/status").json()["displays"];
    assert_eq!(
        [&displays[0]["held_by"], &displays[1]["kept"]],
        [&json!("emergency.rhai"), &json!(true)]
    );
    let released =
        site.run_code("release(1); print([read_input(1), read_volume(1), read_rgb_gain(1)])");
    assert_eq!(
        released.ends(0, &[]).out,
        "[\"hdmi2\", 9, [190, 188, 185]]\n"
    );
}

/// Moves the stored timeline to yesterday, since the service would remove one that is too old.
fn date_timeline_yesterday(site: &Site) {
    let yesterday = (chrono::Utc::now() - chrono::TimeDelta::days(1))
        .format("%Y-%m-%d")
        .to_string();
    for folder in ["changes", "periods"] {
        let stored = format!(".wallscript/timeline/{folder}/2026-12-24.jsonl");
        let text = site.read(&stored).unwrap();
        fs::remove_file(site.path(&stored)).unwrap();
        site.write(
            &stored.replace("2026-12-24", &yesterday),
            text.replace("2026-12-24", &yesterday),
        );
    }
}

/// The stored site, with this test's own servers in place of those that it had, and with no broker.
fn version_1_keeps(webhook: &Webhook, feed: &Feed) -> (Site, Process) {
    let site = Site::empty();
    copy(&Path::new(VERSION_1_KEEPS).join("site"), &site, ".");
    copy(
        &Path::new(VERSION_1_KEEPS).join("state"),
        &site,
        ".wallscript",
    );
    let site_file = site.read("wallscript.toml").unwrap();
    let (site_file, _) = site_file.split_once("[mqtt]").unwrap();
    let site_file = site_file.replace("http://127.0.0.1:18701/hook", &webhook.url);
    site.write(
        "wallscript.toml",
        site_file.replace("http://127.0.0.1:18701/hall.ics", &feed.url),
    );
    date_timeline_yesterday(&site);
    // The timed hold must not have run out.
    let soon = (chrono::Utc::now() + chrono::TimeDelta::hours(1)).to_rfc3339();
    let desired = site.read(".wallscript/desired.json").unwrap();
    site.write(
        ".wallscript/desired.json",
        desired.replace("2026-12-24T20:30:09.439339087Z", &soon),
    );
    let (simulator, port) = site.simulator(&["--displays", "3"]);
    symlink(port, site.path("cable")).unwrap();
    (site, simulator)
}

#[test]
fn version_1_state_with_holds_a_timeline_versions_and_a_waiting_alert_opens_whole() {
    let webhook = Webhook::start(&[]);
    let feed = Feed::start("BEGIN:VCALENDAR\r\nEND:VCALENDAR\r\n");
    let (site, _simulator) = version_1_keeps(&webhook, &feed);
    // With the boot that wrote it, the opening is not run again over the stored settings.
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let timetable = site.read(".wallscript/timetable.json").unwrap();
    site.write(
        ".wallscript/timetable.json",
        timetable.replace("ec983397-3af7-43e0-84b1-5deb2eb5c456", boot.trim()),
    );
    let service = site.serve(&[]);
    let get = |path: &str| service.get(&format!("/api/{path}")).json();

    assert_eq!(webhook.texts(1)[0], "The projector room is hot");

    let status = get("status");
    let displays = status["displays"].as_array().unwrap();
    let states: Vec<Value> = displays
        .iter()
        .map(|display| json!([display["kept"], display["held_by"]]))
        .collect();
    assert_eq!(
        states,
        [
            json!([true, "emergency.rhai"]),
            json!([true, null]),
            json!([false, "advert.rhai"])
        ]
    );

    let versions = get("scripts/quiet.rhai/versions");
    assert_eq!(versions[0]["text"], "volume(\"all\", 7);\n");
    assert_eq!(versions[1]["text"], "volume(\"all\", 5);\n");

    let timeline = get("displays/left/timeline").to_string();
    assert!(
        timeline.contains("Volume set to 80 by emergency.rhai (run by hand)"),
        "{timeline}"
    );
    assert_eq!(get("history?script=advert.rhai")[0]["outcome"], "ok");

    // What was asked for during the holds is sent when they end.
    let code = r#"release("all"); for name in ["left", "right"] { print([read_input(name), read_volume(name)]) }"#;
    let released = site.run_code(code).ends(0, &[]);
    assert_eq!(released.out, "[\"hdmi1\", 7]\n[\"hdmi1\", 7]\n");

    let log = service.stop().err;
    assert!(!log.contains("damaged"), "{log}");
}

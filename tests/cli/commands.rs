//! The commands that need no service.

use serde_json::json;

use crate::support::{Cable, Site, acknowledge};

#[test]
fn init_writes_a_site_that_checks_and_runs_and_overwrites_nothing() {
    let site = Site::empty().with("evening-off.rhai", "// mine");
    site.run(&["init"])
        .ends(0, &[])
        .prints("Kept ./evening-off.rhai");
    assert_eq!(
        site.run(&["check"]).out,
        "Checked the site file and 2 scripts: all is well.\n"
    );
    site.run(&["run", "--simulate", "morning-on"])
        .ends(0, &["│ screen-1 ", "on, hdmi1"]);
    site.write("wallscript.toml", "# mine");
    site.run(&["init"]).ends(0, &[]);
    assert_eq!(site.read("wallscript.toml").unwrap(), "# mine");
    assert_eq!(site.read("evening-off.rhai").unwrap(), "// mine");
    let definitions = site.read("lib/wallscript.d.rhai").unwrap();
    assert!(definitions.contains("\nfn tile_mode(target: ?, columns: ?, rows: ?) -> ?;\n"));
}

#[test]
fn init_with_a_port_lists_what_answers() {
    let cable = Cable::answering(|request| format!("{request} NG"));
    let site = Site::empty();
    site.run(&["init", "venue", "--port", &cable.port])
        .ends(0, &[]);
    let written = site.read("venue/wallscript.toml").unwrap();
    assert!(
        written.contains("profile = \"ctouch\"")
            && written.contains("screen-99 = { link = \"main\", id = 99 }"),
        "{written}"
    );
    site.run(&["check", "--site", "venue"]).ends(0, &[]);
}

#[test]
fn init_gives_each_of_several_ports_a_link() {
    let lobby = Cable::answering(acknowledge);
    let bar = Cable::answering(acknowledge);
    let site = Site::empty();
    site.run(&[
        "init",
        "--port",
        &lobby.port,
        "--port",
        &bar.port,
        "--port",
        &lobby.port,
    ])
    .ends(0, &[]);
    let written = site.read("wallscript.toml").unwrap();
    assert_eq!(written.matches("[links.").count(), 2);
    site.run_code(r#"volume("screen-2-7", 9)"#).ends(0, &[]);
    assert_eq!(lobby.writes(), [""; 0]);
    assert_eq!(bar.writes(), ["kf 07 09\r"]);
}

#[test]
fn the_site_is_found_from_the_script_upwards() {
    let site = Site::empty().with(
        "venue/wallscript.toml",
        "[links.a]\nport = 'COM1'\n[displays]\nsign = { id = 4 }",
    );
    site.write("venue/drafts/x.rhai", "print(displays(\"all\"));");
    assert_eq!(
        site.run(&["run", "venue/drafts/x.rhai"]).out,
        "[\"sign\"]\n"
    );
    site.run(&["check"])
        .ends(2, &["holds no wallscript.toml", "wallscript init"]);
    site.run(&["run", "absent.rhai"])
        .ends(2, &["there is no file absent.rhai"]);
    site.run_code("power(1, on)").ends(2, &["--port"]);
}

#[test]
fn plan_lists_runs_in_site_time() {
    let site = Site::empty()
        .with("wallscript.toml", "timezone = 'Europe/London'")
        .with("a.rhai", r#"schedule("daily at 01:30");"#);
    let plan = site
        .run(&[
            "plan",
            "--from",
            "2027-03-27 01:30",
            "--days",
            "2",
            "--json",
        ])
        .ends(0, &[])
        .json_lines();
    let run = |at| json!({"at": at, "script": "a.rhai", "trigger": "daily at 01:30"});
    assert_eq!(
        plan,
        [
            run("2027-03-27T01:30:00+00:00"),
            run("2027-03-28T02:00:00+01:00")
        ]
    );
}

#[test]
fn a_rehearsal_reports_changes_and_failures_and_touches_nothing() {
    let cable = Cable::answering(acknowledge);
    let hook = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let alerts = format!(
        "[alerts]\nwebhook = 'http://{}/'",
        hook.local_addr().unwrap()
    );
    let off = r#"schedule("daily at 18:00"); power("all", off); remember("n", 1); write_csv("x.csv", [[1]]); alert("off");"#;
    let site = Site::on(&cable.port, &alerts)
        .with("off.rhai", off)
        .with("late.rhai", r#"schedule("tue at 19:00"); volume(1, 5);"#);
    let output = site
        .run(&["rehearse", "--from", "2027-01-04", "--days", "2"])
        .ends(1, &[]);
    insta::assert_snapshot!(output.out);
    hook.set_nonblocking(true).unwrap();
    assert!(hook.accept().is_err() && cable.frames().is_empty());
    assert_eq!(std::fs::read_dir(site.path("")).unwrap().count(), 3);
}

#[test]
fn with_nobody_to_answer_prompts_do_not_hang() {
    let code = r#"print([ask("How many?", 3), confirm("Sure?")])"#;
    let run = |flag| Site::empty().run(&["run", flag, "-e", code]).out;
    assert_eq!(run("--yes"), "[3, true]\n");
    assert_eq!(run("--simulate"), "[3, false]\n");
}

#[test]
fn the_reference_and_completions_print() {
    let site = Site::empty();
    site.run(&["functions"])
        .prints("  fade(target, setting, to, duration)  ");
    site.run(&["functions", "input"]).prints("hdmi1");
    site.run(&["functions", "imput"])
        .ends(2, &["did you mean \"input\"?"]);
    site.run(&["completions", "bash"]).prints("--state-dir");
}

#[test]
fn work_inside_a_callback_is_held_to_the_limits_too() {
    let run = |code: &str| Site::empty().run_code(&format!("let a = []; a.pad(2000, 0); {code}"));
    run(r#"let s = "x"; s.pad(500000, "x"); a.map(|x| s + x)"#)
        .ends(1, &["the script's data has grown too large"]);
    run(r#"time_limit("1s"); let b = a; let c = a; a.all(|x| b.all(|y| c.all(|z| true)))"#)
        .ends(1, &["time limit"]);
    assert_eq!(run(r#"let s = "x"; s.pad(5, ""); print(s)"#).out, "x\n");
}

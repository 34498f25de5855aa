//! `serve`: its triggers, its reloads, its end, and the commands that go through it.

use crate::support::{Cable, Output, Site, acknowledge, wait_until};

#[test]
fn a_schedule_fires_beside_an_endless_loop_and_an_error() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "")
        .with("spin.rhai", "on_start(); loop { }")
        .with("throw.rhai", r#"on_start(); throw "no";"#)
        .with(
            "tick.rhai",
            r#"schedule("every 1 second"); power("right", on);"#,
        );
    let service = site.serve(&[]);
    wait_until("two ticks", || cable.writes().len() >= 2);
    assert_eq!(cable.writes()[..2], ["ka 02 01\r", "ka 02 01\r"]);
    service.stop();
    let history = site.run(&["history", "--json"]).json_lines();
    let record_of = |script: &str| {
        history
            .iter()
            .find(|record| record["script"] == script)
            .unwrap()
    };
    assert_eq!(record_of("spin.rhai")["outcome"], "stopped");
    assert_eq!(record_of("throw.rhai")["outcome"], "failed");
    assert_eq!(record_of("tick.rhai")["trigger"], "every 1 second");
    assert_eq!(
        record_of("tick.rhai")["commands"][0],
        serde_json::json!({"file": "tick.rhai", "line": 1, "call": "power(\"right\", on)", "result": "true"})
    );
    assert!(!site.path(".wallscript/address").exists());
}

#[test]
fn a_save_reloads_and_does_not_run() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "").with("job.rhai", "volume(1, 1);");
    let service = site.serve(&[]);
    site.write(
        "job.rhai",
        r#"on_start(); on_file_change("go.txt"); volume(1, 2);"#,
    );
    service.wait_for_log("loaded job.rhai: on start");
    site.write("new.rhai", "on_save(); volume(2, 3);");
    cable.wait_for("kf 02 03\r");
    assert_eq!(cable.writes(), ["kf 02 03\r"]);
    site.write("go.txt", "now");
    cable.wait_for("kf 01 02\r");
}

#[test]
fn a_data_file_triggers_a_run_and_a_script_that_writes_it_does_not_loop() {
    let cable = Cable::answering(acknowledge);
    let script = r#"on_file_change("data/*.csv");
        let level = read_csv(trigger().path)[0].level;
        backlight("left", level);
        write_csv(trigger().path, [#{ level: level + 1 }]);"#;
    let site = Site::on(&cable.port, "")
        .with("levels.rhai", script)
        .with("data/old.csv", "level\n1");
    let service = site.serve(&[]);
    site.write("data/Show.CSV", "Level\r\n75\r\n");
    service.wait_for_log("its own run caused that change");
    assert_eq!(cable.writes(), ["mg 01 4b\r"]);
}

/// How many last good versions are stored. A file that is still being written has no extension.
fn last_good_count(site: &Site) -> usize {
    let Ok(files) = std::fs::read_dir(site.path(".wallscript/last-good")) else {
        return 0;
    };
    files
        .flatten()
        .filter(|file| file.path().extension().is_some())
        .count()
}

#[test]
fn a_broken_save_keeps_the_old_version_even_across_a_kill() {
    let cable = Cable::answering(acknowledge);
    let site =
        Site::on(&cable.port, "").with("tick.rhai", r#"schedule("every 1 second"); volume(1, 7);"#);
    let service = site.serve(&[]);
    wait_until("the versions to be stored", || last_good_count(&site) == 2);
    site.write("tick.rhai", r#"schedule("every 1 second"); volme(1, 8);"#);
    site.write("wallscript.toml", "[links");
    service.wait_for_log("tick.rhai does not load, so its last good version stays in use");
    service.wait_for_log("wallscript.toml does not load");
    let wait_for_tick = || {
        let before = cable.writes().len();
        wait_until("another tick", || cable.writes().len() > before);
    };
    wait_for_tick();
    drop(service);
    let _service = site.serve(&[]);
    wait_for_tick();
    assert!(cable.writes().iter().all(|frame| frame == "kf 01 07\r"));
}

#[test]
fn site_file_changes_modules_and_deletions_are_picked_up() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "").with("lib/level.rhai", "export const LEVEL = 1;");
    site.write(
        "job.rhai",
        r#"on_save(); import "level" as level; volume("right", level::LEVEL);"#,
    );
    let service = site.serve(&[]);
    site.write(
        "wallscript.toml",
        site.read("wallscript.toml")
            .unwrap()
            .replace("id = 2 }", "id = 9 }\nthird = { id = 3 }"),
    );
    service.wait_for_log("3 displays");
    site.write("lib/level.rhai", "export const LEVEL = 2;");
    cable.wait_for("kf 09 02\r");
    std::fs::remove_file(site.path("job.rhai")).unwrap();
    service.wait_for_log("job.rhai is gone");
    assert_eq!(cable.writes().len(), 1);
    assert_eq!(service.get("/api/scripts").body, "[]");
}

#[test]
fn a_setting_that_is_added_to_a_profile_needs_no_restart() {
    let cable = Cable::answering(acknowledge);
    let profile =
        "extends = 'lg-signage'\n[settings]\ngamma = { command = 'jg', range = [0, 3] }\n";
    let site = Site::on(&cable.port, "profile = 'mine.toml'").with("mine.toml", profile);
    site.write("job.rhai", "on_start(); gamma(1, 2);");
    let _service = site.serve(&[]);
    cable.wait_for("jg 01 02\r");
    site.write(
        "mine.toml",
        format!("{profile}fan = {{ command = 'jf', range = [0, 9] }}"),
    );
    site.write("job.rhai", "on_save(); fan(1, 7);");
    cable.wait_for("jf 01 07\r");
}

#[test]
fn a_run_cut_off_by_a_kill_is_in_the_history() {
    let site = Site::on("COM1", "").with("long.rhai", r#"on_start(); print("begun"); wait(60);"#);
    site.serve(&["--simulate"]).wait_for_output("begun");
    let history = site.run(&["history", "--json", "--simulate"]).json_lines();
    assert_eq!(
        history[0]["detail"],
        "it never finished: wallscript was killed, or the power failed"
    );
    assert_eq!(site.run(&["history", "--json"]).out, "");
}

#[test]
fn displays_get_their_commands_when_no_state_can_be_written() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "").with(".wallscript", "a file, where the folder should be");
    site.write(
        "tick.rhai",
        r#"schedule("* * * * * *"); remember("n", 1); power(1, on);"#,
    );
    let service = site.spawn(&["serve", "--listen", "127.0.0.1:0"]);
    cable.wait_for("ka 01 01\r");
    service.wait_for_log("the history is not being kept");
}

fn run_and_type(site: &Site, arguments: &[&str], line: &str) -> Output {
    let mut process = site.spawn(arguments);
    process.type_line(line);
    process.finish()
}

/// Leaves out the lines of standard error that may rightly differ between two runs.
fn without_varying_lines(output: Output) -> Output {
    let err = output
        .err
        .lines()
        // Progress is told only when the work is slow, which depends on the machine.
        .filter(|line| !line.contains(" the settings: "))
        // Only a service keeps a list of problems.
        .filter(|line| !line.starts_with("warning: since "))
        .collect();
    Output { err, ..output }
}

/// Runs each kind of command that goes through a service, if there is one.
fn run_each_command(site: &Site) -> [Output; 7] {
    let interrupted = site.spawn(&[
        "run",
        "-e",
        r#"protect(1); backlight(1, 3); print("dim"); wait(60);"#,
    ]);
    interrupted.wait_for_output("dim");
    interrupted.signal("INT");
    let repl_lines = "let id = 1;\nif true {\n read_backlight(id)\n}";
    let outputs = [
        interrupted
            .finish()
            .ends(1, &["stopped by Ctrl-C", "as they were"]),
        run_and_type(site, &["run", "ask", "--trace"], "33").ends(0, &["Level? [5]", "> kf 01 21"]),
        run_and_type(site, &["repl"], repl_lines).ends(0, &[]),
        site.run_code("volume(1, 101)").ends(2, &[]),
        site.run_code("tile_id(1, 2)").ends(1, &["refused tile_id"]),
        site.run(&["status"]).ends(0, &[]),
        site.run(&["scan", "--ids", "1-2"]).ends(0, &[]),
    ];
    outputs.map(without_varying_lines)
}

#[test]
fn commands_go_through_the_service_and_behave_just_the_same() {
    let (_simulator, port) = Site::empty().simulator(&["--displays", "2"]);
    let site = Site::on(&port, "").with(
        "ask.rhai",
        r#"volume(1, ask("Level?", 5)); warn("loud"); print(read_volume(1)); alert("look");"#,
    );

    let alone = run_each_command(&site);
    assert_eq!([&alone[1].out, &alone[2].out], ["33\n", "80\n"]);
    let service = site.serve(&[]);
    assert_eq!(run_each_command(&site), alone);
    service.wait_for_log("ask.rhai started (by hand)");
}

#[test]
fn a_second_service_is_refused_and_a_stale_address_is_harmless() {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "");
    let service = site.serve(&[]);
    site.run(&["serve", "--listen", "127.0.0.1:0"])
        .ends(2, &["already running"]);
    site.run(&["serve", "--listen", "127.0.0.1:0", "--state-dir", "other"])
        .ends(2, &["already running"]);
    assert_eq!(
        site.run(&["page"]).out,
        format!("http://{}/#token={}\n", service.address, service.token)
    );
    drop(service);
    assert!(site.path(".wallscript/address").exists());
    site.run_code("power(1, on)").ends(0, &[]);
    site.run(&["page"]).ends(1, &["no service is running"]);
}

#[test]
fn schedules_run_when_the_default_address_is_taken() {
    // If this fails, something else has taken it, which serves as well.
    let _taken = std::net::TcpListener::bind("127.0.0.1:8232");
    let site =
        Site::on("COM1", "").with("tick.rhai", r#"schedule("every 1 second"); print("tick");"#);
    let service = site.spawn(&["serve", "--simulate"]);
    service.wait_for_output("tick");
    service.wait_for_log("the page is at");
    let log = service.log();
    assert!(log.contains("127.0.0.1:8232 is taken"));
    assert!(log.contains(&site.read(".wallscript/address").unwrap()));
}

#[test]
fn protect_restores_on_sigterm_and_leaves_word_after_a_kill() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    let site = Site::on(&port, "").with(
        "dim.rhai",
        r#"on_start(); protect("main"); backlight("main", 3); print("dim"); wait(60);"#,
    );
    let backlight = || site.run_code("print(read_backlight(2))");
    let service = site.serve(&[]);
    service.wait_for_output("dim");
    service.stop();
    assert_eq!(backlight().out, "80\n");

    for _ in 0..2 {
        site.spawn(&["run", "dim.rhai"]).wait_for_output("dim");
    }
    assert_eq!(
        backlight()
            .ends(0, &["is waiting", r#"restore("protected-1")"#])
            .out,
        "3\n"
    );
    site.run_code(r#"restore("protected-2"); restore("protected-1")"#)
        .ends(0, &[]);
    assert_eq!(backlight().out, "80\n");
    assert_eq!(backlight().err, "");
}

#[test]
fn a_port_of_a_service_with_several_links_is_not_taken_for_the_whole_site() {
    let first = Cable::answering(acknowledge);
    let second = Cable::answering(acknowledge);
    let links = format!(
        "links = {{ a.port = '{}', b.port = '{}' }}",
        first.port, second.port
    );
    let site = Site::empty().with(
        "wallscript.toml",
        format!("{links}\ndisplays.sign = {{ link = 'a', id = 1 }}"),
    );
    let _service = site.serve(&[]);
    site.run(&["run", "--port", &second.port, "-e", "volume(1, 77)"])
        .ends(2, &["the running service owns"]);
    assert_eq!(first.writes(), [""; 0]);
}

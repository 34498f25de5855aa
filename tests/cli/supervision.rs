//! Parts of the service that panic, hang or fall behind.
#![cfg(debug_assertions)]

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Stdio;
use std::time::Duration;

use crate::support::{Cable, Site, acknowledge, wait_for};

fn inject(site: &Site, part: &str, action: &str) {
    fs::write(site.failpoint(part), action).unwrap();
}

#[test]
fn a_part_that_panics_ends_the_service_with_a_failing_status_after_restoring() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    for part in ["scheduler", "reloader"] {
        let site = Site::on(&port, "").with(
            "dim.rhai",
            r#"on_start(); protect(1); backlight(1, 3); print("dim"); wait(60);"#,
        );
        let service = site.serve(&[]);
        service.wait_for_output("dim");
        inject(&site, part, "panic");
        site.write("new.rhai", "1");
        service
            .process
            .finish()
            .ends(1, &[&format!("the {part} has stopped")]);
        assert_eq!(
            site.run(&["run", "-e", "print(read_backlight(1))"]).out,
            "80\n"
        );
    }
}

#[test]
fn a_run_or_a_link_that_panics_fails_only_that_run() {
    for (part, reason) in [
        ("run", "wallscript had an internal error"),
        ("link", "the link had an internal error"),
    ] {
        let cable = Cable::answering(acknowledge);
        let site = Site::empty().with(
            "wallscript.toml",
            format!("links.a.port = '{}'", cable.port),
        );
        let _service = site.serve(&[]);
        inject(&site, part, "panic");
        site.run(&["run", "-e", "volume(1, 1)"]).ends(1, &[reason]);
        site.run(&["run", "-e", "volume(1, 2)"]).ends(0, &[]);
        assert_eq!(cable.writes(), ["kf 01 02\r"]);
        assert_eq!(
            site.run(&["history", "--json", "--problems"])
                .json_lines()
                .len(),
            1
        );
    }
}

#[test]
fn a_scheduler_that_hangs_fails_the_health_check_and_starves_the_systemd_watchdog() {
    let site = Site::on("COM1", "");
    let systemd = UnixDatagram::bind(site.notify_socket()).unwrap();
    let next_message = |seconds| {
        let mut message = [0; 64];
        systemd
            .set_read_timeout(Some(Duration::from_secs(seconds)))
            .unwrap();
        systemd.recv(&mut message).ok().map(|length| {
            String::from_utf8_lossy(&message[..length])
                .trim()
                .to_owned()
        })
    };
    let service = site.serve(&["--simulate"]);
    let health = || service.call("GET /healthz", &[], "");
    assert_eq!(
        [
            next_message(60).unwrap(),
            next_message(60).unwrap(),
            health().body
        ],
        ["READY=1", "WATCHDOG=1", "ok\n"]
    );

    inject(&site, "scheduler", "hang");
    wait_for("the watchdog to starve", || {
        next_message(3).is_none().then_some(())
    });
    let unhealthy = wait_for("the health check to fail", || {
        Some(health()).filter(|response| response.status == 503)
    });
    assert!(
        unhealthy
            .body
            .starts_with("the scheduler has made no progress")
    );
    fs::remove_file(site.failpoint("scheduler")).unwrap();
    assert_eq!(
        (next_message(60).unwrap().as_str(), health().status),
        ("WATCHDOG=1", 200)
    );
}

#[test]
fn status_does_not_wait_for_a_reload() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&["--simulate"]);
    inject(&site, "reloader", "hang");
    std::thread::scope(|scope| {
        let save = scope.spawn(|| {
            service
                .call("PUT /api/scripts/job.rhai", &[], "on_start();")
                .status
        });
        wait_for("the save", || {
            (site.read("job.rhai")? == "on_start();").then_some(())
        });
        assert_eq!(service.call("GET /api/status", &[], "").status, 200);
        assert_eq!(
            service.call("GET /api/scripts", &[], "").json()[0]["triggers"].to_string(),
            "[]"
        );
        fs::remove_file(site.failpoint("reloader")).unwrap();
        assert_eq!(save.join().unwrap(), 200);
    });
    assert_eq!(
        service.call("GET /api/scripts", &[], "").json()[0]["triggers"][0],
        "on start"
    );
}

#[test]
fn a_log_that_nobody_reads_holds_up_neither_runs_nor_the_history() {
    let script = r#"schedule("every 1 second"); let line = ""; line.pad(3000, "x"); for n in 0..100 { print(line); }"#;
    let site = Site::on("COM1", "").with("chatty.rhai", script);
    let mut command = site.command(&["serve", "--simulate", "--listen", "127.0.0.1:0"]);
    let mut service = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let finished = || {
        site.run(&["history", "--json", "--simulate"])
            .out
            .matches(r#""outcome":"ok""#)
            .count()
    };
    let outcome =
        std::panic::catch_unwind(|| wait_for("three runs", || (finished() >= 3).then_some(())));
    service.kill().and_then(|()| service.wait()).unwrap();
    assert!(outcome.is_ok());
}

//! Parts of the service that panic, hang or fall behind.
#![cfg(debug_assertions)]

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Stdio;
use std::time::Duration;

use crate::support::{Cable, Site, acknowledge, wait_for_value, wait_until};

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
        assert_eq!(site.run_code("print(read_backlight(1))").out, "80\n");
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
        site.run_code("volume(1, 1)").ends(1, &[reason]);
        site.run_code("volume(1, 2)").ends(0, &[]);
        assert_eq!(cable.writes(), ["kf 01 02\r"]);
        assert_eq!(
            site.run(&["history", "--json", "--problems"])
                .json_lines()
                .len(),
            1
        );
    }
}

/// The next message on the socket, or `None` if none comes in time.
fn receive(socket: &UnixDatagram, timeout: Duration) -> Option<String> {
    socket.set_read_timeout(Some(timeout)).unwrap();
    let mut buffer = [0; 64];
    let length = socket.recv(&mut buffer).ok()?;
    let message = String::from_utf8_lossy(&buffer[..length]);
    Some(message.trim().to_owned())
}

#[test]
fn a_scheduler_that_hangs_fails_the_health_check_and_starves_the_systemd_watchdog() {
    let site = Site::on("COM1", "");
    let systemd = UnixDatagram::bind(site.notify_socket()).unwrap();
    let next_message = |seconds| receive(&systemd, Duration::from_secs(seconds));
    let service = site.serve(&["--simulate"]);
    let health = || service.get("/healthz");
    assert_eq!(next_message(60).unwrap(), "READY=1");
    assert_eq!(next_message(60).unwrap(), "WATCHDOG=1");
    assert_eq!(health().body, "ok\n");

    inject(&site, "scheduler", "hang");
    wait_until("the watchdog's messages to stop", || {
        next_message(3).is_none()
    });
    let unhealthy = wait_for_value("the health check to fail", health, |response| {
        response.status == 503
    });
    assert!(
        unhealthy
            .body
            .starts_with("the scheduler has made no progress")
    );
    fs::remove_file(site.failpoint("scheduler")).unwrap();
    assert_eq!(next_message(60).unwrap(), "WATCHDOG=1");
    assert_eq!(health().status, 200);
}

#[test]
fn status_does_not_wait_for_a_reload() {
    let site = Site::on("COM1", "").with("job.rhai", "print(1);");
    let service = site.serve(&["--simulate"]);
    inject(&site, "reloader", "hang");
    std::thread::scope(|scope| {
        let save = scope.spawn(|| service.status_of("PUT /api/scripts/job.rhai", "on_start();"));
        wait_until("the save", || {
            site.read("job.rhai").as_deref() == Some("on_start();")
        });
        assert_eq!(service.get("/api/status").status, 200);
        assert_eq!(
            service.get("/api/scripts").json()[0]["triggers"].to_string(),
            "[]"
        );
        fs::remove_file(site.failpoint("reloader")).unwrap();
        assert_eq!(save.join().unwrap(), 200);
    });
    assert_eq!(
        service.get("/api/scripts").json()[0]["triggers"][0],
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
    // The service must be killed even if the wait gives up.
    let outcome = std::panic::catch_unwind(|| wait_until("three runs", || finished() >= 3));
    service.kill().unwrap();
    service.wait().unwrap();
    assert!(outcome.is_ok());
}

//! How fast a run gets its commands to the displays.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::measure::{median_of, paced, peak_mebibytes, percentile, timed, venue};
use crate::support::Site;

const TEN_SETTINGS: &str = r#"input("all", "hdmi2"); volume("all", 10); contrast("all", 60); brightness("all", 45); backlight("all", 70);
    color("all", 55); sharpness("all", 20); mute("all", on); osd("all", off); remote_lock("all", on);"#;

/// Seconds for this many writes, each sent as the last is answered.
fn bare_loop(port: &str, writes: usize) -> f64 {
    let began = Instant::now();
    let mut cable = BufReader::new(
        serialport::new(port, 9600)
            .timeout(Duration::from_secs(1))
            .open()
            .unwrap(),
    );
    for n in 0..writes {
        cable
            .get_mut()
            .write_all(format!("kf 01 {:02x}\r", n % 100).as_bytes())
            .unwrap();
        cable.skip_until(b'x').unwrap();
    }
    began.elapsed().as_secs_f64()
}

/// Seconds from before the process starts until this many displays have given this reply, written without its Set ID.
fn until_acknowledged(
    arguments: &[&str],
    script: &str,
    (letter, reply): (&str, &str),
    count: usize,
) -> f64 {
    median_of(3, || {
        let (site, _simulators) = venue(1, 16, arguments);
        let began = Instant::now();
        let mut run = site
            .command(&["run", "--trace", "-e", script])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(run.stderr.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let mut replies =
            lines.filter(|line| line.contains(&format!("< {letter} ")) && line.ends_with(reply));
        replies.nth(count - 1).unwrap();
        let seconds = began.elapsed().as_secs_f64();
        run.kill().and_then(|()| run.wait()).unwrap();
        seconds
    })
}

fn against_floor(seconds: f64, warm_up: f64, frames: usize) -> String {
    let (_simulator, port) = paced(&[]);
    let floor = warm_up + bare_loop(&port, frames);
    format!(
        "{seconds:.2} s against a floor of {floor:.2} s, {:.2}x",
        seconds / floor
    )
}

pub fn writes() -> String {
    let ((_simulator, port), site) = (
        paced(&[]),
        Site::empty().with("w.rhai", "for n in 0..200 { volume(1, n % 100); }"),
    );
    let (bare, ours): (Vec<_>, Vec<_>) = (0..5)
        .map(|_| {
            (
                bare_loop(&port, 200),
                timed(&site, &["run", "--port", &port, "w.rhai"], 0),
            )
        })
        .unzip();
    let (bare, ours) = (percentile(bare, 0.5), percentile(ours, 0.5));
    format!("{ours:.2} s against {bare:.2} s bare, {:.3}x", ours / bare)
}

pub fn warm_up_with_one_unplugged() -> String {
    let script = r#"power("all", on); input("all", "hdmi2"); volume("all", 10);"#;
    let arguments = ["--standby", "--warm-up", "4s", "--silent", "7"];
    against_floor(
        until_acknowledged(&arguments, script, ("f", "OK0ax"), 15),
        4.0,
        30,
    )
}

pub fn warm_up_with_late_acknowledgement() -> String {
    let script = r#"power("all", on); volume("all", 10);"#;
    let arguments = ["--standby", "--warm-up", "4s", "--fault", "late-ack"];
    // The power-on's exchange ends after the warm-up too.
    against_floor(
        until_acknowledged(&arguments, script, ("f", "OK0ax"), 16),
        4.0,
        32,
    )
}

pub fn ten_settings_with_one_unplugged() -> String {
    against_floor(
        until_acknowledged(&["--silent", "7"], TEN_SETTINGS, ("m", "OK01x"), 15),
        0.0,
        150,
    )
}

pub fn live_after_dead() -> String {
    let script = r#"power(7, on); input(1, "hdmi2");"#;
    format!(
        "{:.2} s",
        until_acknowledged(&["--silent", "7"], script, ("b", "OK91x"), 1)
    )
}

pub fn parallel(links: usize) -> String {
    let [one, many] = [1, links].map(|links| {
        let (site, _simulators) = venue(links, 16, &[]);
        median_of(3, || timed(&site, &["run", "-e", TEN_SETTINGS], 0))
    });
    format!(
        "{many:.2} s against {one:.2} s for one link, {:.3}x",
        many / one
    )
}

pub fn one_line() -> String {
    let ((_simulator, port), site) = (paced(&[]), Site::empty().with("keep", ""));
    let seconds = median_of(21, || {
        timed(&site, &["run", "--port", &port, "-e", "power(1, on)"], 0)
    });
    // The same run, held open by a question so that its peak can be read.
    let held = site.spawn(&[
        "run",
        "--port",
        &port,
        "-e",
        r#"power(1, on); confirm("Measured?")"#,
    ]);
    held.wait_for_log("Measured?");
    format!(
        "{:.0} ms, {:.1} MiB",
        seconds * 1000.0,
        peak_mebibytes(&held)
    )
}

//! How fast a run gets its commands to the displays.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::measure::{median_of, medians_of, peak_mebibytes, timed};
use super::sites::{paced_simulator, venue};
use crate::support::Site;

const TEN_SETTINGS: &str = concat!(
    r#"input("all", "hdmi2"); volume("all", 10); contrast("all", 60); "#,
    r#"brightness("all", 45); backlight("all", 70);"#,
    "\n    ",
    r#"color("all", 55); sharpness("all", 20); mute("all", on); "#,
    r#"osd("all", off); remote_lock("all", on);"#,
);

/// The parts of an LG reply that are the same for every display.
#[derive(Clone, Copy)]
struct Reply {
    /// What comes before the Set ID.
    letter: char,
    /// What comes after the Set ID.
    ending: &'static str,
}

const VOLUME_IS_10: Reply = Reply {
    letter: 'f',
    ending: "OK0ax",
};
const REMOTE_IS_LOCKED: Reply = Reply {
    letter: 'm',
    ending: "OK01x",
};
const INPUT_IS_HDMI2: Reply = Reply {
    letter: 'b',
    ending: "OK91x",
};

impl Reply {
    fn is_in(self, trace_line: &str) -> bool {
        trace_line.contains(&format!("< {} ", self.letter)) && trace_line.ends_with(self.ending)
    }
}

/// Returns the seconds that this many writes take without wallscript. Each is sent once the one before is answered.
fn bare_loop(port: &str, writes: usize) -> f64 {
    let began = Instant::now();
    let cable = serialport::new(port, 9600)
        .timeout(Duration::from_secs(1))
        .open()
        .unwrap();
    let mut cable = BufReader::new(cable);
    for n in 0..writes {
        let request = format!("kf 01 {:02x}\r", n % 100);
        cable.get_mut().write_all(request.as_bytes()).unwrap();
        cable.skip_until(b'x').unwrap();
    }
    began.elapsed().as_secs_f64()
}

/// Runs the script on one link of 16 displays, and returns the median seconds until `count` of them have given the reply.
fn until_acknowledged(
    simulator_arguments: &[&str],
    script: &str,
    reply: Reply,
    count: usize,
) -> f64 {
    median_of(3, || {
        let (site, _simulators) = venue(1, 16, simulator_arguments);
        time_replies(&site, script, reply, count)
    })
}

/// The time includes starting the process. The run is killed once the replies have come.
fn time_replies(site: &Site, script: &str, reply: Reply, count: usize) -> f64 {
    let began = Instant::now();
    let mut run = site
        .command(&["run", "--trace", "-e", script])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let trace = BufReader::new(run.stderr.take().unwrap());
    let mut replies = trace
        .lines()
        .map(Result::unwrap)
        .filter(|line| reply.is_in(line));
    replies.nth(count - 1).unwrap();
    let seconds = began.elapsed().as_secs_f64();
    run.kill().unwrap();
    run.wait().unwrap();
    seconds
}

/// Compares a time with the least possible: the warm-up, plus a bare loop of the exchanges that must end after it.
fn against_floor(seconds: f64, warm_up_seconds: f64, exchanges: usize) -> String {
    let (_simulator, port) = paced_simulator(&[]);
    let floor = warm_up_seconds + bare_loop(&port, exchanges);
    let ratio = seconds / floor;
    format!("{seconds:.2} s against a floor of {floor:.2} s, {ratio:.2}x")
}

pub fn writes() -> String {
    let (_simulator, port) = paced_simulator(&[]);
    let site = Site::empty().with("w.rhai", "for n in 0..200 { volume(1, n % 100); }");
    let arguments = ["run", "--port", &port, "w.rhai"];
    let [bare, ours] = medians_of(5, || [bare_loop(&port, 200), timed(&site, &arguments, 0)]);
    format!("{ours:.2} s against {bare:.2} s bare, {:.3}x", ours / bare)
}

pub fn warm_up_with_one_unplugged() -> String {
    let script = r#"power("all", on); input("all", "hdmi2"); volume("all", 10);"#;
    let arguments = ["--standby", "--warm-up", "4s", "--silent", "7"];
    let live = 15;
    let seconds = until_acknowledged(&arguments, script, VOLUME_IS_10, live);
    against_floor(seconds, 4.0, 2 * live)
}

pub fn warm_up_with_late_acknowledgement() -> String {
    let script = r#"power("all", on); volume("all", 10);"#;
    let arguments = ["--standby", "--warm-up", "4s", "--fault", "late-ack"];
    let live = 16;
    let seconds = until_acknowledged(&arguments, script, VOLUME_IS_10, live);
    // The power-on is acknowledged only after the warm-up, so its exchange counts too.
    against_floor(seconds, 4.0, 2 * live)
}

pub fn ten_settings_with_one_unplugged() -> String {
    let live = 15;
    let seconds = until_acknowledged(&["--silent", "7"], TEN_SETTINGS, REMOTE_IS_LOCKED, live);
    against_floor(seconds, 0.0, 10 * live)
}

pub fn live_after_dead() -> String {
    let script = r#"power(7, on); input(1, "hdmi2");"#;
    let seconds = until_acknowledged(&["--silent", "7"], script, INPUT_IS_HDMI2, 1);
    format!("{seconds:.2} s")
}

pub fn parallel(links: usize) -> String {
    let one = time_ten_settings(1);
    let many = time_ten_settings(links);
    let ratio = many / one;
    format!("{many:.2} s against {one:.2} s for one link, {ratio:.3}x")
}

fn time_ten_settings(links: usize) -> f64 {
    let (site, _simulators) = venue(links, 16, &[]);
    median_of(3, || timed(&site, &["run", "-e", TEN_SETTINGS], 0))
}

pub fn one_line() -> String {
    let (_simulator, port) = paced_simulator(&[]);
    let site = Site::empty().with("keep", "");
    let arguments = ["run", "--port", &port, "-e", "power(1, on)"];
    let milliseconds = 1000.0 * median_of(21, || timed(&site, &arguments, 0));

    // A question keeps the same run from ending, so that its peak memory can be read.
    let script = r#"power(1, on); confirm("Measured?")"#;
    let waiting = site.spawn(&["run", "--port", &port, "-e", script]);
    waiting.wait_for_log("Measured?");
    format!("{milliseconds:.0} ms, {:.1} MiB", peak_mebibytes(&waiting))
}

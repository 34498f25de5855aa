//! Each measurement. The displays are `wallscript simulate`, paced at 9600 baud with a 5 ms reply delay.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use crate::support::{Cable, Process, Site, acknowledge};

type Part = fn() -> String;

pub const ALL: [(&str, Part); 11] = [
    ("writes to one display", writes),
    ("warm-up", warm_up),
    ("one dead display", one_dead),
    ("parallel links", parallel_links),
    ("one-line run", one_line),
    ("idle service", || idle(10)),
    ("idle service, ten times the site", || idle(100)),
    ("due time to first byte", || punctuality(0)),
    ("due time to first byte, API flooded", || punctuality(8)),
    ("save to live", save_to_live),
    ("rehearsal", rehearsal),
];

const TEN_SETTINGS: &str = r#"input("all", "hdmi2"); volume("all", 10); contrast("all", 60); brightness("all", 45); backlight("all", 70);
    color("all", 55); sharpness("all", 20); mute("all", on); osd("all", off); remote_lock("all", on);"#;

fn paced(arguments: &[&str]) -> (Process, String) {
    Site::empty().simulator(&[&["--baud", "9600", "--reply-delay", "5ms"], arguments].concat())
}

/// A site with a simulator on each link.
fn venue(links: usize, displays: usize, arguments: &[&str]) -> (Site, Vec<Process>) {
    let count = displays.to_string();
    let (simulators, ports): (Vec<_>, Vec<_>) =
        (0..links).map(|_| paced(&[&["--displays", &count], arguments].concat())).unzip();
    let mut file = String::new();
    for (link, port) in ports.iter().enumerate() {
        file += &format!("links.l{link}.port = '{port}'\n");
        file.extend((1..=displays).map(|id| format!("displays.d{link}-{id} = {{ link = 'l{link}', id = {id} }}\n")));
    }
    (Site::empty().with("wallscript.toml", file), simulators)
}

/// Seconds from before the process starts until it has ended, which it must do with this status.
fn timed(site: &Site, arguments: &[&str], status: i32) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wallscript"));
    command.args(arguments).current_dir(site.path("")).stdout(Stdio::null()).stderr(Stdio::null());
    let began = Instant::now();
    assert_eq!(command.status().unwrap().code(), Some(status));
    began.elapsed().as_secs_f64()
}

/// The value below which this share of them lie.
fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() as f64 * share).ceil() as usize).max(1) - 1]
}

fn median_of(times: usize, measure: impl FnMut() -> f64) -> f64 {
    percentile(std::iter::repeat_with(measure).take(times).collect(), 0.5)
}

fn peak_mebibytes(process: &Process) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.child.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

fn cpu_seconds(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.child.id())).unwrap();
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

fn writes() -> String {
    let ((_simulator, port), site) =
        (paced(&[]), Site::empty().with("w.rhai", "for n in 0..200 { volume(1, n % 100); }"));
    let bare = || {
        let began = Instant::now();
        let mut cable = BufReader::new(serialport::new(&port, 9600).timeout(Duration::from_secs(1)).open().unwrap());
        for n in 0..200 {
            cable.get_mut().write_all(format!("kf 01 {:02x}\r", n % 100).as_bytes()).unwrap();
            cable.skip_until(b'x').unwrap();
        }
        began.elapsed().as_secs_f64()
    };
    let (bare, ours): (Vec<_>, Vec<_>) =
        (0..3).map(|_| (bare(), timed(&site, &["run", "--port", &port, "w.rhai"], 0))).unzip();
    let (bare, ours) = (percentile(bare, 0.5), percentile(ours, 0.5));
    format!("{ours:.2} s against {bare:.2} s bare, {:.3}x", ours / bare)
}

fn warm_up() -> String {
    let once = || {
        let (site, _simulators) = venue(1, 16, &["--standby", "--warm-up", "4s", "--fault", "late-ack"]);
        timed(&site, &["run", "-e", r#"power("all", on); volume("all", 10);"#], 0)
    };
    format!("{:.1} s, no error", median_of(3, once))
}

fn one_dead() -> String {
    let (site, _simulators) = venue(1, 16, &["--silent", "7"]);
    format!("{:.1} s", median_of(3, || timed(&site, &["run", "-e", TEN_SETTINGS], 1)))
}

fn parallel_links() -> String {
    let [one, eight] = [1, 8].map(|links| {
        let (site, _simulators) = venue(links, 16, &[]);
        median_of(3, || timed(&site, &["run", "-e", TEN_SETTINGS], 0))
    });
    format!("{eight:.2} s against {one:.2} s for one link, {:.3}x", eight / one)
}

fn one_line() -> String {
    let ((_simulator, port), site) = (paced(&[]), Site::empty().with("keep", ""));
    let seconds = median_of(21, || timed(&site, &["run", "--port", &port, "-e", "power(1, on)"], 0));
    // The same run, held open by a question so that its peak can be read.
    let held = site.spawn(&["run", "--port", &port, "-e", r#"power(1, on); confirm("Measured?")"#]);
    held.wait_for_log("Measured?");
    format!("{:.0} ms, {:.1} MiB", seconds * 1000.0, peak_mebibytes(&held))
}

/// Ten displays and ten scripts to each link. The window holds two rounds of status polls.
fn idle(links: usize) -> String {
    const WINDOW: Duration = Duration::from_mins(2);
    let (site, _simulators) = venue(links, 10, &[]);
    for n in 0..links * 10 {
        let (display, day) = (format!("d{}-{}", n / 10, n % 10 + 1), n % 28 + 1);
        let script = format!(
            "schedule(\"0 3 {day} 2 *\");\npower({display:?}, on);\ninput({display:?}, \"hdmi1\");\nvolume({display:?}, 20);"
        );
        site.write(&format!("job-{n}.rhai"), script);
    }
    let began = Instant::now();
    let service = site.serve(&[]);
    let start_up = began.elapsed().as_secs_f64();
    sleep(Duration::from_secs(15));
    let before = cpu_seconds(&service);
    sleep(WINDOW);
    let share = 100.0 * (cpu_seconds(&service) - before) / WINDOW.as_secs_f64();
    format!("{share:.2}% of a core, {:.1} MiB, ready in {start_up:.2} s", peak_mebibytes(&service))
}

/// One display is dead, and the status is watched, so polls compete for the cable.
fn punctuality(flooders: usize) -> String {
    const TICKS: usize = 200;
    let cable = Cable::answering(|request| if &request[3..5] == "02" { String::new() } else { acknowledge(request) });
    let site = Site::on(&cable.port, "").with("tick.rhai", r#"schedule("every 1 second"); volume("left", 5);"#);
    let (service, is_over) = (site.serve(&[]), AtomicBool::new(false));
    let requests: usize = std::thread::scope(|scope| {
        let flood = || {
            let lines = ["GET /api/status", "GET /api/history", "POST /api/check"].into_iter().cycle();
            lines
                .take_while(|_| !is_over.load(Ordering::Relaxed))
                .filter(|line| service.call(line, &[], "power(1, on);").status == 200)
                .count()
        };
        let flooders: Vec<_> = (0..flooders).map(|_| scope.spawn(flood)).collect();
        while cable.writes().len() < TICKS {
            service.call("POST /api/watch", &[], "");
            sleep(Duration::from_millis(1900));
        }
        is_over.store(true, Ordering::Relaxed);
        flooders.into_iter().map(|flooder| flooder.join().unwrap()).sum()
    });
    let ticks = cable.timed_frames().into_iter().filter(|(frame, _)| frame == "kf 01 05\r");
    let late: Vec<f64> = ticks
        .map(|(_, at)| f64::from(at.duration_since(SystemTime::UNIX_EPOCH).unwrap().subsec_micros()) / 1000.0)
        .collect();
    let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| percentile(late.clone(), share));
    format!(
        "median {median:.1} ms, p99 {p99:.1} ms, worst {worst:.1} ms, beside {} requests a second",
        requests / TICKS
    )
}

fn save_to_live() -> String {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "");
    (0..100).for_each(|n| site.write(&format!("job-{n}.rhai"), "volume(1, 1);"));
    let _service = site.serve(&[]);
    let save = |level: u8| {
        sleep(Duration::from_millis(230));
        let began = Instant::now();
        site.write("job-0.rhai", format!("on_save(); volume(1, {level});"));
        cable.wait_for(&format!("kf 01 {level:02x}\r"));
        began.elapsed().as_secs_f64() * 1000.0
    };
    let times: Vec<f64> = (0..20).map(save).collect();
    format!("median {:.0} ms, worst {:.0} ms", percentile(times.clone(), 0.5), percentile(times, 1.0))
}

fn rehearsal() -> String {
    let site = Site::empty()
        .with("wallscript.toml", include_str!("../../scripts/wallscript.toml"))
        .with("morning-on.rhai", include_str!("../../scripts/morning-on.rhai"))
        .with("evening-off.rhai", include_str!("../../scripts/evening-off.rhai"));
    format!(
        "{:.1} s for a year",
        median_of(3, || timed(&site, &["rehearse", "--from", "2027-01-01", "--days", "365"], 0))
    )
}

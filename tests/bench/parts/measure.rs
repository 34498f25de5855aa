//! Sites to measure, and ways to measure them.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::support::{Process, Site};

pub fn paced(arguments: &[&str]) -> (Process, String) {
    Site::empty().simulator(&[&["--baud", "9600", "--reply-delay", "5ms"], arguments].concat())
}

/// A site with a simulator on each link.
pub fn venue(links: usize, displays: usize, arguments: &[&str]) -> (Site, Vec<Process>) {
    let count = displays.to_string();
    let (simulators, ports): (Vec<_>, Vec<_>) = (0..links)
        .map(|_| paced(&[&["--displays", &count], arguments].concat()))
        .unzip();
    let mut file = String::new();
    for (link, port) in ports.iter().enumerate() {
        file += &format!("links.l{link}.port = '{port}'\n");
        file.extend(
            (1..=displays)
                .map(|id| format!("displays.d{link}-{id} = {{ link = 'l{link}', id = {id} }}\n")),
        );
    }
    (Site::empty().with("wallscript.toml", file), simulators)
}

/// Seconds from before the process starts until it has ended, which it must do with this status.
pub fn timed(site: &Site, arguments: &[&str], status: i32) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wallscript"));
    command
        .args(arguments)
        .current_dir(site.path(""))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let began = Instant::now();
    assert_eq!(command.status().unwrap().code(), Some(status));
    began.elapsed().as_secs_f64()
}

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64() * 1000.0
}

/// The value below which this share of them lie.
pub fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() as f64 * share).ceil() as usize).max(1) - 1]
}

pub fn median_of(times: usize, measure: impl FnMut() -> f64) -> f64 {
    percentile(std::iter::repeat_with(measure).take(times).collect(), 0.5)
}

/// With its workers. The pages that they share are counted in each.
pub fn peak_mebibytes(process: &Process) -> f64 {
    let peak = |status: String| {
        let line = status.lines().find(|line| line.starts_with("VmHWM"))?;
        Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? / 1024.0)
    };
    read_for_each(process, "status").filter_map(peak).sum()
}

/// With its workers.
pub fn cpu_seconds(process: &Process) -> f64 {
    let ticks = |stat: String| {
        stat.split(' ')
            .skip(13)
            .take(2)
            .map(|ticks| ticks.parse::<f64>().unwrap())
            .sum::<f64>()
    };
    read_for_each(process, "stat").map(ticks).sum::<f64>() / 100.0
}

fn read_for_each(process: &Process, file: &str) -> impl Iterator<Item = String> {
    let ids = process.workers().into_iter().chain([process.child.id()]);
    ids.filter_map(move |id| std::fs::read_to_string(format!("/proc/{id}/{file}")).ok())
}

//! Ways to measure time and memory, and to summarise the results.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::support::{Process, Site};

/// The unit of processor time in `/proc`.
const TICKS_PER_SECOND: f64 = 100.0;

/// Runs wallscript, which must exit with this status, and returns the seconds that the whole process took.
pub fn timed(site: &Site, arguments: &[&str], status: i32) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wallscript"));
    command
        .args(arguments)
        .current_dir(site.path(""))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    seconds(|| assert_eq!(command.status().unwrap().code(), Some(status)))
}

pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64()
}

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    seconds(work) * 1000.0
}

/// The smallest value that at least this share of the values do not exceed.
pub fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let rank = (values.len() as f64 * share).ceil() as usize;
    values[rank.max(1) - 1]
}

pub fn median_of(times: usize, measure: impl FnMut() -> f64) -> f64 {
    let values = std::iter::repeat_with(measure).take(times).collect();
    percentile(values, 0.5)
}

/// Each round measures every contender once, so that they take turns. Returns each contender's median.
pub fn medians_of<const N: usize>(times: usize, round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<_> = std::iter::repeat_with(round).take(times).collect();
    std::array::from_fn(|contender| {
        let values = rounds.iter().map(|round| round[contender]).collect();
        percentile(values, 0.5)
    })
}

/// Summarises times that are in milliseconds.
pub fn median_and_worst(times: Vec<f64>, decimals: usize) -> String {
    let median = percentile(times.clone(), 0.5);
    let worst = percentile(times, 1.0);
    format!("median {median:.decimals$} ms, worst {worst:.decimals$} ms")
}

/// The peak memory of a process and its workers, added up. Pages that they share are counted in each.
pub fn peak_mebibytes(process: &Process) -> f64 {
    read_proc_files(process, "status")
        .filter_map(|status| peak_kibibytes(&status))
        .map(|kibibytes| kibibytes / 1024.0)
        .sum()
}

fn peak_kibibytes(status: &str) -> Option<f64> {
    let line = status.lines().find(|line| line.starts_with("VmHWM"))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

/// The processor time of a process and its workers, added up.
pub fn cpu_seconds(process: &Process) -> f64 {
    let ticks: f64 = read_proc_files(process, "stat")
        .map(|stat| cpu_ticks(&stat))
        .sum();
    ticks / TICKS_PER_SECOND
}

/// User and system time are the 14th and 15th fields.
fn cpu_ticks(stat: &str) -> f64 {
    let fields = stat.split(' ').skip(13).take(2);
    fields.map(|ticks| ticks.parse::<f64>().unwrap()).sum()
}

/// Reads `/proc/ID/FILE` for a process and for each of its workers that is still there.
fn read_proc_files(process: &Process, file: &str) -> impl Iterator<Item = String> {
    let ids = process.workers().into_iter().chain([process.child.id()]);
    ids.filter_map(move |id| std::fs::read_to_string(format!("/proc/{id}/{file}")).ok())
}

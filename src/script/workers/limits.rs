//! What the operating system allows the service and its workers together.

/// Raises the soft limit on open files. It is usually 1,024, and each link and each worker needs a
/// few.
#[cfg(target_os = "linux")]
pub fn raise_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    const WANTED: u64 = 65_536;
    let limit = getrlimit(Resource::Nofile);
    let current = Some(limit.maximum.map_or(WANTED, |hard| hard.min(WANTED)));
    let is_too_low = limit.current.is_some() && limit.current < current;
    if is_too_low && let Err(error) = setrlimit(Resource::Nofile, Rlimit { current, ..limit }) {
        log::warn!("the limit on open files cannot be raised: {error}");
    }
}

#[cfg(not(target_os = "linux"))]
pub fn raise_file_limit() {}

/// Kills the largest of these processes if together they have more than `most` bytes of their own.
#[cfg(target_os = "linux")]
pub fn limit_total_memory(processes: &[u32], most: u64) {
    use rustix::process::{Pid, Signal, kill_process};

    let sizes: Vec<(u64, u32)> = processes
        .iter()
        .filter_map(|&id| Some((own_memory(id)?, id)))
        .collect();
    let total: u64 = sizes.iter().map(|(bytes, _)| bytes).sum();
    if total <= most {
        return;
    }

    let largest = sizes.iter().max();
    let Some(largest) = largest.and_then(|(_, id)| Pid::from_raw(i32::try_from(*id).ok()?)) else {
        return;
    };
    log::warn!(
        "scripts are using {} MB together, so the largest is ended",
        total >> 20
    );
    // The process may have ended by itself.
    let _ = kill_process(largest, Signal::KILL);
}

/// The bytes that a process holds in memory, without the files that it has mapped.
#[cfg(target_os = "linux")]
fn own_memory(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))?;
    let kilobytes: u64 = line.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kilobytes * 1024)
}

#[cfg(not(target_os = "linux"))]
pub fn limit_total_memory(_processes: &[u32], _most: u64) {}

//! Tells a restart of the service from a restart of the computer.

/// The same until the computer next boots.
#[cfg(target_os = "linux")]
pub fn boot_id() -> String {
    // The boot time would not do here: it moves whenever the clock is set.
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id")
        .map_or_else(|_| unknown(), |id| id.trim().to_owned())
}

/// The same until the computer next boots, or its clock is set. Minutes hide the jitter in the reading.
#[cfg(not(target_os = "linux"))]
pub fn boot_id() -> String {
    sysinfo::System::boot_time().map_or_else(|_| unknown(), |seconds| (seconds / 60).to_string())
}

/// In doubt, assume a power cut: switching the screens on twice is better than not at all.
fn unknown() -> String {
    format!("unknown-{}", fastrand::u64(..))
}

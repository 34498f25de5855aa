//! Tells a restart of the service from a restart of the computer.

/// Gives a text that stays the same until the computer next boots.
#[cfg(target_os = "linux")]
pub fn boot_id() -> String {
    // The boot time would not do here: it moves whenever the clock is set.
    match std::fs::read_to_string("/proc/sys/kernel/random/boot_id") {
        Ok(id) => id.trim().to_owned(),
        Err(_) => unknown(),
    }
}

/// Gives a text that stays the same until the computer next boots, or its clock is set.
#[cfg(not(target_os = "linux"))]
pub fn boot_id() -> String {
    match sysinfo::System::boot_time() {
        // Whole minutes hide the jitter in the reading.
        Ok(seconds) => (seconds / 60).to_string(),
        Err(_) => unknown(),
    }
}

/// Gives a random ID, so that the start counts as a new boot, as after a power cut. Switching the
/// screens on twice is better than not at all.
fn unknown() -> String {
    format!("unknown-{}", fastrand::u64(..))
}

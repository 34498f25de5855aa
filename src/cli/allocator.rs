//! Makes the C library give freed memory back to the system.
//!
//! By default, glibc keeps tens of megabytes for each thread that once handled a large value. The only way to change
//! that without `unsafe` is an environment variable, which glibc reads when a process starts.

/// Starts this program again in the same process, with the variable set. It returns only if the variable is set
/// already, or the restart fails.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn restart_with_prompt_freeing() {
    use std::os::unix::process::CommandExt;

    use crate::script::workers::MMAP_THRESHOLD;

    if std::env::var_os(MMAP_THRESHOLD).is_some() {
        return;
    }
    let Ok(program) = std::env::current_exe() else {
        return;
    };
    let _ = std::process::Command::new(program)
        .args(std::env::args_os().skip(1))
        .env(MMAP_THRESHOLD, "131072")
        .exec();
}

/// Only glibc needs the restart.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn restart_with_prompt_freeing() {}

//! Has the C library give freed memory back to the system.
//!
//! Left alone, glibc keeps tens of megabytes for each thread that once handled a large value. Its only switch that needs
//! no `unsafe` is in the environment, and is read when a process starts.

/// Starts this program again, in the same process. It returns if that has been done, is needless, or fails.
pub fn restart_with_prompt_freeing() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let (None, Ok(program)) = (
        std::env::var_os(crate::script::workers::MMAP_THRESHOLD),
        std::env::current_exe(),
    ) {
        let mut command = std::process::Command::new(program);
        command
            .args(std::env::args_os().skip(1))
            .env(crate::script::workers::MMAP_THRESHOLD, "131072");
        let _ = std::os::unix::process::CommandExt::exec(&mut command);
    }
}

//! Lets tests make a thread of a debug build panic or hang. A release build has none of it.

/// Looks for a file of this name in the folder that `WALLSCRIPT_FAILPOINTS` names. If it holds
/// `panic`, this removes it and panics. Otherwise this hangs for as long as the file is there.
#[cfg(debug_assertions)]
#[expect(
    clippy::disallowed_methods,
    reason = "a hang must not look like a wait"
)]
pub fn check(name: &str) {
    use std::{fs, path::PathBuf, sync::LazyLock, thread, time::Duration};

    static FOLDER: LazyLock<Option<PathBuf>> =
        LazyLock::new(|| std::env::var_os("WALLSCRIPT_FAILPOINTS").map(Into::into));
    let Some(folder) = FOLDER.as_ref() else {
        return;
    };
    let path = folder.join(name);
    while let Ok(action) = fs::read_to_string(&path) {
        if action == "panic" && fs::remove_file(&path).is_ok() {
            panic!("failpoint {name}");
        }
        thread::sleep(Duration::from_millis(10));
    }
}

#[cfg(not(debug_assertions))]
pub fn check(_name: &str) {}

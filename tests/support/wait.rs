//! Waits for something that another process or thread does.

use std::time::{Duration, Instant};

/// Only a hang takes this long. Nothing here measures speed.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Calls `look` until it finds something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    wait_for(what, || is_so().then_some(()));
}

/// Calls `read` until it gives a value that is wanted.
#[track_caller]
pub fn wait_for_value<T>(
    what: &str,
    mut read: impl FnMut() -> T,
    is_wanted: impl Fn(&T) -> bool,
) -> T {
    wait_for(what, || {
        let value = read();
        is_wanted(&value).then_some(value)
    })
}

//! Tells systemd how the service is. Without systemd, these do nothing.

#[cfg(unix)]
fn notify(state: sd_notify::NotifyState) {
    let _ = sd_notify::notify(&[state]);
}

pub fn ready() {
    #[cfg(unix)]
    notify(sd_notify::NotifyState::Ready);
}

/// If this is not called within the unit's `WatchdogSec`, systemd restarts the service.
pub fn still_alive() {
    #[cfg(unix)]
    notify(sd_notify::NotifyState::Watchdog);
}

pub fn stopping() {
    #[cfg(unix)]
    notify(sd_notify::NotifyState::Stopping);
}

//! Tells systemd the state of the service. Without systemd, these functions do nothing.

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

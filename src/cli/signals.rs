//! Ctrl-C, and the other signals that end a process.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Interrupt,
    Terminate,
}

/// What to do when the terminal goes away.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HangUp {
    /// It counts as [`Signal::Terminate`], so that a lost connection lets the run clean up.
    Terminates,
    /// It is left to the system, since catching it would undo `nohup`.
    LeftToSystem,
}

/// Calls `handle` on another thread for each signal.
#[cfg(unix)]
pub fn watch(hang_up: HangUp, mut handle: impl FnMut(Signal) + Send + 'static) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;

    let mut wanted = vec![SIGINT, SIGTERM];
    if hang_up == HangUp::Terminates {
        wanted.push(SIGHUP);
    }
    let watching = Signals::new(wanted).and_then(|mut signals| {
        let forward = move || {
            for number in signals.forever() {
                match number {
                    SIGINT => handle(Signal::Interrupt),
                    _ => handle(Signal::Terminate),
                }
            }
        };
        std::thread::Builder::new()
            .name("signals".into())
            .spawn(forward)
    });
    if let Err(error) = watching {
        log::warn!("Ctrl-C will end wallscript abruptly: {error}");
    }
}

#[cfg(windows)]
pub fn watch(_: HangUp, mut handle: impl FnMut(Signal) + Send + 'static) {
    if let Err(error) = ctrlc::set_handler(move || handle(Signal::Interrupt)) {
        log::warn!("Ctrl-C will end wallscript abruptly: {error}");
    }
}

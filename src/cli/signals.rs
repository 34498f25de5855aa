//! Ctrl-C, and the other signals that end a process.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Interrupt,
    Terminate,
}

/// What to do when the terminal goes away.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HangUp {
    /// A lost connection must not leave a calibration half done.
    Terminates,
    /// Catching it would undo `nohup`.
    Unhandled,
}

#[cfg(unix)]
pub fn watch(hang_up: HangUp, mut handle: impl FnMut(Signal) + Send + 'static) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    let wanted = [SIGINT, SIGTERM]
        .into_iter()
        .chain((hang_up == HangUp::Terminates).then_some(SIGHUP));
    let watching = signal_hook::iterator::Signals::new(wanted).and_then(|mut signals| {
        let kind = |number| {
            if number == SIGINT {
                Signal::Interrupt
            } else {
                Signal::Terminate
            }
        };
        std::thread::Builder::new()
            .name("signals".into())
            .spawn(move || signals.forever().for_each(|number| handle(kind(number))))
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

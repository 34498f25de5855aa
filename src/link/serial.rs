//! Serial ports: 8 data bits, no parity, one stop bit, no flow control.

use std::io::{self, Read, Write};
use std::time::Duration;

use serialport::{ErrorKind, SerialPort};

use super::transport::{LISTENING_SLICE, Transport, received};
use crate::diagnostic::Problem;
use crate::time::Clock;

#[cfg(unix)]
type NativePort = serialport::TTYPort;
#[cfg(windows)]
type NativePort = serialport::COMPort;

const SEND_TIMEOUT: Duration = Duration::from_secs(1);
const WAIT_WHILE_BUSY: Duration = Duration::from_secs(1);
const BETWEEN_TRIES: Duration = Duration::from_millis(25);

pub struct Serial(NativePort);

pub fn open(path: &str, baud: u32) -> Result<Serial, Problem> {
    let opened = when_free(&Clock::real(), || serialport::new(path, baud).open_native());
    let mut port = opened.map_err(|error| explain(path, &error))?;
    // Some converters take their power from these lines, and Windows leaves them low. A pseudo-terminal has neither.
    let _ = port.write_data_terminal_ready(true);
    let _ = port.write_request_to_send(true);
    #[cfg(unix)]
    let port = spare_pseudo_terminal(port, path);
    Ok(Serial(port))
}

/// Opens a port, and tries again for a while if it is busy. A link closes its port a moment after
/// it is dropped, so the next link on that port can find it busy.
fn when_free<T>(
    clock: &Clock,
    mut open: impl FnMut() -> serialport::Result<T>,
) -> serialport::Result<T> {
    let deadline = clock.mono() + WAIT_WHILE_BUSY;
    loop {
        match open() {
            Err(error) if error.kind() == ErrorKind::NoDevice && clock.mono() < deadline => {
                clock.sleep(BETWEEN_TRIES)
            }
            opened => return opened,
        }
    }
}

/// A pseudo-terminal's exclusive flag outlives a killed process, and would then lock out all but
/// root. The advisory lock that remains still keeps a second wallscript away.
#[cfg(unix)]
fn spare_pseudo_terminal(mut port: NativePort, path: &str) -> NativePort {
    if std::fs::canonicalize(path).is_ok_and(|path| path.starts_with("/dev/pts")) {
        let _ = port.set_exclusive(false);
    }
    port
}

#[cfg(unix)]
impl Drop for Serial {
    fn drop(&mut self) {
        // Clear the exclusive flag. A program that tried the port meanwhile may have set it again.
        let _ = self.0.set_exclusive(false);
    }
}

fn explain(path: &str, error: &serialport::Error) -> Problem {
    const FIND_IT: &str = "plug the adapter in, and run `wallscript ports` to see its name";
    const FREE_IT: &str = "close the program that has it open, such as a terminal, the vendor's tool or another wallscript";
    let missing = |message| {
        Problem::new(message)
            .help("check that the adapter is plugged into the computer")
            .terminal_help(FIND_IT)
    };
    match error.kind() {
        ErrorKind::Io(io::ErrorKind::NotFound) => {
            missing(format!("the port {path} does not exist"))
        }
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => no_permission(path),
        // Windows reports a missing port and a busy one alike.
        ErrorKind::NoDevice if cfg!(windows) => {
            let problem = missing(format!("the port {path} is missing or busy"));
            problem.terminal_help(format!("{FIND_IT}; or {FREE_IT}"))
        }
        ErrorKind::NoDevice => Problem::new(format!("the port {path} is busy")).help(FREE_IT),
        _ => missing(format!("cannot open {path} as a serial port: {error}")),
    }
}

fn no_permission(path: &str) -> Problem {
    let join_group =
        "join the dialout group with `sudo usermod -aG dialout $USER`, then log out and in again";
    Problem::new(format!("no permission to open {path}"))
        .help("whoever installed wallscript must add its account to the dialout group")
        .terminal_help(join_group)
}

impl Transport for Serial {
    // No flush: it ignores the timeout, and can hang for ever on an unplugged adapter.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.set_timeout(SEND_TIMEOUT)?;
        self.0.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        self.0.set_timeout(wait.min(LISTENING_SLICE))?;
        received(self.0.read(buffer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{MonoTime, at};

    #[test]
    fn only_a_busy_port_is_waited_for_and_only_for_a_second() {
        let open = |kind, free_after| {
            let clock = Clock::virtual_from(at("2027-01-04T08:00:00Z"));
            let elapsed = || clock.mono().since(MonoTime::default()).as_millis();
            let port = || {
                if elapsed() < free_after {
                    Err(serialport::Error::new(kind, ""))
                } else {
                    Ok(())
                }
            };
            (when_free(&clock, port).is_ok(), elapsed())
        };
        assert_eq!(open(ErrorKind::NoDevice, 0), (true, 0));
        assert_eq!(open(ErrorKind::NoDevice, 300), (true, 300));
        assert_eq!(open(ErrorKind::NoDevice, 5000), (false, 1000));
        assert_eq!(
            open(ErrorKind::Io(io::ErrorKind::NotFound), 300),
            (false, 0)
        );
    }

    #[test]
    fn no_permission_names_the_dialout_group() {
        let denied =
            serialport::Error::new(ErrorKind::Io(io::ErrorKind::PermissionDenied), "denied");
        let problem = explain("/dev/ttyUSB0", &denied);
        assert_eq!(problem.message, "no permission to open /dev/ttyUSB0");
        assert!(problem.help.unwrap().contains("dialout"));
    }
}

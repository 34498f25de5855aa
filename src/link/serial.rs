//! Serial ports: 8 data bits, no parity, one stop bit, no flow control.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use serialport::{ErrorKind, SerialPort, SerialPortType};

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

/// A link closes its port a moment after it is dropped, so the next link on that port can find it busy.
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
        // A program that tried the port meanwhile may have set the flag again.
        let _ = self.0.set_exclusive(false);
    }
}

fn explain(path: &str, error: &serialport::Error) -> Problem {
    let plug_in = "check that the adapter is plugged into the computer";
    let find_it = "plug the adapter in, and run `wallscript ports` to see its name";
    let missing = |message| Problem::new(message).help(plug_in).terminal_help(find_it);
    let free_it = "close the program that has it open, such as a terminal, the vendor's tool or another wallscript";
    match error.kind() {
        ErrorKind::Io(io::ErrorKind::NotFound) => missing(format!("the port {path} does not exist")),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => Problem::new(format!("no permission to open {path}"))
            .help("whoever installed wallscript must add its account to the dialout group")
            .terminal_help("join the dialout group with `sudo usermod -aG dialout $USER`, then log out and in again"),
        // Windows reports a missing port and a busy one alike.
        ErrorKind::NoDevice if cfg!(windows) => {
            missing(format!("the port {path} is missing or busy")).terminal_help(format!("{find_it}; or {free_it}"))
        }
        ErrorKind::NoDevice => Problem::new(format!("the port {path} is busy")).help(free_it),
        _ => missing(format!("cannot open {path} as a serial port: {error}")),
    }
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

pub struct PortInfo {
    pub name: String,
    /// A name that survives replugging, where the system offers one.
    pub stable_name: Option<String>,
    pub description: String,
}

pub fn list_ports() -> Result<Vec<PortInfo>, Problem> {
    // `serialport` panics without this folder, which some containers lack.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let ports = serialport::available_ports()
        .map_err(|error| Problem::new(format!("cannot list the ports: {error}")))?;
    let describe = |port: serialport::SerialPortInfo| PortInfo {
        stable_name: stable_name(&port.port_name),
        name: port.port_name,
        description: match port.port_type {
            SerialPortType::UsbPort(usb) => {
                let words = ["USB".to_owned()]
                    .into_iter()
                    .chain(usb.manufacturer)
                    .chain(usb.product);
                words.collect::<Vec<_>>().join(" ")
            }
            SerialPortType::BluetoothPort => "Bluetooth".to_owned(),
            SerialPortType::PciPort | SerialPortType::Unknown => String::new(),
        },
    };
    let mut ports: Vec<PortInfo> = ports.into_iter().map(describe).collect();
    ports.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(ports)
}

fn stable_name(port: &str) -> Option<String> {
    let mut links = std::fs::read_dir("/dev/serial/by-id")
        .ok()?
        .flatten()
        .map(|entry| entry.path());
    let link = links.find(|link| {
        link.canonicalize()
            .is_ok_and(|target| target == Path::new(port))
    })?;
    Some(link.display().to_string())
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

//! What carries a link's bytes: a serial port, a TCP connection, or the simulator.

use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use super::{serial, tcp};
use crate::clock::Bell;
use crate::diagnostic::Problem;

/// A real port cannot be woken, so it listens in slices this long.
pub(super) const LISTENING_SLICE: Duration = Duration::from_millis(4);

/// Any error means that the transport is lost and must be opened again.
pub trait Transport: Send {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits at most `wait`, and may give up sooner. Zero bytes means that nothing came.
    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize>;
}

/// Opens a transport, and names it in messages.
pub trait Connector: fmt::Display + Send + Sync {
    /// `bell` rings when the worker has something better to do than listen.
    fn connect(&self, bell: &Bell) -> Result<Box<dyn Transport>, Problem>;
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Port {
    Serial(String),
    /// `host:port`
    Tcp(String),
}

impl FromStr for Port {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let text = text.trim();
        let not_a_port = || {
            Problem::new(format!("{text:?} is not a port"))
                .help(r#"write "/dev/ttyUSB0", "COM3" or "tcp://192.0.2.10:9761""#)
        };
        match text.split_once("://") {
            None if !text.is_empty() => Ok(Self::Serial(text.to_owned())),
            Some((scheme, address)) if scheme.eq_ignore_ascii_case("tcp") => {
                tcp::with_port(address.trim_end_matches('/')).map(Self::Tcp).ok_or_else(not_a_port)
            }
            _ => Err(not_a_port()),
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => f.write_str(path),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
        }
    }
}

/// A real port, and what it takes to open it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub port: Port,
    pub baud: u32,
    pub timeout: Duration,
}

impl Connector for Endpoint {
    fn connect(&self, _: &Bell) -> Result<Box<dyn Transport>, Problem> {
        Ok(match &self.port {
            Port::Serial(path) => Box::new(serial::open(path, self.baud)?),
            Port::Tcp(address) => Box::new(tcp::open(address, self.timeout)?),
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.port.fmt(f)
    }
}

/// Sorts a read's result into bytes, nothing yet, and a lost connection.
pub fn received(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof, WouldBlock};
    match result {
        Ok(0) => Err(io::Error::new(UnexpectedEof, "the other end closed it")),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        other => other,
    }
}

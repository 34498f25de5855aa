//! A real port: how it is written, and how it is opened.

use std::net::SocketAddrV4;
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use super::transport::{Connector, Transport};
use super::wake_on_lan::Mac;
use super::{serial, tcp};
use crate::diagnostic::Problem;
use crate::protocol::Format;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Port {
    Serial(String),
    /// A host and a TCP port. If there is no port, the link's wire format decides it.
    Tcp(String, Option<u16>),
}

impl Port {
    pub fn is_network(&self) -> bool {
        matches!(self, Self::Tcp(..))
    }

    /// With the format's usual TCP port, if it has none.
    pub fn for_format(&self, format: &Format) -> Self {
        match self {
            Self::Tcp(host, None) => Self::Tcp(host.clone(), Some(format.tcp_port())),
            complete => complete.clone(),
        }
    }
}

impl FromStr for Port {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let text = text.trim();
        // The error does not quote the text, since it may have a password in it.
        if text.contains('@') && text.contains(':') {
            let help =
                r#"write "tcp://192.0.2.10:4352", and give the password as password = "...""#;
            return Err(Problem::new("a port cannot have a user or a password in it").help(help));
        }
        let not_a_port = || {
            Problem::new(format!("{text:?} is not a port"))
                .help(r#"write "/dev/ttyUSB0", "COM3" or "tcp://192.0.2.10:9761""#)
        };
        match text.split_once("://") {
            None if !text.is_empty() => Ok(Self::Serial(text.to_owned())),
            Some((scheme, address)) if scheme.eq_ignore_ascii_case("tcp") => {
                let address = address.trim_end_matches('/');
                let (host, port) = tcp::split(address).ok_or_else(not_a_port)?;
                Ok(Self::Tcp(host.to_owned(), port))
            }
            _ => Err(not_a_port()),
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => f.write_str(path),
            Self::Tcp(host, None) => write!(f, "tcp://{host}"),
            Self::Tcp(host, Some(port)) => write!(f, "tcp://{host}:{port}"),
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
    fn connect(&self) -> Result<Box<dyn Transport>, Problem> {
        match &self.port {
            Port::Serial(path) => Ok(Box::new(serial::open(path, self.baud)?)),
            Port::Tcp(host, port) => {
                let address = format!("{host}:{}", port.unwrap_or(0));
                Ok(Box::new(tcp::open(&address, self.timeout)?))
            }
        }
    }

    fn wake_on_lan(&self, mac: Mac, destination: SocketAddrV4) -> io::Result<()> {
        mac.wake(destination)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.port.fmt(f)
    }
}

//! The same frames over TCP: a display's own network port, or a serial device server.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::num::NonZeroU16;
use std::time::Duration;

use super::transport::{LISTENING_SLICE, Transport, received};
use crate::diagnostic::Problem;

pub struct Tcp(TcpStream);

/// The host and any port. `None` if the text is no address.
pub fn split(address: &str) -> Option<(&str, Option<u16>)> {
    let is_bare_ipv6 = address.ends_with(']');
    let (host, port) = match address.rsplit_once(':') {
        Some((host, port)) if !is_bare_ipv6 => {
            let port: NonZeroU16 = port.parse().ok()?;
            (host, Some(port.get()))
        }
        _ => (address, None),
    };
    let is_host = !host.is_empty() && !host.contains(|c: char| c.is_whitespace() || c == '/');
    is_host.then_some((host, port))
}

pub fn open(address: &str, timeout: Duration) -> Result<Tcp, Problem> {
    let help = "check the address and the network; a display that is off closes this port, and power-on reaches it only if it has a `mac`";
    match connect(address, timeout) {
        Ok(stream) => Ok(Tcp(stream)),
        Err(error) => Err(Problem::new(format!("cannot connect to {address}: {error}")).help(help)),
    }
}

fn connect(address: &str, timeout: Duration) -> io::Result<TcpStream> {
    let mut result = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        result = TcpStream::connect_timeout(&address, timeout);
        if result.is_ok() {
            break;
        }
    }
    let stream = result?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(timeout))?;
    stream.set_read_timeout(Some(LISTENING_SLICE))?;
    Ok(stream)
}

impl Transport for Tcp {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.set_nonblocking(false)?;
        self.0.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize> {
        self.0.set_nonblocking(wait.is_zero())?;
        received(self.0.read(buffer))
    }

    fn is_connection(&self) -> bool {
        true
    }

    fn prepare_to_reconnect(&mut self) -> bool {
        // After an ordinary close the system goes on sending, and an old command could arrive
        // minutes later. A linger of zero discards what is unsent.
        let _ = socket2::SockRef::from(&self.0).set_linger(Some(Duration::ZERO));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_port_may_be_left_out() {
        assert_eq!(split("wall.example"), Some(("wall.example", None)));
        assert_eq!(split("[::1]"), Some(("[::1]", None)));
        assert_eq!(split("[::1]:4001"), Some(("[::1]", Some(4001))));
        for bad in ["", ":9761", "wall:99999", "wall:", "a b:1"] {
            assert_eq!(split(bad), None, "{bad}");
        }
    }
}

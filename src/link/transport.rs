//! What carries a link's bytes: a serial port, a TCP connection, or the simulator.

use std::net::SocketAddrV4;
use std::time::Duration;
use std::{fmt, io};

use super::wake_on_lan::Mac;
use crate::diagnostic::Problem;
use crate::protocol::SetId;
use crate::time::MonoTime;

/// A read of a real port cannot be interrupted, so each read waits at most this long.
pub(super) const LISTENING_SLICE: Duration = Duration::from_millis(4);

/// Any error means that the transport is lost and must be opened again.
pub trait Transport: Send {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits at most `wait`, and may give up sooner. Zero bytes means that nothing came.
    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<usize>;

    /// A real transport gives `None`. A simulated one never waits in `receive`, and gives the time
    /// at which its next bytes are due, or `limit` if that is sooner.
    fn quiet_until(&self, _limit: MonoTime) -> Option<MonoTime> {
        None
    }

    /// Whether this is a network connection, which may be closed while idle. A serial port stays
    /// open.
    fn is_connection(&self) -> bool {
        false
    }

    /// The link calls this after a long silence. True means that the link should drop the transport
    /// and open a new one. Dropping it then discards whatever it has not sent.
    fn prepare_to_reconnect(&mut self) -> bool {
        false
    }
}

/// Opens a transport, and names it in messages.
pub trait Connector: fmt::Display + Send + Sync {
    fn connect(&self) -> Result<Box<dyn Transport>, Problem>;

    fn wake_on_lan(&self, mac: Mac, destination: SocketAddrV4) -> io::Result<()>;

    /// The Set IDs at the far end, if the transport can tell without asking.
    fn known_ids(&self) -> Option<Vec<SetId>> {
        None
    }
}

/// Sorts the result of a read: a count of bytes, `Ok(0)` if nothing has come yet, or an error if
/// the connection is lost.
pub fn received(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof, WouldBlock};
    match result {
        Ok(0) => Err(io::Error::new(UnexpectedEof, "the other end closed it")),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        other => other,
    }
}

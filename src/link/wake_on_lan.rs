//! Wakes a display whose network port is closed while it is off.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::str::FromStr;

use crate::diagnostic::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mac([u8; 6]);

impl FromStr for Mac {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let digits = text.trim().replace([':', '-', '.'], "");
        let is_whole = digits.len() == 12 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        match u64::from_str_radix(&digits, 16).map(u64::to_be_bytes) {
            Ok([_, _, bytes @ ..]) if is_whole => Ok(Self(bytes)),
            _ => Err(Problem::new(format!("{text:?} is not a MAC address"))
                .help(r#"write six hex pairs: "00:00:5e:00:53:01""#)),
        }
    }
}

impl Mac {
    pub const EVERYONE: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::BROADCAST, 9);

    /// Sends the magic packet: six `ff` bytes, then the address sixteen times.
    pub fn wake(self, destination: SocketAddrV4) -> io::Result<()> {
        let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
        socket.set_broadcast(true)?;
        let packet = [vec![0xff; 6], self.0.repeat(16)].concat();
        socket.send_to(&packet, destination)?;
        Ok(())
    }
}

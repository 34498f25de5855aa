//! A simulated bus for other programs to talk to, on a pseudo-terminal or a TCP port.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;

use parking_lot::Mutex;

use super::bus::Bus;
use super::connector::SimConnector;
use crate::time::{CancelToken, MonoTime};

pub struct Server {
    connector: SimConnector,
    cancel: Arc<CancelToken>,
    /// Replies go to whoever connected last, as on a serial device server.
    peer: Mutex<Option<Box<dyn Peer>>>,
}

trait Peer: Write + Send {
    fn hang_up(&self) {}
}

impl Peer for TcpStream {
    fn hang_up(&self) {
        let _ = self.shutdown(Shutdown::Both);
    }
}

#[cfg(unix)]
impl Peer for serialport::TTYPort {}

impl Server {
    pub fn new(bus: Bus, cancel: Arc<CancelToken>) -> Arc<Self> {
        Arc::new(Self {
            connector: SimConnector::new("server", bus, cancel.clock()),
            cancel,
            peer: Mutex::default(),
        })
    }

    /// Returns what to give as `--port`.
    pub fn listen_on_tcp(self: &Arc<Self>, address: SocketAddr) -> io::Result<String> {
        let listener = TcpListener::bind(address)?;
        let server = Arc::clone(self);
        let name = format!("tcp://{}", listener.local_addr()?);
        self.cancel.clock().spawn("simulator", move || {
            for stream in listener.incoming().flatten() {
                let _ = stream.set_nodelay(true);
                if let Ok(writer) = stream.try_clone() {
                    let _ = server.serve_peer(stream, writer);
                }
            }
        })?;
        Ok(name)
    }

    /// Returns what to give as `--port`.
    #[cfg(unix)]
    pub fn listen_on_pseudo_terminal(self: &Arc<Self>) -> io::Result<String> {
        use serialport::{SerialPort, TTYPort};

        let (master, slave) = TTYPort::pair()?;
        let name = slave
            .name()
            .ok_or_else(|| io::Error::other("the pseudo-terminal has no name"))?;
        // The master reports a hang-up whenever no slave is open, so this one stays open for good.
        std::mem::forget(slave);
        self.serve_peer(master.try_clone_native()?, master)?;
        Ok(name)
    }

    fn serve_peer(
        self: &Arc<Self>,
        mut reader: impl Read + Send + 'static,
        writer: impl Peer + 'static,
    ) -> io::Result<()> {
        let mut peer = self.peer.lock();
        *peer = Some(Box::new(writer));
        self.connector.bus().connect(self.cancel.clock().mono());
        drop(peer);
        self.cancel.notifier().notify();
        let server = Arc::clone(self);
        self.cancel.clock().spawn("simulator", move || {
            let mut buffer = [0; 256];
            while let Ok(count) = crate::link::received(reader.read(&mut buffer)) {
                let now = server.cancel.clock().mono();
                server.connector.bus().receive(&buffer[..count], now);
                server.cancel.notifier().notify();
            }
        })
    }

    /// Sends each reply when it is due, until it is cancelled.
    pub fn answer(&self) {
        while self.cancel.pause(self.send_what_is_due()).is_ok() {}
    }

    /// Gives the time at which there will next be something to do.
    fn send_what_is_due(&self) -> Option<MonoTime> {
        let mut peer = self.peer.lock();
        let now = self.cancel.clock().mono();
        let due = self.connector.bus().take_due(now);
        let Some(connected) = peer.as_mut() else {
            return self.connector.bus().next_due();
        };
        // A peer that has gone misses its reply, as it would on a cable.
        let _ = connected.write_all(&due);

        let bus = self.connector.bus();
        if bus.hangs_up_at().is_some_and(|at| at <= now) {
            connected.hang_up();
            *peer = None;
            return None;
        }
        bus.next_due().or(bus.hangs_up_at())
    }
}

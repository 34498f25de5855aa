//! What it costs to spread the same writes over many network links.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use super::measure::{percentile, timed};
use crate::support::Site;

const WRITES: usize = 20_000;
const TURNS: usize = 5;

pub fn many_links() -> String {
    let few = Displays::on_links(10);
    let many = Displays::on_links(1000);
    let mut with_few = Vec::new();
    let mut with_many = Vec::new();
    for _ in 0..TURNS {
        with_few.push(few.processor_seconds());
        with_many.push(many.processor_seconds());
    }
    let few = percentile(with_few, 0.5);
    let many = percentile(with_many, 0.5);
    format!(
        "{many:.2} s of processor time against {few:.2} s on 10 links, {:.2}x",
        many / few
    )
}

/// A site with one display on each link, and a script that shares the writes among them.
struct Displays(Site);

impl Displays {
    fn on_links(links: usize) -> Self {
        let mut file = String::new();
        for link in 0..links {
            let port = start_display();
            file += &format!("links.l{link}.port = 'tcp://127.0.0.1:{port}'\n");
            file += &format!("displays.d{link} = {{ link = 'l{link}', id = 1 }}\n");
        }
        let rounds = WRITES / links;
        let script = format!(r#"for n in 0..{rounds} {{ volume("all", n % 100); }}"#);
        Self(
            Site::empty()
                .with("wallscript.toml", file)
                .with("w.rhai", script),
        )
    }

    fn processor_seconds(&self) -> f64 {
        let before = seconds_of_ended_children();
        timed(&self.0, &["run", "w.rhai"], 0);
        seconds_of_ended_children() - before
    }
}

/// Starts a display on loopback that accepts every command at once, and gives its port.
fn start_display() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for connection in listener.incoming().flatten() {
            let _ = accept_commands(&connection);
        }
    });
    port
}

/// Answers `kf 01 0a` with `f 01 OK0ax`.
fn accept_commands(mut connection: &TcpStream) -> io::Result<()> {
    connection.set_nodelay(true)?;
    for request in BufReader::new(connection).split(b'\r') {
        let request = request?;
        let reply = [&request[1..6], b"OK", &request[6..], b"x"].concat();
        connection.write_all(&reply)?;
    }
    Ok(())
}

/// User and system time together.
fn seconds_of_ended_children() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.split(' ').skip(15).take(2);
    let ticks: f64 = fields.map(|ticks| ticks.parse::<f64>().unwrap()).sum();
    ticks / 100.0
}

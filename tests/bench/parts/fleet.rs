//! Many services on one Mosquitto, which must be installed, with `mosquitto_sub`.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::measure::{cpu_seconds, median_of, milliseconds, peak_mebibytes, percentile, timed};
use crate::support::{Site, wait_for};

const SITES: usize = 200;

struct Broker {
    folder: Site,
    port: u16,
}

/// It is killed when dropped.
struct Program(Child);

impl Broker {
    fn new() -> Self {
        let port = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        let config = format!(
            "listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 25000\n"
        );
        Self {
            folder: Site::empty().with("mosquitto.conf", config),
            port,
        }
    }

    fn start(&self) -> Program {
        let mut command = Command::new("mosquitto");
        let running = Program(
            command
                .arg("-c")
                .arg(self.folder.path("mosquitto.conf"))
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        wait_for("the broker", || {
            TcpStream::connect(("127.0.0.1", self.port)).ok()
        });
        running
    }

    fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    fn table(&self, number: usize) -> String {
        format!(
            "[mqtt]\nbroker = '{}'\nsite = 'shop-{number}'\ncontrol = 'scripts'\n",
            self.url()
        )
    }

    fn wait_until_online(&self, count: usize) {
        wait_for("the sites", || {
            let sites = self
                .folder
                .run(&["fleet", "status", "--json", "--broker", &self.url()])
                .json_lines();
            (sites.iter().filter(|site| site["online"] == true).count() == count).then_some(())
        });
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn shop(mqtt: &str) -> Site {
    let displays: String = (1..=10)
        .map(|id| format!("displays.d{id}.id = {id}\n"))
        .collect();
    let site = Site::empty().with(
        "wallscript.toml",
        format!("links.a.port = 'COM1'\n{displays}{mqtt}"),
    );
    site.with("quiet.rhai", r#"volume("all", 5);"#)
}

/// The broker is away for long enough that every site is on its longest delay.
pub fn many_sites() -> String {
    let broker = Broker::new();
    let running = broker.start();
    let sites: Vec<Site> = (0..SITES)
        .map(|number| shop(&broker.table(number)))
        .collect();
    let _services: Vec<_> = sites
        .iter()
        .map(|site| site.serve(&["--simulate"]))
        .collect();
    broker.wait_until_online(SITES);
    let fleet = |words: &[&str]| {
        timed(
            &broker.folder,
            &[&["fleet"], words, &["--broker", &broker.url()]].concat(),
            0,
        )
    };
    let status = median_of(3, || fleet(&["status"]));
    let run = median_of(3, || {
        // Each service has to start a worker again.
        sleep(Duration::from_secs(8));
        fleet(&["run", "quiet", "--all"])
    });
    drop(running);
    sleep(Duration::from_mins(1));
    let _running = broker.start();
    let back = milliseconds(|| broker.wait_until_online(SITES)) / 1000.0;
    format!("status {status:.2} s, run {run:.2} s, all back in {back:.1} s")
}

/// From the request that changes a display, so a whole run is in it too.
pub fn change_to_subscriber() -> String {
    let broker = Broker::new();
    let _running = broker.start();
    let site = shop(&broker.table(0));
    let service = site.serve(&["--simulate"]);
    let arguments = [
        "-h",
        "127.0.0.1",
        "-p",
        &broker.port.to_string(),
        "-t",
        "wallscript/shop-0/displays/d1",
    ];
    let mut subscriber = Program(
        Command::new("mosquitto_sub")
            .args(arguments)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut lines = BufReader::new(subscriber.0.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let change = |input: &str| {
        sleep(Duration::from_millis(200));
        let began = Instant::now();
        assert_eq!(
            service
                .call(
                    "POST /api/displays/d1",
                    &[],
                    &format!(r#"{{"input": "{input}"}}"#)
                )
                .status,
            202
        );
        assert!(lines.any(|line| line.contains(input)));
        began.elapsed().as_secs_f64() * 1000.0
    };
    let times: Vec<f64> = ["hdmi2", "hdmi3"]
        .into_iter()
        .cycle()
        .take(100)
        .map(change)
        .collect();
    format!(
        "median {:.1} ms, worst {:.1} ms",
        percentile(times.clone(), 0.5),
        percentile(times, 1.0)
    )
}

/// Two sites that differ only in `[mqtt]`, side by side.
pub fn cost() -> String {
    let broker = Broker::new();
    let _running = broker.start();
    let sites = [shop(""), shop(&(broker.table(0) + "home_assistant = true"))];
    let services = sites.each_ref().map(|site| site.serve(&["--simulate"]));
    broker.wait_until_online(1);
    sleep(Duration::from_secs(65));
    let [without, with] = services.each_ref().map(|it| {
        format!(
            "{:.1} MiB and {:.2} s of CPU",
            peak_mebibytes(it),
            cpu_seconds(it)
        )
    });
    format!("{with}, against {without}")
}

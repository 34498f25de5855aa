//! Many services on one MQTT broker. `mosquitto` and `mosquitto_sub` must be installed.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::measure::{cpu_seconds, median_and_worst, median_of, peak_mebibytes, seconds, timed};
use super::sites::one_link_file;
use crate::support::{Process, Site, wait_for, wait_until};

const SITES: usize = 200;

/// A child process that is killed when this is dropped.
struct Program(Child);

impl Drop for Program {
    fn drop(&mut self) {
        if self.0.kill().is_ok() {
            let _ = self.0.wait();
        }
    }
}

/// Mosquitto's configuration, so that it can be started again on the same port.
struct Broker {
    folder: Site,
    port: u16,
}

impl Broker {
    fn new() -> Self {
        let port = free_port();
        let config = format!(
            "listener {port} 127.0.0.1\n\
             allow_anonymous true\n\
             set_tcp_nodelay true\n\
             max_queued_messages 25000\n"
        );
        Self {
            folder: Site::empty().with("mosquitto.conf", config),
            port,
        }
    }

    fn start(&self) -> Program {
        let child = Command::new("mosquitto")
            .arg("-c")
            .arg(self.folder.path("mosquitto.conf"))
            .stderr(Stdio::null())
            .spawn();
        let running = Program(child.unwrap());
        wait_for("the broker", || {
            TcpStream::connect(("127.0.0.1", self.port)).ok()
        });
        running
    }

    /// Starts a subscriber, which prints each message to its piped output.
    fn subscribe(&self, topic: &str) -> Program {
        let child = Command::new("mosquitto_sub")
            .args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-t", topic])
            .stdout(Stdio::piped())
            .spawn();
        Program(child.unwrap())
    }

    fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// The part of a site file that connects the shop with this number to the broker.
    fn mqtt_table(&self, number: usize) -> String {
        let url = self.url();
        format!("[mqtt]\nbroker = '{url}'\nsite = 'shop-{number}'\ncontrol = 'scripts'\n")
    }

    /// Returns the seconds that `wallscript fleet` takes with these words.
    fn time_fleet_command(&self, words: &[&str]) -> f64 {
        let url = self.url();
        let arguments = [&["fleet"], words, &["--broker", &url]].concat();
        timed(&self.folder, &arguments, 0)
    }

    fn sites_online(&self) -> usize {
        let arguments = ["fleet", "status", "--json", "--broker", &self.url()];
        let sites = self.folder.run(&arguments).json_lines();
        sites.iter().filter(|site| site["online"] == true).count()
    }

    fn wait_until_online(&self, count: usize) {
        wait_until("the sites", || self.sites_online() == count);
    }
}

fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// A site with ten displays and one script.
fn shop(mqtt_table: &str) -> Site {
    Site::empty()
        .with("wallscript.toml", one_link_file("COM1", 10) + mqtt_table)
        .with("quiet.rhai", r#"volume("all", 5);"#)
}

pub fn many_sites() -> String {
    let broker = Broker::new();
    let running = broker.start();
    let sites: Vec<Site> = (0..SITES)
        .map(|number| shop(&broker.mqtt_table(number)))
        .collect();
    let _services: Vec<_> = sites
        .iter()
        .map(|site| site.serve(&["--simulate"]))
        .collect();
    broker.wait_until_online(SITES);

    let status = median_of(3, || broker.time_fleet_command(&["status"]));
    let run = median_of(3, || {
        // Idle workers end during this pause, so each service has to start one for the run.
        sleep(Duration::from_secs(8));
        broker.time_fleet_command(&["run", "quiet", "--all"])
    });

    // The broker stays away until every site has reached its longest pause between tries.
    drop(running);
    sleep(Duration::from_mins(1));
    let _running = broker.start();
    let back = seconds(|| broker.wait_until_online(SITES));
    format!("status {status:.2} s, run {run:.2} s, all back in {back:.1} s")
}

/// The time starts at the request that changes a display, so it includes a whole run.
pub fn change_to_subscriber() -> String {
    let broker = Broker::new();
    let _running = broker.start();
    let site = shop(&broker.mqtt_table(0));
    let service = site.serve(&["--simulate"]);
    let mut subscriber = broker.subscribe("wallscript/shop-0/displays/d1");
    let output = BufReader::new(subscriber.0.stdout.take().unwrap());
    let mut messages = output.lines().map(Result::unwrap);

    let mut times = Vec::new();
    for input in ["hdmi2", "hdmi3"].repeat(50) {
        sleep(Duration::from_millis(200));
        let began = Instant::now();
        let body = format!(r#"{{"input": "{input}"}}"#);
        let status = service.call("POST /api/displays/d1", &[], &body).status;
        assert_eq!(status, 202);
        assert!(messages.any(|message| message.contains(input)));
        times.push(began.elapsed().as_secs_f64() * 1000.0);
    }
    median_and_worst(times, 1)
}

/// Serves two sites at once that differ only in `[mqtt]`, and compares what they use.
pub fn cost() -> String {
    let broker = Broker::new();
    let _running = broker.start();
    let plain_site = shop("");
    let mqtt_site = shop(&(broker.mqtt_table(0) + "home_assistant = true"));
    let plain_service = plain_site.serve(&["--simulate"]);
    let mqtt_service = mqtt_site.serve(&["--simulate"]);
    broker.wait_until_online(1);
    sleep(Duration::from_secs(65));
    let without = describe_usage(&plain_service);
    let with = describe_usage(&mqtt_service);
    format!("{with}, against {without}")
}

fn describe_usage(process: &Process) -> String {
    let memory = peak_mebibytes(process);
    let cpu = cpu_seconds(process);
    format!("{memory:.1} MiB and {cpu:.2} s of CPU")
}

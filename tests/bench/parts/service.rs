//! What the service costs, and how promptly it acts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use super::measure::{cpu_seconds, median_and_worst, milliseconds, peak_mebibytes, percentile};
use super::sites::{one_link_file, venue, venue_display};
use crate::support::{Cable, Service, Site, acknowledge, wait_until};

/// What an idle service is asked to keep as it was set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    Nothing,
    AllDisplays,
}

/// Each link has ten displays, and each display has a script that is due once a year.
pub fn idle(links: usize, keep: Keep) -> String {
    /// This is long enough for two rounds of status polls.
    const WINDOW: Duration = Duration::from_mins(2);

    let (site, _simulators) = venue(links, 10, &[]);
    for n in 0..links * 10 {
        let display = venue_display(n / 10, n % 10 + 1);
        let day = n % 28 + 1;
        let script = format!(
            "schedule(\"0 3 {day} 2 *\");\n\
             power({display:?}, on);\n\
             input({display:?}, \"hdmi1\");\n\
             volume({display:?}, 20);"
        );
        site.write(&format!("job-{n}.rhai"), script);
    }
    let began = Instant::now();
    let service = site.serve(&[]);
    let start_up = began.elapsed().as_secs_f64();
    if keep == Keep::AllDisplays {
        let script = r#"power("all", on); input("all", "hdmi2"); keep("all");"#;
        site.run(&["run", "-e", script]).ends(0, &[]);
    }

    sleep(Duration::from_secs(15));
    let before = cpu_seconds(&service);
    sleep(WINDOW);
    let percent = 100.0 * (cpu_seconds(&service) - before) / WINDOW.as_secs_f64();
    let memory = peak_mebibytes(&service);
    format!("{percent:.2}% of a core, {memory:.1} MiB, ready in {start_up:.2} s")
}

/// LG displays that switch off on demand at the worst moment, which is just after a poll has found them on.
struct SwitchedDisplays {
    /// The Set IDs of the displays to switch off.
    orders: Receiver<String>,
    /// The display that goes off after its next poll.
    next: Option<String>,
    off: Option<SwitchedOff>,
    /// For each display, the seconds from going off until it was told to switch on.
    delays: Sender<f64>,
}

struct SwitchedOff {
    id: String,
    since: Instant,
}

impl SwitchedDisplays {
    fn answer(&mut self, request: &str) -> String {
        sleep(Duration::from_millis(25));
        if self.next.is_none() {
            self.next = self.orders.try_recv().ok();
        }
        // A request looks like `ka 01 ff`.
        let command = &request[..2];
        let id = &request[3..5];
        let data = &request[6..];
        let reads_power = command == "ka" && data == "ff";
        let switches_on = command == "ka" && data == "01";
        let is_off = self.off.as_ref().is_some_and(|off| off.id == id);
        let is_next = self.next.as_deref() == Some(id);

        if reads_power && is_off {
            return format!("a {id} OK00x");
        }
        if reads_power && is_next {
            self.off = Some(SwitchedOff {
                id: self.next.take().unwrap(),
                since: Instant::now(),
            });
        }
        if switches_on && is_off {
            let off = self.off.take().unwrap();
            self.delays.send(off.since.elapsed().as_secs_f64()).unwrap();
        }
        acknowledge(request)
    }
}

/// Switches off five of 16 kept displays in turn, and measures how long the service takes to switch each on.
pub fn correction() -> String {
    let (order_sender, order_receiver) = mpsc::channel();
    let (delay_sender, delay_receiver) = mpsc::channel();
    let mut displays = SwitchedDisplays {
        orders: order_receiver,
        next: None,
        off: None,
        delays: delay_sender,
    };
    let cable = Cable::answering(move |request| displays.answer(request));
    let site = Site::empty().with("wallscript.toml", one_link_file(&cable.port, 16));
    let _service = site.serve(&[]);
    let script = r#"power("all", on); keep("all");"#;
    site.run(&["run", "-e", script]).ends(0, &[]);

    let mut delays = Vec::new();
    for id in ["01", "04", "08", "0c", "10"] {
        order_sender.send(id.to_owned()).unwrap();
        delays.push(delay_receiver.recv_timeout(Duration::from_mins(1)).unwrap());
    }
    format!("worst {:.1} s", percentile(delays, 1.0))
}

/// Measures how late a script that is due every second reaches the cable, while this many threads flood the API.
///
/// One display is dead and the status is being watched, so polls compete for the cable.
pub fn punctuality(flooders: usize) -> String {
    const TICKS: usize = 200;
    let cable = Cable::answering(acknowledge_unless_display_2);
    let script = r#"schedule("every 1 second"); volume("left", 5);"#;
    let site = Site::on(&cable.port, "").with("tick.rhai", script);
    let service = site.serve(&[]);
    let is_over = AtomicBool::new(false);
    let requests: usize = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..flooders)
            .map(|_| scope.spawn(|| flood(&service, &is_over)))
            .collect();
        while cable.writes().len() < TICKS {
            service.call("POST /api/watch", &[], "");
            sleep(Duration::from_millis(1900));
        }
        is_over.store(true, Ordering::Relaxed);
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .sum()
    });

    // Every tick is due on a whole second.
    let lateness: Vec<f64> = cable
        .timed_frames()
        .into_iter()
        .filter(|(frame, _)| frame == "kf 01 05\r")
        .map(|(_, at)| milliseconds_past_the_second(at))
        .collect();
    let median = percentile(lateness.clone(), 0.5);
    let p99 = percentile(lateness.clone(), 0.99);
    let worst = percentile(lateness, 1.0);
    let rate = requests / TICKS;
    format!(
        "median {median:.1} ms, p99 {p99:.1} ms, worst {worst:.1} ms, \
         beside {rate} requests a second"
    )
}

fn acknowledge_unless_display_2(request: &str) -> String {
    let id = &request[3..5];
    if id == "02" {
        return String::new();
    }
    acknowledge(request)
}

/// Calls the API without a pause until `is_over` is set, and returns how many calls succeeded.
fn flood(service: &Service, is_over: &AtomicBool) -> usize {
    let lines = ["GET /api/status", "GET /api/history", "POST /api/check"];
    let mut successes = 0;
    for line in lines.into_iter().cycle() {
        if is_over.load(Ordering::Relaxed) {
            break;
        }
        if service.call(line, &[], "power(1, on);").status == 200 {
            successes += 1;
        }
    }
    successes
}

fn milliseconds_past_the_second(at: SystemTime) -> f64 {
    let since_epoch = at.duration_since(SystemTime::UNIX_EPOCH).unwrap();
    f64::from(since_epoch.subsec_micros()) / 1000.0
}

/// Measures the time from saving a script until the new version's command is on the cable.
pub fn save_to_live() -> String {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "");
    for n in 0..100 {
        site.write(&format!("job-{n}.rhai"), "volume(1, 1);");
    }
    let _service = site.serve(&[]);
    let mut times = Vec::new();
    for level in 0..20 {
        sleep(Duration::from_millis(230));
        times.push(milliseconds(|| {
            site.write("job-0.rhai", format!("on_save(); volume(1, {level});"));
            cable.wait_for(&format!("kf 01 {level:02x}\r"));
        }));
    }
    median_and_worst(times, 0)
}

/// Every display is in standby during opening hours, so that the status is long with faults.
pub fn large_status() -> String {
    let (site, _simulators) = venue(100, 10, &["--standby"]);
    let file = site.read("wallscript.toml").unwrap() + "hours.venue = ['24/7']";
    site.write("wallscript.toml", file);
    // Half of the displays follow a script. The other half follow the hours, and so are reported as dark.
    for n in 0..1000 {
        let display = venue_display(n / 10, n % 5 + 1);
        let script = format!("schedule(\"0 3 1 2 *\"); power({display:?}, on);");
        site.write(&format!("job-{n}.rhai"), script);
    }
    let service = site.serve(&[]);
    let status = || service.call("GET /api/status", &[], "");
    wait_until("the polls", || {
        let fault_count = status().json()["faults"].as_array().map(Vec::len);
        fault_count == Some(500)
    });
    let times = (0..200).map(|_| milliseconds(status)).collect();
    median_and_worst(times, 1)
}

pub fn change_to_page() -> String {
    let (site, _simulators) = venue(10, 10, &[]);
    let service = site.serve(&[]);
    let mut times = Vec::new();
    for input in ["hdmi2", "hdmi1"].repeat(10) {
        times.push(milliseconds(|| change_input_and_wait(&service, input)));
    }
    median_and_worst(times, 0)
}

/// Waits as the page does: it reads the status again each time the count of events has moved.
fn change_input_and_wait(service: &Service, input: &str) {
    let get = |path: &str| service.call(&format!("GET /api/{path}"), &[], "").json();
    let mut count = get("changes");
    let body = format!(r#"{{"input": "{input}"}}"#);
    service.call("POST /api/displays/d0-1", &[], &body);
    while get("status")["displays"][0]["input"] != input {
        count = get(&format!("changes?since={count}"));
    }
}

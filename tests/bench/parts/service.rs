//! What the service costs, and how promptly it acts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use super::measure::{cpu_seconds, milliseconds, peak_mebibytes, percentile, venue};
use crate::support::{Cable, Site, acknowledge, wait_for};

/// Ten displays and ten scripts to each link. The window holds two rounds of status polls.
pub fn idle(links: usize, is_kept: bool) -> String {
    const WINDOW: Duration = Duration::from_mins(2);
    let (site, _simulators) = venue(links, 10, &[]);
    for n in 0..links * 10 {
        let (display, day) = (format!("d{}-{}", n / 10, n % 10 + 1), n % 28 + 1);
        let script = format!(
            "schedule(\"0 3 {day} 2 *\");\npower({display:?}, on);\ninput({display:?}, \"hdmi1\");\nvolume({display:?}, 20);"
        );
        site.write(&format!("job-{n}.rhai"), script);
    }
    let began = Instant::now();
    let service = site.serve(&[]);
    let start_up = began.elapsed().as_secs_f64();
    if is_kept {
        site.run(&[
            "run",
            "-e",
            r#"power("all", on); input("all", "hdmi2"); keep("all");"#,
        ])
        .ends(0, &[]);
    }
    sleep(Duration::from_secs(15));
    let before = cpu_seconds(&service);
    sleep(WINDOW);
    let share = 100.0 * (cpu_seconds(&service) - before) / WINDOW.as_secs_f64();
    format!(
        "{share:.2}% of a core, {:.1} MiB, ready in {start_up:.2} s",
        peak_mebibytes(&service)
    )
}

/// Each of five displays is switched off at the worst moment: just after a poll has found it right.
pub fn correction() -> String {
    let (switch_off, orders) = mpsc::channel::<String>();
    let (report, delays) = mpsc::channel();
    let mut off: Option<(String, Instant)> = None;
    let mut next = None;
    let cable = Cable::answering(move |request| {
        sleep(Duration::from_millis(25));
        let (command, id, data) = (&request[..2], &request[3..5], &request[6..]);
        next = next.take().or_else(|| orders.try_recv().ok());
        let is_off = off.as_ref().is_some_and(|(off, _)| off == id);
        match (command, data) {
            ("ka", "ff") if is_off => return format!("a {id} OK00x"),
            ("ka", "ff") if next.as_deref() == Some(id) => {
                off = next.take().map(|id| (id, Instant::now()))
            }
            ("ka", "01") if is_off => report
                .send(off.take().unwrap().1.elapsed().as_secs_f64())
                .unwrap(),
            _ => {}
        }
        acknowledge(request)
    });
    let displays: String = (1..=16)
        .map(|id| format!("displays.d{id}.id = {id}\n"))
        .collect();
    let site = Site::empty().with(
        "wallscript.toml",
        format!("links.a.port = '{}'\n{displays}", cable.port),
    );
    let _service = site.serve(&[]);
    site.run(&["run", "-e", r#"power("all", on); keep("all");"#])
        .ends(0, &[]);
    let times = ["01", "04", "08", "0c", "10"].map(|id| {
        switch_off.send(id.to_owned()).unwrap();
        delays.recv_timeout(Duration::from_mins(1)).unwrap()
    });
    format!("worst {:.1} s", percentile(times.into(), 1.0))
}

/// One display is dead, and the status is watched, so polls compete for the cable.
pub fn punctuality(flooders: usize) -> String {
    const TICKS: usize = 200;
    let cable = Cable::answering(|request| {
        if &request[3..5] == "02" {
            String::new()
        } else {
            acknowledge(request)
        }
    });
    let site = Site::on(&cable.port, "").with(
        "tick.rhai",
        r#"schedule("every 1 second"); volume("left", 5);"#,
    );
    let (service, is_over) = (site.serve(&[]), AtomicBool::new(false));
    let requests: usize = std::thread::scope(|scope| {
        let flood = || {
            let lines = ["GET /api/status", "GET /api/history", "POST /api/check"]
                .into_iter()
                .cycle();
            lines
                .take_while(|_| !is_over.load(Ordering::Relaxed))
                .filter(|line| service.call(line, &[], "power(1, on);").status == 200)
                .count()
        };
        let flooders: Vec<_> = (0..flooders).map(|_| scope.spawn(flood)).collect();
        while cable.writes().len() < TICKS {
            service.call("POST /api/watch", &[], "");
            sleep(Duration::from_millis(1900));
        }
        is_over.store(true, Ordering::Relaxed);
        flooders
            .into_iter()
            .map(|flooder| flooder.join().unwrap())
            .sum()
    });
    let ticks = cable
        .timed_frames()
        .into_iter()
        .filter(|(frame, _)| frame == "kf 01 05\r");
    let late: Vec<f64> = ticks
        .map(|(_, at)| {
            f64::from(
                at.duration_since(SystemTime::UNIX_EPOCH)
                    .unwrap()
                    .subsec_micros(),
            ) / 1000.0
        })
        .collect();
    let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| percentile(late.clone(), share));
    format!(
        "median {median:.1} ms, p99 {p99:.1} ms, worst {worst:.1} ms, beside {} requests a second",
        requests / TICKS
    )
}

pub fn save_to_live() -> String {
    let cable = Cable::answering(acknowledge);
    let site = Site::on(&cable.port, "");
    (0..100).for_each(|n| site.write(&format!("job-{n}.rhai"), "volume(1, 1);"));
    let _service = site.serve(&[]);
    let save = |level: u8| {
        sleep(Duration::from_millis(230));
        let began = Instant::now();
        site.write("job-0.rhai", format!("on_save(); volume(1, {level});"));
        cable.wait_for(&format!("kf 01 {level:02x}\r"));
        began.elapsed().as_secs_f64() * 1000.0
    };
    let times: Vec<f64> = (0..20).map(save).collect();
    format!(
        "median {:.0} ms, worst {:.0} ms",
        percentile(times.clone(), 0.5),
        percentile(times, 1.0)
    )
}

/// Every display has been heard from and is dark in opening hours, which is the longest answer.
pub fn large_status() -> String {
    let (site, _simulators) = venue(100, 10, &["--standby"]);
    site.write(
        "wallscript.toml",
        site.read("wallscript.toml").unwrap() + "hours.venue = ['24/7']",
    );
    // Half of the displays follow a script, and half follow the hours, and so are dark.
    for n in 0..1000 {
        let display = format!("d{}-{}", n / 10, n % 5 + 1);
        site.write(
            &format!("job-{n}.rhai"),
            format!("schedule(\"0 3 1 2 *\"); power({display:?}, on);"),
        );
    }
    let service = site.serve(&[]);
    let status = || service.call("GET /api/status", &[], "");
    wait_for("the polls", || {
        (status().json()["faults"].as_array()?.len() == 500).then_some(())
    });
    let times: Vec<f64> = (0..200).map(|_| milliseconds(status)).collect();
    format!(
        "median {:.1} ms, worst {:.1} ms",
        percentile(times.clone(), 0.5),
        percentile(times, 1.0)
    )
}

/// It asks as the page does: it waits for the count of events to move, and then reads the status.
pub fn change_to_page() -> String {
    let (site, _simulators) = venue(10, 10, &[]);
    let service = site.serve(&[]);
    let get = |path: &str| service.call(&format!("GET /api/{path}"), &[], "").json();
    let change = |input: &str| {
        let mut count = get("changes");
        service.call(
            "POST /api/displays/d0-1",
            &[],
            &format!(r#"{{"input": "{input}"}}"#),
        );
        while get("status")["displays"][0]["input"] != input {
            count = get(&format!("changes?since={count}"));
        }
    };
    let times: Vec<f64> = ["hdmi2", "hdmi1"]
        .repeat(10)
        .into_iter()
        .map(|input| milliseconds(|| change(input)))
        .collect();
    format!(
        "median {:.0} ms, worst {:.0} ms",
        percentile(times.clone(), 0.5),
        percentile(times, 1.0)
    )
}

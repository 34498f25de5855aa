//! The list of problems, as the real service shows it.

use serde_json::Value;

use crate::support::{Feed, Service, Site, Webhook, wait_for_value, wait_until};

const UNDER_WAY: &str = "BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nDTSTART:20200101\r\nDTEND:21000101\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n";

fn problems(service: &Service, kind: &str) -> Vec<Value> {
    let status = service.get("/api/status").json();
    let all = status["problems"].as_array().unwrap().iter();
    all.filter(|problem| problem["kind"] == kind)
        .cloned()
        .collect()
}

fn wait_for_problems(service: &Service, kind: &str, count: usize) -> Vec<Value> {
    wait_for_value(kind, || problems(service, kind), |all| all.len() == count)
}

#[test]
fn damaged_state_is_listed_and_alerts_until_its_copy_is_deleted() {
    let webhook = Webhook::start(&[]);
    let (_simulator, port) = Site::empty().simulator(&["--displays", "2"]);
    let site = Site::on(&port, &format!("[alerts]\nwebhook = '{}'", webhook.url))
        .with(".wallscript/desired.json", [0; 100])
        .with(".wallscript/remembered.json", [0; 100]);
    let service = site.serve(&[]);
    let listed = wait_for_problems(&service, "state", 2);
    assert!(webhook.texts(1)[0].contains("desired.json is damaged"));
    site.run(&["status"])
        .ends(0, &["remembered.json is damaged"]);
    let metrics = service.get("/metrics").body;
    assert!(
        metrics.contains("wallscript_problems{kind=\"state\"} 2"),
        "{metrics}"
    );

    for problem in listed {
        assert!(problem["since"].is_string() && problem["text"].is_string());
        let copy = format!(".wallscript/{}", problem["subject"].as_str().unwrap());
        std::fs::remove_file(site.path(&copy)).unwrap();
    }
    wait_for_problems(&service, "state", 0);
}

#[test]
fn a_run_that_sent_nothing_is_not_ok_and_clears_nothing() {
    let (_simulator, port) = Site::empty().simulator(&["--displays", "1"]);
    let site = Site::on(&port, "timeout = '100ms'")
        .with("dim.rhai", r#"volume("right", 5);"#)
        .with("fire.rhai", r#"hold("right");"#);
    let service = site.serve(&[]);
    site.run(&["run", "dim"]).ends(1, &[]);
    wait_for_problems(&service, "run", 1);
    site.run(&["run", "fire"]).ends(0, &[]);
    site.run(&["run", "dim"])
        .ends(0, &["was not sent to right"]);

    let history = service.get("/api/history?script=dim.rhai").json();
    let records = history.as_array().unwrap();
    let withheld = records
        .iter()
        .find(|record| record["outcome"] == "skipped")
        .unwrap();
    assert_eq!(
        withheld["detail"],
        "volume was not sent to right, which fire.rhai holds"
    );
    assert_eq!(problems(&service, "run").len(), 1);
}

#[test]
fn the_old_copy_serves_while_a_feeds_new_address_fails() {
    let good = Feed::start(UNDER_WAY);
    let mistyped = Feed::start("");
    mistyped.answer("404 Not Found", "");
    let (_simulator, port) = Site::empty().simulator(&["--displays", "2"]);
    let site = Site::on(
        &port,
        &format!("[hours]\nhall = {{ ical = '{}' }}", good.url),
    )
    .with("open.rhai", r#"on_open("hall");"#);
    let service = site.serve(&[]);
    let is_open = || site.run_code(r#"print(is_open("hall"))"#).out;
    wait_until("the download", || is_open() == "true\n");

    let text = site.read("wallscript.toml").unwrap();
    site.write("wallscript.toml", text.replace(&good.url, &mistyped.url));
    let failing = wait_for_problems(&service, "feed", 1);
    let description = failing[0]["text"].as_str().unwrap();
    assert!(description.contains("its last good copy stays in use"));
    assert_eq!(is_open(), "true\n");

    service.stop();
    let _service = site.serve(&[]);
    assert_eq!(is_open(), "true\n");
}

//! `[mqtt]` and `fleet` with no working broker. The tests with a real one are in `tests/outside`.

use std::net::TcpListener;

use crate::support::{Site, Socket, wait_for_value};

fn with_broker(address: &str, more: &str) -> Site {
    Site::on(
        "COM1",
        &format!("[mqtt]\nbroker = '{address}'\nsite = 'leeds'\n{more}"),
    )
}

#[test]
fn a_broker_that_never_answers_holds_up_neither_a_run_nor_the_stop() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = with_broker(&format!("mqtt://{}", listener.local_addr().unwrap()), "");
    let service = site.serve(&["--simulate"]);
    site.run_code("power(1, on)").ends(0, &[]);
    assert_eq!(
        service.get("/api/status").json()["mqtt"]["connected"],
        false
    );
    service.stop().ends(0, &[]);
}

#[test]
fn something_that_is_no_broker_shows_in_the_status() {
    let socket = Socket::answering("", |_| b"HTTP/1.1 400 Bad Request\r\n\r\n".repeat(10));
    let address = socket.port.replace("tcp", "mqtt");
    let site = with_broker(&address, "password = 'hunter2'");
    let service = site.serve(&["--simulate"]);
    let status = wait_for_value(
        "the warning",
        || site.run(&["status"]),
        |status| status.err.contains("MQTT"),
    );
    status.ends(0, &["did not answer as a broker does"]);
    let metrics = service.get("/metrics").body;
    assert!(metrics.contains("\nwallscript_mqtt_up 0\n"));
    site.run(&["fleet", "status", "--broker", &address])
        .ends(1, &["did not answer as a broker does"]);
    assert!(!service.stop().err.contains("hunter2"));
}

#[test]
fn each_mistake_in_the_table_has_its_line_and_shows_no_password() {
    let mistakes = [
        ("broker.example", "", "write mqtts://HOST:8883"),
        ("https://broker.example", "", "not a broker's address"),
        ("mqtt://broker.example:99999", "", "not a broker's address"),
        (
            "mqtt://leeds:hunter2@broker.example",
            "",
            "cannot have a login",
        ),
        ("leeds:hunter2@broker.example", "", "cannot have a login"),
        (
            "mqtt://broker.example",
            "control = 'script'",
            "did you mean \"scripts\"?",
        ),
        (
            "mqtt://broker.example",
            "pasword = 'hunter2'",
            "wallscript.toml:",
        ),
        (
            "mqtts://broker.example",
            "password_file = 'absent'",
            "the file that password_file names cannot be read",
        ),
        (
            "mqtts://broker.example",
            "ca_file = 'secret'",
            "secret has no certificate",
        ),
    ];
    for (address, more, words) in mistakes {
        let output = with_broker(address, more)
            .with("secret", "hunter2")
            .run(&["check"])
            .ends(2, &[words, "wallscript.toml:"]);
        assert!(!output.err.contains("hunter2"), "{}", output.err);
    }
    let site = Site::empty().with(
        "wallscript.toml",
        "mqtt = { broker = 'mqtt://broker.example', site = 'a/#' }",
    );
    site.run(&["check"]).ends(2, &["cannot be a site's name"]);

    let site =
        with_broker("mqtt://broker.example", "password_file = 'secret'").with("secret", "hunter2");
    site.run(&["check"])
        .ends(0, &["unencrypted"])
        .prints("will show these scripts as");
    let read = site.run(&["run", "--simulate", "-e", r#"print(read_text("secret"))"#]);
    assert!(!read.out.contains("hunter2"));
}

#[test]
fn fleet_sends_nothing_unless_it_is_told_exactly_where() {
    let socket = Socket::answering("", |_| Vec::new());
    let address = socket.port.replace("tcp", "mqtt");
    let fleet = |words: &[&str]| {
        Site::empty().run(&[&["fleet", "run", "off", "--broker", &address], words].concat())
    };
    fleet(&[]).ends(2, &["give --only SITE, --tag TAG or --all"]);
    fleet(&["--site", "leeds", "--all"]).ends(2, &["--only SITE"]);
    fleet(&["--simulate", "--all"]).ends(2, &["real sites"]);
    fleet(&["--all", "--arg", &format!("text={}", "x".repeat(20_000))]).ends(1, &["16 KiB"]);
    assert!(socket.requests().is_empty());
}

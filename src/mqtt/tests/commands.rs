//! Commands from the broker: which are obeyed, and what is answered.

use std::time::Duration;

use serde_json::json;

use super::{DISPLAYS, Shop, message};
use crate::mqtt::messages::Message;

const NOTHING: [&str; 0] = [];
const HELLO: (&str, &str) = ("hello.rhai", r#"print(arg("who", "nobody"));"#);
const FULL: &str = "control = 'displays'";

fn request(id: &str, expires: &str, script: &str) -> Message {
    let expires = format!("2027-01-04T{expires}Z");
    let payload = json!({"id": id, "expires": expires, "action": "run", "script": script});
    message("request", &payload.to_string())
}

#[track_caller]
fn assert_refused(responses: &[String], words: &str) {
    assert!(
        matches!(responses, [only] if only.starts_with("refused: ") && only.contains(words)),
        "{responses:?}"
    );
}

#[test]
fn each_level_of_control_allows_only_its_own() {
    for (control, runs) in [
        ("", 0),
        ("control = 'none'", 0),
        ("control = 'scripts'", 2),
        (FULL, 3),
    ] {
        let mut shop = Shop::new(control, &[HELLO]);
        let commands = [
            request("a", "08:01:00", "hello"),
            message("scripts/run", "hello"),
            message("displays/left/set/volume", "5"),
        ];
        let responses = commands.map(|command| shop.command(command));
        for refused in &responses[runs..] {
            assert_refused(refused, "needs control");
        }
        assert_eq!(shop.history().len(), runs, "{control}");
    }
}

#[test]
fn a_request_gets_its_start_its_outcome_and_its_output() {
    let mut shop = Shop::new(
        FULL,
        &[
            HELLO,
            ("bad.rhai", r#"throw "no";"#),
            ("broken.rhai", "prnt(1);"),
        ],
    );
    let payload = r#"{"id": "a", "expires": "2027-01-04T09:01:00+01:00", "action": "run",
        "script": "Hello", "args": {"who": "\"); x("}}"#;
    shop.mailbox().receive(message("request", payload));
    shop.wait(1);
    let response = |outcome, output: &[&str]| {
        json!({
            "id": "a",
            "outcome": outcome,
            "detail": "",
            "output": output,
        })
    };
    assert_eq!(
        shop.take("response"),
        [response("started", &[]), response("ok", &["\"); x("])]
    );
    assert_eq!(shop.take("runs")[0]["trigger"], "over MQTT");
    assert!(shop.command(request("b", "08:01:00", "bad"))[1].starts_with("failed: no"));
    assert_refused(
        &shop.command(request("c", "08:01:00", "broken")),
        "broken.rhai does not load",
    );
    assert_refused(
        &shop.command(request("d", "08:01:00", "helo")),
        "did you mean \"hello.rhai\"?",
    );
}

#[test]
fn a_retained_expired_or_repeated_command_is_never_obeyed() {
    let mut shop = Shop::new(FULL, &[HELLO]);
    for command in [
        request("a", "08:01:00", "hello"),
        message("scripts/run", "hello"),
        message("displays/left/set/power", "off"),
    ] {
        assert_refused(&shop.command(command.clone().retained()), "retained");
        let repeated = Message {
            is_duplicate: true,
            ..command
        };
        assert_refused(&shop.command(repeated), "repeated");
    }
    assert_refused(&shop.command(request("b", "08:00:00", "hello")), "expired");
    assert_refused(
        &shop.command(request("c", "09:30:00", "hello")),
        "the limit is an hour",
    );
    assert_eq!(shop.history(), NOTHING);

    let once = request("d", "08:05:00", "hello");
    assert_eq!(shop.command(once.clone()), ["started: ", "ok: "]);
    assert_eq!(shop.command(once.clone()), NOTHING);
    shop.start("leeds", &format!("{FULL}\n{DISPLAYS}"));
    assert_eq!(shop.command(once.clone()), NOTHING);
    shop.wait(300);
    assert_refused(&shop.command(once), "expired");
    assert_eq!(shop.history(), ["hello.rhai ok"]);
}

#[test]
fn a_payload_is_never_code() {
    let mut shop = Shop::new(FULL, &[HELLO]);
    let texts = [
        r#"hdmi1"); power("all", off); ("#,
        "`${power(1, off)}`",
        "power(1, off)",
        "../hello",
        "{}",
        "null",
        "",
        "\u{0}",
        "1e999",
    ];
    for text in texts {
        for topic in ["displays/left/set/input", "scripts/run", "request"] {
            assert_refused(&shop.command(message(topic, text)), "");
        }
    }
    for topic in [
        "left/set/raw",
        "left/set/print",
        "left/set/read_temp",
        "left\", 1); x(\"/set/volume",
        "nowhere/set/volume",
    ] {
        assert_refused(
            &shop.command(message(&format!("displays/{topic}"), "1")),
            "",
        );
    }
    let with_code = r#"{"id": "a", "expires": "2027-01-04T08:30:00Z", "action": "run",
        "script": "hello", "code": "1"}"#;
    assert_refused(
        &shop.command(message("request", with_code)),
        "unknown field `code`",
    );
    assert_eq!(shop.history(), NOTHING);
}

#[test]
fn values_are_taken_as_controllers_write_them() {
    let mut shop = Shop::new(FULL, &[]);
    let settings = [
        ("volume", "30", json!(30)),
        ("volume", " 31.0\n", json!(31)),
        ("input", "HDMI2", json!("hdmi2")),
        ("input", "\"hdmi1\"", json!("hdmi1")),
        ("power", "OFF", json!(false)),
        ("power", "on", json!(true)),
        ("power", "false", json!(false)),
    ];
    for (setting, payload, value) in settings {
        assert_eq!(
            shop.command(message(&format!("displays/Left/set/{setting}"), payload)),
            NOTHING
        );
        assert_eq!(shop.json("displays/left")[setting], value, "{payload}");
    }
    assert_refused(
        &shop.command(message("displays/left/set/volume", "101")),
        "volume of left: ",
    );
}

#[test]
fn a_hold_stops_a_setting_and_the_history_says_so() {
    let scripts = [
        ("fire.rhai", r#"hold("left"); input("left", "hdmi2");"#),
        ("menu.rhai", r#"input("left", "hdmi1");"#),
    ];
    let mut shop = Shop::new(FULL, &scripts);
    shop.command(message("scripts/run", "fire"));
    assert_refused(
        &shop.command(message("displays/all/set/input", "hdmi1")),
        "left is held by fire.rhai",
    );
    let responses = shop.command(request("a", "08:01:00", "menu"));
    assert_eq!(
        responses[1],
        "failed: warning: input was not sent to left, which fire.rhai holds"
    );
    assert_eq!(shop.json("status")["held_by"], json!(["fire.rhai"]));
    assert_eq!(shop.json("displays/left")["input"], "hdmi2");
    assert_eq!(shop.json("displays/left")["held_by"], "fire.rhai");
    assert!(shop.history().contains(&"(mqtt) skipped".to_owned()));
}

#[test]
fn a_burst_ends_on_its_last_value_and_a_dead_display_delays_only_its_own() {
    let mut shop = Shop::new("", &[]);
    shop.start(
        "leeds",
        &format!("{FULL}\n{DISPLAYS}[simulator]\nsilent = ['right']"),
    );
    let mailbox = shop.mailbox();
    mailbox.receive(message("displays/right/set/power", "on"));
    let brief = Message {
        lifetime: Some(Duration::from_secs(5)),
        ..message("displays/right/set/volume", "1")
    };
    for _ in 0..100 {
        mailbox.receive(brief.clone());
    }
    for _ in 0..3 {
        mailbox.receive(Message {
            topic: brief.topic.replace("volume", "key"),
            ..brief.clone()
        });
    }
    for volume in 0..=100 {
        mailbox.receive(message("displays/left/set/volume", &volume.to_string()));
    }
    mailbox.receive(message("displays/left/set/volume", "loud"));
    shop.wait(5);
    assert_eq!(shop.take("response").len(), 1);
    assert_eq!(shop.json("displays/left")["volume"], 100);
    shop.wait(60);
    let refusals: Vec<_> = shop
        .take("response")
        .iter()
        .map(|response| response["detail"].clone())
        .collect();
    let expired = |setting| format!("{setting} of right: it expired while the display was busy");
    assert_eq!(refusals, ["volume", "key", "key", "key"].map(expired));
}

//! What a site publishes, and how it copes with a broker that is away or refuses it.

use std::time::Duration;

use serde_json::{Value, json};

use super::{DISPLAYS, Shop, message};
use crate::diagnostic::Problem;
use crate::mqtt::client::Refused;
use crate::mqtt::messages::Message;
use crate::mqtt::session::delay;
use crate::mqtt::topics::Topic;

impl Shop {
    /// The components of each device that Home Assistant would find, as "device: platform, ...".
    fn devices(&self) -> Vec<String> {
        let configs = self
            .retained
            .iter()
            .filter(|(topic, _)| topic.starts_with("homeassistant/device/"));
        let mut devices: Vec<_> = configs.map(|(_, config)| describe_device(config)).collect();
        devices.sort();
        devices
    }
}

fn describe_device(config: &str) -> String {
    let config: Value = serde_json::from_str(config).unwrap();
    let name = config["device"]["name"].as_str().unwrap();
    let components = config["components"].as_object().unwrap().values();
    let mut platforms: Vec<_> = components
        .map(|component| component["platform"].as_str().unwrap())
        .collect();
    platforms.sort_unstable();
    format!("{name}: {}", platforms.join(" "))
}

#[test]
fn the_status_is_renewed_each_minute_and_at_once_when_it_changes() {
    let mut shop = Shop::new("tags = ['north']\n[hours]\nshop = 'daily 08:02-18:00'", &[]);
    let online = shop
        .sent
        .iter()
        .position(|message| message.topic.ends_with("/online"));
    assert_eq!(online, Some(3), "it comes after the rest");
    assert_eq!(
        shop.json("displays/left"),
        json!(shop.service().displays()[0])
    );
    shop.wait(180);
    let statuses = shop.take("status");
    let seen: Vec<_> = statuses
        .iter()
        .map(|it| (&it["time"].as_str().unwrap()[11..19], it["open"] == true))
        .collect();
    assert_eq!(
        seen,
        [
            ("08:00:00", false),
            ("08:01:00", false),
            ("08:02:00", true),
            ("08:03:00", true)
        ]
    );
    assert_eq!(statuses[0]["tags"], json!(["north"]));

    shop.write("off.rhai", r#"power("left", off); throw "no";"#);
    shop.write("typo.rhai", "prnt(1);");
    shop.start(
        "leeds",
        &format!("control = 'scripts'\n[hours]\nshop = 'daily 08:02-18:00'\n{DISPLAYS}"),
    );
    shop.command(message("scripts/run", "off"));
    let status = shop.json("status");
    assert_eq!(
        status["faults"],
        json!([{"display": "left", "kind": "dark"}])
    );
    assert_eq!(
        status["problems"],
        json!(["typo.rhai does not load", "off.rhai failed"])
    );
    shop.stop();
    assert_eq!(shop.retained["wallscript/leeds/online"], "offline");
}

#[test]
fn the_fingerprint_follows_scripts_and_modules_but_not_line_ends_or_the_site_file() {
    let fingerprint = |mqtt: &str, script: &str, module: &str| {
        let mut shop = Shop::new("", &[("a.rhai", script)]);
        std::fs::create_dir(shop.folder.path().join("lib")).unwrap();
        shop.write("lib/b.rhai", module);
        shop.start("leeds", &format!("{mqtt}\n{DISPLAYS}"));
        shop.json("status")["fingerprint"].clone()
    };
    let script = "import \"lib/b\" as b;\nb::f();\n";
    let module = "fn f() { 1 }";
    let usual = fingerprint("", script, module);
    assert_eq!(
        usual,
        fingerprint("tags = ['x']", &script.replace('\n', "\r\n"), module)
    );
    assert_ne!(usual, fingerprint("", &format!("{script}b::f();"), module));
    assert_ne!(usual, fingerprint("", script, "fn f() { 2 }"));
}

#[test]
fn a_broker_that_is_away_delays_no_run_and_gets_only_the_latest() {
    let tick = r#"schedule("every 1 second"); volume("left", now().second);"#;
    let mut shop = Shop::new("", &[("tick.rhai", tick)]);
    shop.mailbox().note_lost(Problem::new("the broker is away"));
    shop.clock.sleep(Duration::from_millis(598_500));
    assert_eq!(shop.service().notices()[0].message, "the broker is away");
    assert!(
        shop.service()
            .metrics()
            .contains("\nwallscript_run_lateness_seconds_bucket{le=\"0.005\"} 600\n")
    );

    shop.retained.clear();
    shop.sent.clear();
    shop.mailbox().note_connected();
    shop.wait(1);
    assert_eq!(shop.take("runs").len(), 200 + 1);
    assert_eq!(shop.take("displays/left")[0]["volume"], 0);
    assert_eq!(shop.retained.len(), 4);
    assert_eq!(shop.json("displays/left")["volume"], json!(1));
    assert!(shop.service().notices().is_empty());
}

#[test]
fn a_refused_topic_is_shown_and_tried_again_each_minute() {
    let mut shop = Shop::new("", &[]);
    let mailbox = shop.mailbox();
    mailbox.resend_retained();
    for message in mailbox.waiting() {
        let answer = if message.topic.ends_with("/online") {
            Err(Refused("no".into()))
        } else {
            Ok(())
        };
        mailbox.note_answer(&message, answer);
    }
    shop.wait(50);
    assert!(
        shop.service().notices()[0]
            .message
            .contains("refuses the topic wallscript/leeds/online (no)")
    );
    shop.wait(10);
    assert!(shop.service().notices().is_empty());
}

#[test]
fn a_connection_that_keeps_dropping_is_a_problem_for_five_minutes() {
    let mut shop = Shop::new("", &[]);
    for is_expected in [false, false, true] {
        shop.mailbox().note_lost(Problem::new("dropped"));
        shop.wait(1);
        shop.mailbox().note_connected();
        shop.wait(1);
        let problems = shop.json("status")["problems"].to_string();
        let is_listed = problems.contains("another service may have its name");
        assert_eq!(is_listed, is_expected, "{problems}");
    }
    assert_eq!(shop.service().notices().len(), 1);
    shop.wait(360);
    assert_eq!(shop.json("status")["problems"], json!([]));
    assert_eq!(shop.service().notices().len(), 0);
}

#[test]
fn delays_double_up_to_half_a_minute_and_differ_between_sites() {
    for (failures, most) in [(1, 1.0), (2, 2.0), (5, 16.0), (6, 30.0), (u32::MAX, 30.0)] {
        let shares: Vec<f64> = (0..200)
            .map(|site| delay(&format!("shop-{site}"), failures).as_secs_f64() / most)
            .collect();
        assert!(shares.iter().all(|share| (0.5..=1.0).contains(share)));
        let in_lower_half = shares.iter().filter(|share| **share < 0.75).count();
        assert!((50..150).contains(&in_lower_half));
    }
}

#[test]
fn home_assistant_gets_what_control_allows_and_loses_what_is_removed() {
    let mut shop = Shop::new(
        "home_assistant = true\ncontrol = 'displays'",
        &[("hello.rhai", "print(1);")],
    );
    let controls = "binary_sensor number select sensor switch";
    let all = [
        format!("leeds left: {controls}"),
        format!("leeds right: {controls}"),
        "leeds: binary_sensor button".into(),
    ];
    assert_eq!(shop.devices(), all);
    assert!(shop.json("displays/left")["volume"].is_number());

    shop.sent.clear();
    shop.mailbox()
        .receive(Message::new("homeassistant/status".into(), "online"));
    shop.wait(1);
    let is_config = |message: &&Message| message.topic.ends_with("/config");
    assert_eq!(shop.sent.iter().filter(is_config).count(), 3);

    shop.start(
        "leeds",
        "home_assistant = true\n[displays]\nleft = { id = 1 }",
    );
    let removal = r#""power_switch":{"platform":"switch"}"#;
    assert!(shop.sent.iter().any(|sent| sent.payload.contains(removal)));
    assert_eq!(
        shop.devices(),
        [
            "leeds left: binary_sensor binary_sensor sensor sensor sensor",
            "leeds: binary_sensor"
        ]
    );
    assert!(
        !shop
            .retained
            .contains_key("wallscript/leeds/displays/right")
    );
    shop.start("leeds", DISPLAYS);
    assert!(shop.devices().is_empty());
}

#[test]
fn a_copied_state_folder_removes_nothing_of_the_other_sites() {
    let mut shop = Shop::new("", &[]);
    shop.start("york", "[displays]\ndoor = { id = 1 }");
    assert!(shop.retained.contains_key("wallscript/leeds/displays/left"));
}

#[test]
fn any_name_is_one_level_of_a_topic() {
    let topic = Topic::Set {
        target: "café a/b+#%\n".into(),
        setting: "power".into(),
    };
    assert_eq!(
        topic.of("leeds"),
        "wallscript/leeds/displays/café a%2Fb%2B%23%25%0A/set/power"
    );
    assert_eq!(Topic::parse(&topic.of("leeds")), Some(("leeds", topic)));
}

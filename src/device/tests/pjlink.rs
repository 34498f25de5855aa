//! PJLink projectors, and what owners report of them.

use super::device::Device;
use super::*;
use crate::protocol::SetId;
use crate::site::IncidentKind;

fn site(password: &str) -> String {
    format!(
        "links.a = {{ port = 'tcp://192.0.2.30', profile = 'pjlink', password = '{password}' }}\n\
         displays.d = {{}}"
    )
}

fn projector(behaviour: Behaviour) -> Venue {
    let behaviour = Behaviour {
        baud: None,
        warm_up: Duration::from_secs(40),
        ..behaviour
    };
    Venue::new(&site("secret"), behaviour)
}

#[test]
fn power_waits_through_cooling_and_warming_and_asks_once_a_second() {
    let venue = projector(lifelike(&[]));
    assert!(venue.seconds(|| venue.set("d", "power", OFF)) < 1.0);
    assert_eq!(venue.read("d", "power"), Some(OFF));
    assert_eq!(venue.read("d", "state"), Some(name("cooling")));
    assert_eq!(
        venue.write("d", "input", name("rgb1")),
        ["d is in standby, where input is not available"]
    );
    venue.sent();
    let seconds = venue.seconds(|| venue.set("d", "power", ON));
    let frames = venue.sent();
    assert!(
        (79.0..84.0).contains(&seconds) && frames.len() < 90,
        "{seconds} s, {} frames",
        frames.len()
    );
    assert_eq!(
        frames.iter().filter(|frame| *frame == "%1POWR 1").count(),
        2
    );
    let seconds = venue.seconds(|| {
        let failures = venue.write("d", "input", name("digital9"));
        assert!(failures[0].contains("ERR2"));
    });
    assert!(seconds < 1.0);
}

#[test]
fn a_projector_that_somebody_else_has_just_switched_on_is_waited_for() {
    for (setting, value) in [("input", name("rgb2")), ("power", OFF)] {
        let venue = projector(in_standby(&[]));
        let link = &venue.connections.site.links[0];
        venue.simulation.with_bus(link, |bus| {
            bus.apply(SetId(1), IncidentKind::RemoteOn, false, MonoTime::default())
        });
        let seconds = venue.seconds(|| venue.set("d", setting, value.clone()));
        assert!((39.0..43.0).contains(&seconds));
        assert_eq!(venue.menu("d", setting), value);
    }
}

#[test]
fn every_quirk_gives_the_same_results() {
    use Quirk::*;
    for quirk in [
        Split,
        Stray,
        Crlf,
        Echo,
        Duplicate,
        LowerCase,
        Class1,
        Laser,
        OkToReads,
        OddMuteCodes,
        Unasked,
        OneCommand,
        OtherController,
        Md5Only,
        Md5Silent,
    ] {
        let venue = projector(in_standby(&[quirk]));
        assert_eq!(venue.read("d", "input"), None, "{quirk:?}");
        for (setting, value) in [
            ("power", ON),
            ("input", name("digital2")),
            ("screen_mute", ON),
            ("mute", ON),
            ("screen_mute", OFF),
            ("mute", OFF),
        ] {
            assert_eq!(
                venue.write("d", setting, value.clone()),
                NOTHING,
                "{quirk:?}"
            );
            assert_eq!(venue.read("d", setting), Some(value.clone()), "{quirk:?}");
            assert_eq!(venue.menu("d", setting), value, "{quirk:?}");
        }
        let read_as_text = |setting| match venue.read("d", setting) {
            Some(value) => value.to_string(),
            None => "-".to_owned(),
        };
        let read = ["pjlink_class", "hours", "serial", "device_name"].map(read_as_text);
        let expected = match quirk {
            Class1 => ["1", "1201", "-", "Salle de café"],
            Laser => ["2", "-", "SIM00001", "Salle de café"],
            _ => ["2", "1201", "SIM00001", "Salle de café"],
        };
        assert_eq!(read, expected, "{quirk:?}");
    }
}

#[test]
fn a_poll_asks_for_neither_lamp_nor_faults_and_the_connection_is_closed_when_idle() {
    let device = Device::new(b"PJLINK 0\r", |request| {
        let command = &request[..6];
        let is_power = request[2] == b'P';
        let value: &[u8] = if is_power { b"=1\r" } else { b"=31\r" };
        [command, value].concat()
    });
    let venue = device.serve(Site::from_text(&site("")).unwrap());
    venue.poll_all();
    venue.cancel.sleep(Duration::from_secs(1)).unwrap();
    let log = device.log();
    let requests: Vec<_> = log.iter().filter(|line| line.starts_with('%')).collect();
    assert_eq!(requests, [r"%1POWR ?\r", r"%1INPT ?\r", r"%2IRES ?\r"]);
    assert_eq!(log.last().unwrap(), "close");
}

#[test]
fn md5_is_used_after_any_other_answer_to_the_offer_and_is_remembered() {
    const LOGIN: &str = r"5d8409bc1c3fa39749434aa3a5c38682%1POWR ?\r";
    for answer in [&b"PJLINK ERRA\r"[..], b"PJLINK 2\r", b"%1ERR1\r", b""] {
        let device = Device::new(b"pjlink 1 498e4a67\r", move |request| {
            if request == b"PJLINK 2\r" {
                answer.into()
            } else {
                b"%1POWR=1\r".into()
            }
        });
        let venue = device.serve(Site::from_text(&site("JBMIAProjectorLink")).unwrap());
        for _ in 0..2 {
            assert_eq!(venue.read("d", "power"), Some(ON));
            venue.cancel.sleep(Duration::from_secs(1)).unwrap();
        }
        assert_eq!(
            device.log(),
            [
                "connect",
                r"PJLINK 2\r",
                "close",
                "connect",
                LOGIN,
                "close",
                "connect",
                LOGIN,
                "close"
            ]
        );
        assert_eq!(venue.sent(), ["%1POWR ?"; 2]);
    }
}

#[test]
fn a_missing_or_wrong_password_is_said_at_once() {
    for (password, words, connections) in [
        ("", "wants a password", 1),
        ("wrong", "the password is wrong", 3),
    ] {
        let device = Device::new(b"PJLINK 1 498e4a67\r", |_| b"PJLINK ERRA\r".into());
        let venue = device.serve(Site::from_text(&site(password)).unwrap());
        let seconds = venue.seconds(|| {
            let failures = venue.write("d", "power", ON);
            assert!(failures[0].contains(words));
        });
        assert!(seconds < 1.0);
        let log = device.log();
        let connects = log.iter().filter(|line| *line == "connect");
        assert_eq!(connects.count(), connections);
    }
}

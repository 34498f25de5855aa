//! Samsung displays, and what owners report of them.

use super::device::Device;
use super::*;
use crate::protocol::hex_bytes;

const SAMSUNG: &str = "profile = 'samsung-mdc'";
const NETWORKED: &str = "links.a = { port = 'tcp://192.0.2.20', profile = 'samsung-mdc' }\n\
                         displays.d1 = { id = 1, mac = '00:00:5e:00:53:01' }";

/// Why reading this setting of `d1` fails.
fn fault_of(venue: &Venue, setting: &str) -> Fault {
    let Err(Error::Displays(failures)) = venue.controller().read(&venue.target("d1")[0], setting)
    else {
        panic!()
    };
    failures[0].fault.clone()
}

#[test]
fn refusals_or_silence_while_it_starts_are_waited_out() {
    for quirks in [
        &[][..],
        &[Quirk::SilentWarmUp],
        &[Quirk::LateAck],
        &[Quirk::SilentStandby],
    ] {
        let venue = Venue::chain(2, SAMSUNG, in_standby(quirks));
        let seconds = venue.seconds(|| {
            venue.set("all", "power", ON);
            venue.set("all", "input", name("hdmi2"));
        });
        assert!((12.0..15.0).contains(&seconds), "{quirks:?}: {seconds}");
        assert_eq!(
            venue.menu("d2", "input"),
            name("hdmi2"),
            "{quirks:?}: {seconds}"
        );
    }
}

#[test]
fn a_connection_that_dies_at_power_on_is_replaced_and_one_that_is_off_needs_wake_on_lan() {
    for (quirk, site) in [
        (
            Quirk::DeadAfterWake,
            NETWORKED.replace(", mac = '00:00:5e:00:53:01'", ""),
        ),
        (Quirk::NetworkOff, NETWORKED.into()),
    ] {
        let venue = Venue::new(&site, in_standby(&[quirk]));
        let seconds = venue.seconds(|| {
            venue.set("d1", "power", ON);
            venue.set("d1", "volume", Value::Number(7));
        });
        assert!((12.0..15.0).contains(&seconds), "{quirk:?}: {seconds}");
    }
}

#[test]
fn no_damage_gives_a_wrong_value_or_a_false_confirmation() {
    use Quirk::*;
    let quirks = [
        Split,
        Stray,
        Echo,
        Drop,
        Late,
        Duplicate,
        Garble,
        BadChecksum,
        Collide,
    ];
    let each_alone = quirks.chunks(1);
    let mixtures = [&quirks[2..], &quirks[3..]];
    for (seed, quirks) in (0..).zip(each_alone.chain(mixtures)) {
        let behaviour = Behaviour {
            seed,
            fault_rate: 0.1,
            ..lifelike(quirks)
        };
        let venue = Venue::chain(3, SAMSUNG, behaviour);
        let mut confirmed = 0;
        for level in 0..100 {
            let failures = venue.write("all", "volume", Value::Number(level));
            if failures.is_empty() {
                assert_eq!(
                    ["d1", "d2", "d3"].map(|display| venue.menu(display, "volume").number()),
                    [Some(level); 3],
                    "{quirks:?}"
                );
                confirmed += 1;
            }
            if let Some(read) = venue.read("d2", "volume") {
                assert_eq!(read, venue.menu("d2", "volume"), "{quirks:?}");
            }
        }
        assert!(confirmed > 30, "{quirks:?}: {confirmed}");
    }
}

#[test]
fn readings_that_mislead_are_not_passed_on() {
    let venue = Venue::chain(1, SAMSUNG, in_standby(&[]));
    for setting in ["mute", "lamp_ok", "faults", "serial"] {
        assert_eq!(fault_of(&venue, setting), Fault::Standby);
    }
    venue.set("d1", "remote_lock", ON);

    let venue = Venue::chain(
        1,
        SAMSUNG,
        lifelike(&[Quirk::NoAudio, Quirk::PcInput, Quirk::Clamp]),
    );
    for setting in ["volume", "mute"] {
        assert_eq!(
            fault_of(&venue, setting),
            Fault::Refused("it is not in use".into())
        );
    }
    assert_eq!(venue.read("d1", "input"), Some(name("hdmi1")));
    assert_eq!(venue.read("d1", "faults"), Some(Value::List(vec![])));
    assert_eq!(
        venue.write("d1", "volume", Value::Number(90)),
        ["d1 has volume at 80, which is not what it was sent"]
    );
}

#[test]
fn the_secured_protocol_is_named_at_once() {
    let venue = Venue::chain(1, SAMSUNG, lifelike(&[Quirk::Secured]));
    let seconds = venue.seconds(|| {
        let failures = venue.write("d1", "power", ON);
        assert!(failures[0].contains("Secured Protocol"));
    });
    assert!(seconds < 1.0);
}

#[test]
fn a_walls_size_and_places_travel_together_and_a_snapshot_puts_them_back() {
    let link = format!(
        "{SAMSUNG}\nbroadcast = true\n[walls]\nw = [['d1', 'd2', 'd3'], ['d4', 'd5', 'd6']]"
    );
    let venue = Venue::chain(6, &link, lifelike(&[]));
    let plain = venue.snapshot("w").unwrap();
    let site = &venue.connections.site;
    let wall = site.wall(&Target::Name("w".into())).unwrap();
    venue.set("d4", "aspect", name("4:3"));
    venue.sent();
    for batch in tiling(&wall).unwrap() {
        assert!(venue.send(batch).is_empty());
    }
    let mut frames_to_d4: Vec<_> = venue
        .sent()
        .into_iter()
        .filter(|frame| frame[6..8] == *"04")
        .collect();
    frames_to_d4.dedup();
    assert_eq!(frames_to_d4, ["aa 84 04 01 01 8a", "aa 89 04 02 32 04 c5"]);
    assert_eq!(
        venue.write("d4", "tile_id", Value::Number(7)),
        ["d4 refused tile_id (its wall has 6 places)"]
    );

    let tiled = venue.snapshot("w").unwrap();
    for (snapshot, expected) in [
        (&plain, ["off", "1", "16:9"]),
        (&tiled, ["[3, 2]", "4", "4:3"]),
    ] {
        assert_eq!(
            messages(snapshot.restore(&venue.controller()).unwrap()),
            NOTHING
        );
        let read = ["tile_mode", "tile_id", "aspect"]
            .map(|setting| venue.read("d4", setting).unwrap().to_string());
        assert_eq!(read, expected);
    }
}

#[test]
fn an_acknowledgement_of_another_wall_is_no_confirmation() {
    let device = Device::new(b"", |request| {
        // The fourth byte is the length of the data, and a read has none.
        let is_read = request[3] == 0;
        let reply = if is_read {
            "aaff010441892203f3"
        } else {
            "aaff010441890000ce"
        };
        hex_bytes(reply).unwrap()
    });
    let venue = device.serve(Site::from_text(NETWORKED).unwrap());
    let failures = venue.write("d1", "tile_id", Value::Number(2));
    assert!(failures[0].contains("not what it was sent"));
}

#[test]
fn a_dead_display_costs_its_neighbours_little_and_a_broadcast_is_confirmed() {
    let venue = Venue::chain(4, &format!("{SAMSUNG}\nbroadcast = true"), lifelike(&[]));
    venue.unplug("d1");
    assert_eq!(
        venue.write("all", "mute", ON),
        ["d1 is not answering on COM1"]
    );
    let frames = venue.frames.lock();
    assert_eq!(frames[0].text, "aa 13 fe 01 01 13");
    assert_eq!(frames[4].text, "aa 13 04 00 17");
    assert!(frames[4].at.since(frames[0].at) < Duration::from_millis(300));
}

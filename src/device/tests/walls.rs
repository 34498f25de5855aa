//! Tiling, fades and snapshots.

use super::*;

const TWO_LINKS: &str = "
    [links]
    a = { port = 'COM1' }
    b = { port = 'COM2' }
    [displays]
    p = { link = 'a', id = 12 }
    q = { link = 'a', id = 3 }
    r = { link = 'b', id = 7 }
    s = { link = 'b', id = 1 }
    t = { link = 'a', id = 5 }
    u = { link = 'b', id = 9 }
    [walls]
    main = [['p', 'q', 'r'], ['s', 't', 'u']]";

/// Tiles the site's first wall, and returns the message of each failure.
fn tile(venue: &Venue) -> Result<Vec<String>, Error> {
    let (_, wall) = &venue.connections.site.walls[0];
    let mut failures = Vec::new();
    for batch in tiling(wall)? {
        failures.extend(messages(venue.send(batch)));
    }
    Ok(failures)
}

/// The frames since the last call, without the reads.
fn sent_writes(venue: &Venue) -> Vec<String> {
    let mut frames = venue.sent();
    frames.retain(|frame| !frame.ends_with("ff"));
    frames
}

#[test]
fn a_wall_gets_its_size_and_then_tile_ids_in_reading_order() {
    let venue = Venue::new(TWO_LINKS, lifelike(&[]));
    assert_eq!(tile(&venue).unwrap(), NOTHING);
    let mut frames = venue.sent();
    // The two links work in parallel, so the order within each round of six frames is not fixed.
    for round in frames.chunks_mut(6) {
        round.sort();
    }
    assert_eq!(
        frames[..6],
        [
            "dd 01 32", "dd 03 32", "dd 05 32", "dd 07 32", "dd 09 32", "dd 0c 32"
        ]
    );
    assert_eq!(
        frames[6..],
        [
            "di 01 04", "di 03 02", "di 05 05", "di 07 03", "di 09 06", "di 0c 01"
        ]
    );
}

#[test]
fn a_wall_too_large_for_its_profile_sends_nothing() {
    let link = "profile = 'lg-monitor'\n[walls]\nwide = [['d1', 'd2', 'd3', 'd4', 'd5']]";
    let venue = Venue::chain(5, link, lifelike(&[]));
    let Err(Error::Invalid { problem, .. }) = tile(&venue) else {
        panic!()
    };
    assert_eq!(
        problem.message,
        "d1 (profile lg-monitor) cannot tile 5 columns"
    );
    assert_eq!(venue.sent(), NOTHING);
}

/// Returns the message of each failure.
fn run_fade(venue: &Venue, fade: &Fade, seconds: u64) -> Vec<String> {
    let controller = venue.controller();
    let call = fade.run(&controller, Duration::from_secs(seconds)).unwrap();
    messages(controller.finish(&call).unwrap())
}

struct Faded {
    /// In seconds.
    took: f64,
    writes: Vec<String>,
}

/// Fades the backlight of every display to 3.
fn fade(venue: &Venue, seconds: u64) -> Faded {
    let fade = Fade::new(&venue.target("all"), "backlight", Value::Number(3)).unwrap();
    let took = venue.seconds(|| {
        run_fade(venue, &fade, seconds);
    });
    Faded {
        took,
        writes: sent_writes(venue),
    }
}

/// Checks that a fade lands exactly and on time, and returns the number of its steps.
fn steps_of_checked_fade(displays: usize, baud: u32) -> usize {
    let behaviour = Behaviour {
        baud: Some(baud),
        ..lifelike(&[])
    };
    let venue = Venue::chain(displays, &format!("baud = {baud}"), behaviour);
    let Faded { took, writes } = fade(&venue, 5);
    assert!(
        (5.0..5.25).contains(&took),
        "{displays} displays at {baud} baud took {took} s"
    );
    for id in 1..=displays {
        assert_eq!(venue.menu(&format!("d{id}"), "backlight"), Value::Number(3));
    }
    let levels: Vec<&str> = writes.iter().map(|frame| &frame[6..]).collect();
    assert!(
        levels.is_sorted_by(|a, b| a >= b),
        "one display ran ahead: {levels:?}"
    );
    writes.len() / displays
}

#[test]
fn a_fade_lands_exactly_and_on_time_with_as_many_steps_as_the_wire_allows() {
    let alone = steps_of_checked_fade(1, 9600);
    let chained = steps_of_checked_fade(16, 9600);
    let chained_and_slow = steps_of_checked_fade(16, 4800);
    let steps = [alone, chained, chained_and_slow];
    assert!(alone >= 70, "{steps:?}");
    assert!(chained > chained_and_slow, "{steps:?}");
    assert!(chained_and_slow > 3, "{steps:?}");
}

#[test]
fn on_a_broadcast_link_each_step_of_a_fade_is_one_frame() {
    let venue = Venue::chain(9, "broadcast = true", lifelike(&[]));
    let Faded { took, writes } = fade(&venue, 4);
    assert!((4.0..4.2).contains(&took), "{took} s");
    assert!(writes.len() > 50, "{writes:?}");
    let are_all_broadcast = writes.iter().all(|frame| frame.starts_with("mg 00 "));
    assert!(are_all_broadcast, "{writes:?}");
    assert_eq!(writes.last().unwrap(), "mg 00 03");
}

#[test]
fn a_dead_display_does_not_spoil_the_others_fade() {
    for (link, live) in [("", "mg 04"), ("broadcast = true", "mg 00")] {
        let venue = Venue::chain(4, link, lifelike(&[]));
        venue.unplug("d2");
        let fade = Fade::new(&venue.target("all"), "backlight", Value::Number(3)).unwrap();
        assert_eq!(run_fade(&venue, &fade, 2), ["d2 is not answering on COM1"]);
        assert!(
            venue.cancel.clock().mono() < MonoTime::default() + Duration::from_millis(2200),
            "it ended late"
        );
        let frames = venue.frames.lock();
        let steps: Vec<_> = frames
            .iter()
            .filter(|frame| frame.text.starts_with(live) && !frame.text.ends_with("ff"))
            .collect();
        assert!(steps.len() > 10, "{steps:?}");
        assert!(steps.is_sorted_by(|a, b| a.text > b.text), "{steps:?}");
        let last = steps.last().unwrap();
        assert!(last.text.ends_with(" 03"), "{steps:?}");
        assert!(
            last.at < MonoTime::default() + Duration::from_secs(2),
            "{steps:?}"
        );
    }
}

#[test]
fn a_restore_writes_only_what_differs_in_an_order_that_works() {
    let venue = Venue::new(TWO_LINKS, lifelike(&[]));
    tile(&venue).unwrap();
    venue.set("q", "energy_saving", name("maximum"));
    let snapshot = venue.snapshot("q").unwrap();
    let changes = [
        ("energy_saving", name("off")),
        ("backlight", Value::Number(9)),
        ("picture_mode", name("vivid")),
        ("tile_id", Value::Number(6)),
        ("tile_mode", OFF),
    ];
    for (setting, value) in changes {
        venue.set("q", setting, value);
    }
    venue.sent();

    assert_eq!(
        messages(snapshot.restore(&venue.controller()).unwrap()),
        NOTHING
    );
    assert_eq!(
        sent_writes(&venue),
        ["dx 03 01", "mg 03 50", "dd 03 32", "di 03 02", "jq 03 03"]
    );
}

#[test]
fn a_restore_names_the_display_it_cannot_reach_and_restores_the_rest() {
    let venue = Venue::chain(2, "", lifelike(&[]));
    let snapshot = venue.snapshot("all").unwrap();
    venue.set("all", "color_temp", Value::Number(9300));
    venue.unplug("d1");
    assert_eq!(
        messages(snapshot.restore(&venue.controller()).unwrap()),
        ["d1 is not answering on COM1"]
    );
    assert_eq!(venue.read("d2", "color_temp"), Some(name("normal")));
    assert!(venue.snapshot("all").is_err());
}

#[test]
fn a_blink_that_is_cut_short_leaves_the_picture_on() {
    let venue = Venue::chain(1, "", lifelike(&[]));
    venue.cancel.limit_to(Duration::from_millis(200));
    assert!(matches!(
        blink(&venue.controller(), &venue.target("d1")[0]),
        Err(Error::Cancelled(_))
    ));
    assert_eq!(venue.sent(), ["kd 01 ff", "kd 01 01", "kd 01 00"]);
}

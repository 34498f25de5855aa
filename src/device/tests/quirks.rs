//! What real displays and cables do, and the right response to each.

use super::*;

/// A cable on which every exchange is dropped.
fn lossy() -> Behaviour {
    Behaviour {
        fault_rate: 1.0,
        ..lifelike(&[Quirk::Drop])
    }
}

#[test]
fn only_what_is_readable_is_ever_sent_ff() {
    for profile in ["lg-monitor", "lg-signage", "lg-classic", "lg-tv", "ctouch"] {
        let venue = Venue::chain(1, &format!("profile = '{profile}'"), lifelike(&[]));
        venue.snapshot("all").unwrap();
        survey(&venue.connections);
        scan_links(&venue.controller(), &(1..=3)).unwrap();
        let frames = venue.sent();
        assert!(frames.contains(&"ka 01 ff".to_owned()));
        for frame in frames {
            assert!(frame.ends_with(" ff"), "{profile} was written to: {frame}");
            let command = &frame[..2];
            let is_unreadable = ["dd", "mc", "fk", "ju", "ma"].contains(&command);
            assert!(!is_unreadable, "{profile} was sent {frame}");
        }
    }
}

#[test]
fn untidy_replies_are_understood_the_first_time() {
    use Quirk::*;
    for quirks in [
        &[Split][..],
        &[Stray],
        &[Echo],
        &[Crlf],
        &[UpperHex],
        &[ShortId],
        &[Split, Stray, Echo, Crlf, UpperHex, ShortId],
    ] {
        let venue = Venue::chain(10, "", lifelike(quirks));
        venue.set("d10", "volume", Value::Number(43));
        venue.set("d1", "input", name("displayport"));
        assert_eq!(
            venue.read("d10", "volume"),
            Some(Value::Number(43)),
            "{quirks:?}"
        );
        assert_eq!(
            venue.sent(),
            ["kf 0a 2b", "xb 01 c0", "kf 0a ff"],
            "{quirks:?}"
        );
    }
}

#[test]
fn replies_that_begin_with_x_or_run_long_are_parsed_by_shape() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::Echo, Quirk::Split]));
    venue.set("d1", "picture_mode", name("calibration"));
    venue.set("d1", "rgb_offset", Value::numbers([1, 2, 3]));
    assert_eq!(venue.read("d1", "hours"), Some(Value::Number(1201)));
    assert_eq!(venue.read("d1", "serial"), Some(name("SIM00001")));
    assert_eq!(
        venue.sent(),
        [
            "dx 01 11", "sx 01 01", "sy 01 02", "sz 01 03", "dl 01 ff", "fy 01 ff"
        ]
    );
}

#[test]
fn a_stale_reply_is_never_taken_for_another_commands() {
    for (quirk, fault_rate) in [(Quirk::Duplicate, 1.0), (Quirk::Late, 0.5)] {
        let behaviour = Behaviour {
            fault_rate,
            ..lifelike(&[quirk])
        };
        let venue = Venue::chain(1, "retries = 5", behaviour);
        for _ in 0..20 {
            assert_eq!(
                venue.read("d1", "contrast"),
                Some(Value::Number(70)),
                "{quirk:?}"
            );
            assert_eq!(
                venue.read("d1", "backlight"),
                Some(Value::Number(80)),
                "{quirk:?}"
            );
        }
    }
}

#[test]
fn commands_wait_out_every_kind_of_warm_up_side_by_side() {
    for quirks in [
        &[][..],
        &[Quirk::SilentWarmUp],
        &[Quirk::LateAck],
        &[Quirk::LateAck, Quirk::SilentStandby],
    ] {
        let venue = Venue::chain(16, "", in_standby(quirks));
        let seconds = venue.seconds(|| {
            venue.set("all", "power", ON);
            venue.set("all", "volume", Value::Number(5));
        });
        assert!(
            (12.0..16.0).contains(&seconds),
            "{quirks:?} took {seconds} s"
        );
        assert_eq!(venue.menu("d16", "volume"), Value::Number(5));
    }
}

#[test]
fn a_display_that_is_silent_while_it_warms_up_still_responds() {
    let venue = Venue::chain(1, "", in_standby(&[Quirk::SilentWarmUp]));
    venue.set("d1", "power", ON);
    assert_eq!(
        venue.controller().responds(&venue.target("d1")[0]),
        Ok(true)
    );
}

#[test]
fn a_display_that_is_already_on_and_says_ng_is_confirmed_by_reading() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::NgWhenOn]));
    venue.set("d1", "power", ON);
    assert_eq!(venue.sent(), ["ka 01 01", "ka 01 ff"]);
}

#[test]
fn a_key_waits_for_the_warm_up_and_is_never_resent() {
    let venue = Venue::chain(1, "", in_standby(&[Quirk::SilentWarmUp]));
    venue.set("d1", "power", ON);
    venue.set("d1", "key", name("volume-up"));
    assert_eq!(venue.menu("d1", "volume"), Value::Number(21));

    let venue = Venue::chain(1, "", lossy());
    assert_eq!(
        venue.write("d1", "key", name("menu")),
        ["d1 is not answering on COM1"]
    );
    assert_eq!(venue.sent(), ["mc 01 43", "ka 01 ff"]);
}

#[test]
fn standby_is_named_as_the_cause() {
    let venue = Venue::chain(1, "", in_standby(&[]));
    assert_eq!(
        venue.write("d1", "volume", Value::Number(5)),
        ["d1 is in standby, where volume is not available"]
    );
}

#[test]
fn an_unanswered_power_off_is_excused_only_where_standby_is_silent() {
    for (profile, is_excused) in [("lg-tv", true), ("lg-signage", false)] {
        let venue = Venue::chain(
            1,
            &format!("profile = '{profile}'"),
            in_standby(&[Quirk::SilentStandby]),
        );
        let failures = venue.failures_of_write("d1", "power", OFF);
        assert_eq!(failures[0].is_excused, is_excused);
        // It has proved silent, and power-on is sent all the same.
        venue.set("d1", "power", ON);
    }
}

#[test]
fn silence_to_an_unsupported_command_is_not_death() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::SilentUnsupported]));
    let display = &venue.target("d1")[0];
    let request = display
        .profile
        .raw_request(display.address, "qq", "01")
        .unwrap();
    let failure = send_raw(&venue.controller(), display, &request)
        .unwrap()
        .unwrap_err();
    assert_eq!(
        failure.problem().message,
        "d1 ignored qq, though it answers other commands"
    );
    venue.set("d1", "volume", Value::Number(5));
}

#[test]
fn an_ng_is_shown_with_its_data_and_the_profiles_explanation() {
    for (quirks, data) in [(&[][..], "0a"), (&[Quirk::NgReason], "01")] {
        let venue = Venue::chain(1, "profile = 'lg-monitor'", lifelike(quirks));
        venue.set("d1", "input", name("vga"));
        let failures = venue.failures_of_write("d1", "color", Value::Number(10));
        let expected = format!(
            "d1 refused color (NG {data}); color works only on video inputs, not on PC inputs"
        );
        assert_eq!(failures[0].problem().to_string(), expected);
    }
}

#[test]
fn a_clamped_write_is_no_confirmation() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::Clamp]));
    assert_eq!(
        venue.write("d1", "volume", Value::Number(100)),
        ["d1 has volume at 80, which is not what it was sent"]
    );
}

#[test]
fn a_sockets_pc_code_reads_as_the_socket_and_is_kept_exactly_in_a_snapshot() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::PcInput]));
    venue.set("d1", "input", name("hdmi2"));
    assert_eq!(venue.read("d1", "input"), Some(name("hdmi2")));
    let snapshot = serde_json::to_value(venue.snapshot("d1").unwrap()).unwrap();
    assert_eq!(snapshot["displays"]["d1"]["settings"]["input"], "hdmi2-pc");
}

#[test]
fn garbage_is_told_from_silence_and_shown() {
    let venue = Venue::chain(1, "", lifelike(&[Quirk::WrongBaud]));
    let seconds = venue.seconds(|| {
        assert_eq!(
            venue.write("d1", "power", ON),
            ["d1 answered with garbage: f8 80 f8"]
        )
    });
    assert!(
        seconds < 5.0,
        "garbage is no warm-up, yet it took {seconds} s"
    );
}

#[test]
fn the_remedy_for_silence_includes_the_models_wiring() {
    let venue = Venue::chain(1, "profile = 'ctouch'", lifelike(&[]));
    venue.unplug("d1");
    let failures = venue.failures_of_write("d1", "mute", ON);
    let help = failures[0].problem().help.unwrap();
    assert!(help.contains("pins 8 and 9 bridged"));
}

#[test]
fn a_dead_display_costs_its_timeouts_once_and_its_return_is_noticed() {
    let venue = Venue::chain(3, "", lifelike(&[]));
    venue.unplug("d2");
    let write = |level| venue.write("all", "volume", Value::Number(level));
    assert_eq!(write(1), ["d2 is not answering on COM1"]);
    assert_eq!(
        venue.sent(),
        [
            "kf 01 01", "kf 02 01", "kf 03 01", "kf 02 01", "kf 02 01", "ka 02 ff"
        ]
    );
    assert_eq!(write(2), ["d2 is not answering on COM1"]);
    assert_eq!(venue.sent(), ["kf 01 02", "kf 03 02"]);

    venue.plug_in("d2");
    venue.cancel.sleep(Duration::from_secs(4)).unwrap();
    assert_eq!(write(3), NOTHING);
}

#[test]
fn a_script_goes_ahead_of_polls_of_silent_displays() {
    let venue = Arc::new(Venue::chain(16, "", lifelike(&[])));
    for id in 2..=16 {
        venue.unplug(&format!("d{id}"));
    }
    let poller = Arc::clone(&venue);
    let poll = move || poller.poll_all();
    venue.cancel.clock().spawn("poll", poll).unwrap();
    venue.cancel.sleep(Duration::from_millis(500)).unwrap();
    let seconds = venue.seconds(|| {
        for level in 0..10 {
            venue.set("d1", "volume", Value::Number(level));
        }
    });
    assert!(seconds < 0.4, "ten writes took {seconds} s");
    venue.cancel.sleep(Duration::from_secs(30)).unwrap();
    let status = DisplayStatus::last_heard(&venue.connections, &venue.target("d16")[0]);
    assert_eq!(status.answering, Some(false));
}

#[test]
fn a_broadcast_link_gets_one_frame_and_then_a_read_of_each_display() {
    for profile in ["lg-signage", "lg-monitor"] {
        let venue = Venue::chain(
            3,
            &format!("broadcast = true\nprofile = '{profile}'"),
            lifelike(&[]),
        );
        venue.set("all", "volume", Value::Number(10));
        assert_eq!(
            venue.sent(),
            ["kf 00 0a", "kf 01 ff", "kf 02 ff", "kf 03 ff"]
        );
        venue.set("d1", "volume", Value::Number(11));
        venue.set("all", "key", name("menu"));
        assert_eq!(
            venue.sent(),
            ["kf 01 0b", "mc 01 43", "mc 02 43", "mc 03 43"]
        );
    }
}

#[test]
fn a_display_that_missed_the_broadcast_is_sent_it_again() {
    let venue = Venue::chain(2, "broadcast = true", lifelike(&[]));
    venue.set("d2", "power", OFF);
    venue.set("d2", "power", ON);
    venue.sent();
    venue.set("all", "volume", Value::Number(10));
    let frames = venue.sent();
    assert_eq!(frames[0], "kf 00 0a");
    assert_eq!(frames.last().unwrap(), "kf 02 0a");
    assert!(!frames.contains(&"kf 01 0a".to_owned()));
}

#[test]
fn profiles_that_spell_a_value_differently_do_not_share_a_broadcast() {
    let site = "[links.a]\nport = 'COM1'\nbroadcast = true\n\
                [displays]\nnew = { id = 1 }\nold = { id = 2, profile = 'ctouch' }";
    let venue = Venue::new(site, lifelike(&[]));
    venue.set("all", "input", name("hdmi1"));
    assert_eq!(venue.sent(), ["xb 01 90", "kb 02 09"]);
}

#[test]
fn links_work_in_parallel() {
    let links: String = (1..=8)
        .map(|n| format!("l{n} = {{ port = 'COM{n}' }}\n"))
        .collect();
    let displays: String = (1..=8)
        .map(|n| format!("d{n} = {{ link = 'l{n}', id = 1 }}\n"))
        .collect();
    let venue = Venue::new(
        &format!("[links]\n{links}[displays]\n{displays}"),
        lifelike(&[]),
    );
    let seconds_to_set = |target| venue.seconds(|| venue.set(target, "volume", Value::Number(1)));
    assert_eq!(seconds_to_set("d1"), seconds_to_set("all"));
}

#[test]
fn a_scan_of_99_silent_set_ids_takes_under_30_seconds() {
    let venue = Venue::chain(99, "", lifelike(&[]));
    for id in 1..=99 {
        if ![7, 99].contains(&id) {
            venue.unplug(&format!("d{id}"));
        }
    }
    let seconds = venue.seconds(|| {
        let scans = scan_links(&venue.controller(), &(1..=99)).unwrap();
        let ids: Vec<_> = scans[0].found.iter().map(|found| found.id).collect();
        assert_eq!(ids, [7, 99]);
    });
    assert!(seconds < 30.0, "{seconds} s");
}

#[test]
fn a_command_is_repeated_only_if_its_profile_says_that_is_safe() {
    for (command, data, tries) in [
        ("ka", "02", 1),
        ("qq", "01", 1),
        ("mc", "08", 1),
        ("dd", "ff", 1),
        ("kf", "0a", 3),
        ("kf", "ff", 3),
    ] {
        let venue = Venue::chain(1, "", lossy());
        let display = &venue.target("d1")[0];
        let request = display
            .profile
            .raw_request(display.address, command, data)
            .unwrap();
        send_raw(&venue.controller(), display, &request)
            .unwrap()
            .unwrap_err();
        let frame = format!("{command} 01 {data}");
        assert_eq!(
            venue.sent().iter().filter(|sent| **sent == frame).count(),
            tries,
            "{frame}"
        );
    }
}

//! Each script in `examples/`.

use super::*;

macro_rules! example {
    ($name:literal) => {
        include_str!(concat!("../../../examples/", $name))
    };
}

#[test]
fn a_spreadsheet_is_applied_whole_or_not_at_all() {
    let script = example!("apply-spreadsheet.rhai");
    let sheet = example!("panel-values.csv");
    let venue = Venue::new(SITE).with_file("panel-values.csv", sheet);
    venue.output(script);
    assert_eq!(
        [
            venue.menu("top-right", "backlight"),
            venue.menu("top-right", "rgb_gain")
        ],
        ["74", "[188, 192, 190]"]
    );

    for (slip, cause) in [
        (
            "botom-right,76",
            "there is no display, group or wall named \"botom-right\"",
        ),
        ("bottom-right,176", "backlight cannot be 176"),
    ] {
        let venue =
            Venue::new(SITE).with_file("panel-values.csv", sheet.replace("bottom-right,76", slip));
        assert!(venue.failure(script).contains(cause));
        assert_eq!(venue.menu("top-left", "backlight"), "80");
    }
}

#[test]
fn matching_by_eye_keeps_what_the_operator_accepts() {
    for (verdict, contrast) in [("yes", "64"), ("no", "70")] {
        let answers = ["", "60", "200", "64", "", "", "", "", "", "", verdict];
        let venue = Venue::new(&SITE.replace("port =", "profile = 'lg-monitor', port ="))
            .answering(&answers);
        assert_eq!(
            venue.run(example!("match-by-eye.rhai")).ending == Ending::Ok,
            verdict == "yes"
        );
        assert_eq!(venue.menu("top-right", "contrast"), contrast);
    }
}

#[test]
fn bezels_are_adjusted_on_every_tile() {
    let venue = Venue::new(SITE).answering(&["55", "", "54", "53", "", ""]);
    venue.output(r#"natural_mode("main", on);"#);
    venue.output(example!("adjust-bezels.rhai"));
    assert_eq!(
        [
            venue.menu("bottom-left", "tile_h_size"),
            venue.menu("bottom-left", "tile_v_size")
        ],
        ["54", "53"]
    );
}

#[test]
fn commissioning_turns_the_timers_off_and_passes_over_other_models() {
    let venue = Venue::new(SITE);
    venue.output(r#"no_signal_off(1, on); auto_standby(1, "4h"); dpm(1, "10s"); power(1, off);"#);
    venue.output(example!("commission.rhai"));
    let settings = [
        "no_signal_off",
        "auto_standby",
        "dpm",
        "wake_on_lan",
        "power_mode",
    ];
    assert_eq!(
        settings.map(|setting| venue.menu("top-left", setting)),
        ["off", "off", "off", "on", "network-ready"]
    );
}

#[test]
fn the_layout_switches_back_and_forth() {
    let venue = Venue::new(SITE);
    for mode in ["[2, 2]", "off", "[2, 2]"] {
        venue.output(example!("switch-layout.rhai"));
        assert_eq!(venue.menu("top-left", "tile_mode"), mode);
    }
}

#[test]
fn a_replacement_panel_gets_its_neighbours_settings_and_its_own_tile() {
    let venue = Venue::new(SITE);
    venue.output(
        "rgb_gain(1, 180, 181, 182); color_temp(1, 7500); natural_mode(1, on); power(2, off);",
    );
    venue.output(example!("replace-panel.rhai"));
    assert_eq!(
        ["rgb_gain", "color_temp_kelvin", "tile_id"]
            .map(|setting| venue.menu("top-right", setting)),
        ["[180, 181, 182]", "7500", "2"]
    );
}

#[test]
fn the_nightly_wash_leaves_each_panel_as_it_found_it() {
    let venue = Venue::new(SITE);
    venue.output("power([1, 2, 3], off);");
    let report = venue.run(example!("burn-in-wash.rhai"));
    let mut washes = report
        .commands
        .iter()
        .filter(|command| command.call == r#"ism("main", "white wash")"#);
    assert!(washes.any(|command| command.result == "true"));
    assert_eq!(
        [
            venue.menu("top-left", "power"),
            venue.menu("bottom-right", "power"),
            venue.menu("top-left", "ism")
        ],
        ["off", "on", "normal"]
    );
}

#[test]
fn an_emergency_is_shown_and_then_undone() {
    let venue = Venue::new(SITE);
    venue.output(r#"input("all", "hdmi1"); power("all", off);"#);
    venue.output(example!("emergency.rhai"));
    assert_eq!(
        [venue.menu("bar-tv", "power"), venue.menu("bar-tv", "input")],
        ["on", "hdmi2"]
    );
    venue.output(example!("all-clear.rhai"));
    assert_eq!(
        [venue.menu("bar-tv", "power"), venue.menu("bar-tv", "input")],
        ["off", "hdmi1"]
    );
}

#[test]
fn a_staggered_start_takes_two_seconds_a_screen() {
    let venue = Venue::new(SITE);
    venue.output(r#"power("all", off);"#);
    let began = venue.clock.mono();
    venue.output(example!("staggered-start.rhai"));
    assert_eq!(venue.clock.mono().since(began).as_secs(), 10);
    assert_eq!(venue.menu("bar-tv", "power"), "on");
}

#[test]
fn the_temperature_log_grows_by_a_row_for_each_screen_that_is_on() {
    let venue = Venue::new(SITE);
    venue.output("power([2, 3, 4], off);");
    for _ in 0..2 {
        venue.output(example!("temperature-log.rhai"));
    }
    let script = r#"
        for row in read_csv("reports/temperature-2027-01.csv") {
            print(`${row.screen} ${row.temp == read_temp(1)}`);
        }"#;
    let rows = venue.output(script);
    assert_eq!(rows, ["top-left true", "top-left true"]);
}

#[test]
fn the_weekly_summary_is_one_message_even_with_a_dead_screen() {
    let venue = Venue::new(SITE);
    venue.output(r#"remember("hours of top-left", read_hours(1) - 60);"#);
    venue
        .simulation
        .set_unplugged(&venue.display("top-right"), true);
    venue.output(example!("weekly-summary.rhai"));
    let events = venue.host.events.lock();
    let [Output::Notice { text }] = &events[..] else {
        panic!("{events:?}")
    };
    assert!(text.contains("\ntop-left: on for 60 hours"), "{text}");
    assert!(text.contains("\ntop-right is not answering"), "{text}");
}

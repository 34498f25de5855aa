//! What scripts do when they run.

use insta::assert_snapshot;

use super::*;
use crate::protocol::{built_in_profile, catalog};
use crate::script::api::Library;
use crate::script::engine::run_repl;

/// The first built-in profile on which the function can be called.
fn profile_with(function: &str) -> &'static str {
    let setting = function.trim_start_matches("read_");
    let needs_no_setting = catalog::find(setting).is_none();
    let has_setting = |profile: &str| {
        built_in_profile(profile)
            .unwrap()
            .setting(setting)
            .is_some()
    };
    ["lg-signage", "lg-tv", "lg-monitor", "samsung-mdc"]
        .into_iter()
        .find(|profile| needs_no_setting || has_setting(profile))
        .unwrap()
}

#[test]
fn every_example_in_the_reference_runs() {
    for (_, functions) in Library::of(&Site::default()).groups() {
        for function in functions {
            let profile = profile_with(&function.name);
            let venue =
                Venue::new(&SITE.replace("port =", &format!("profile = '{profile}', port =")))
                    .with_file("notice.txt", "Welcome")
                    .with_file("show.json", r#"{"volume": 12}"#)
                    .with_file("levels.csv", "display,backlight\ntop-left,70");
            let preparation = match function.name.as_str() {
                "tile_id" | "tile_h_size" | "tile_v_size" | "tile_h_position"
                | "tile_v_position" => "tile_mode(1, 2, 2); natural_mode(1, off);",
                "auto_configure" => "input(1, \"vga\");",
                _ => "",
            };
            assert!(function.example.contains(&format!("{}(", function.name)));
            venue.output(&format!("{preparation}{}", function.example));
        }
    }
}

#[test]
fn on_and_off_yield_to_a_local_name_in_functions_closures_and_modules() {
    let venue = Venue::new(SITE).with_file(
        "lib/m.rhai",
        "fn set(on) { mute(1, on); } fn quiet() { mute(1, on); }",
    );
    let script = r#"
        import "m" as m;
        fn set(on) { mute(1, on); }
        let quiet = || mute(1, on);
        let apply = |on| mute(1, on);
        for step in [
            || quiet.call(), || set(off), || m::quiet(),
            || m::set(false), || set(on), || apply.call(off)
        ] {
            step.call();
            print(read_mute(1));
        }"#;
    assert_eq!(
        venue.output(script),
        ["true", "false", "true", "false", "true", "false"]
    );
}

#[test]
fn a_dead_display_fails_the_run_but_not_the_others() {
    let venue = Venue::new(&format!("{SITE}\n[simulator]\nsilent = ['top-right']"));
    let report =
        venue.run("print(volume(\"main\", 5));\nprint(volume(\"main\", 6));\nprint(volume(4, 7));");
    assert_eq!(report.ending, Ending::Failed);
    assert_eq!(venue.printed(), ["false", "false", "true"]);
    assert_eq!(
        report.failures,
        ["top-right is not answering on COM1 (test.rhai line 1)"]
    );
    assert_eq!(venue.menu("bottom-left", "volume"), "6");

    let script = r#"
        try { read_temp(2); } catch (why) { print(why.contains("not answering")); }
        print(responds(2));"#;
    assert_eq!(venue.output(script), ["true", "false"]);

    venue.failure("stop_on_failure(); volume(\"main\", 8); print(\"unreached\");");
    assert_eq!(venue.printed().len(), 0);
    assert_eq!(venue.menu("bottom-left", "volume"), "8");
}

#[test]
fn a_display_that_refuses_a_broadcast_is_not_reported_as_changed() {
    for target in ["\"all\"", "0"] {
        let venue = Venue::new(&SITE.replace("port =", "broadcast = true, port ="));
        venue.output("power([1, 2, 3], off);");
        assert_eq!(
            venue.run(&format!("volume({target}, 5);")).changes,
            ["volume 20 -> 5: bottom-right and bar-tv"]
        );
    }
}

#[test]
fn a_mixed_group_skips_displays_that_lack_the_function() {
    let venue = Venue::new(SITE);
    assert_eq!(venue.output("print(treble(\"all\", 9));"), ["true"]);
    assert!(
        venue
            .problems()
            .starts_with("warning: treble is skipped for top-left (profile lg-signage), ")
    );
}

#[test]
fn an_error_found_while_running_is_a_refusal_only_if_nothing_was_sent() {
    let venue = Venue::new(SITE);
    assert_eq!(
        venue.run("let level = 101; volume(1, level);").ending,
        Ending::Invalid
    );
    assert_eq!(
        venue
            .run("mute(1, on); let names = [1, \"nobody\"]; volume(names, 3);")
            .ending,
        Ending::Failed
    );
    assert_eq!(venue.menu("top-left", "volume"), "20");
}

#[test]
fn run_time_errors_have_a_cause_a_place_and_a_remedy() {
    let venue = Venue::new(SITE).with_file(
        "lib/m.rhai",
        "fn dim(level) {\n  backlight(1, level);\n}\nfn half(m) { m.level / 2 }",
    );
    let scripts = [
        "if read_temp(1) > \"40\" { }",
        "let nothing = (); if nothing > 40 { }",
        "let row = #{ level: 1 }; print(row.levle);",
        "let row = #{ level: 1 }; print(row[\"levle\"]);",
        "import \"m\" as m;\nm::dim(150);",
        "import \"m\" as m;\nm::half(#{});",
        "let level = 0.5; volume(1, level * 45);",
        "power(1, off);\nvolume(1, 5);",
        "time_limit(\"1 minute\");\nwait(\"2 minutes\");",
        "throw \"the show file is out of date\";",
    ];
    let shown = scripts.map(|script| {
        venue.failure(script);
        venue.problems()
    });
    assert_snapshot!(shown.join("\n\n"));
}

#[test]
fn what_a_read_gives_its_write_takes() {
    let script = r#"
        tile_mode(1, 3, 2); color_temp(1, 9300); rgb_gain(1, 10, 20, 30);
        input(1, "HDMI 2"); balance(1, -7);

        tile_mode(2, read_tile_mode(1));
        color_temp(2, read_colour_temp(1));
        rgb_gain(2, read_rgb_gain(1));
        input(2, read_input(1));
        balance(2, read_balance(1));

        print([
            read_tile_mode(2), read_color_temp(2), read_rgb_gain(2), read_input(2), read_balance(2)
        ]);"#;
    assert_eq!(
        Venue::new(SITE).output(script),
        [r#"[[3, 2], 9300, [10, 20, 30], "hdmi2", -7]"#]
    );
}

#[test]
fn time_is_the_sites() {
    let script = r#"
        time_limit("10h");
        print(now());
        wait("9h 29m");
        print(is_open("venue"));
        sleep(60);
        print(`${is_open("venue")} ${now().weekday} ${now().time} ${now().hour}`);"#;
    assert_eq!(
        Venue::new(SITE).output(script),
        ["2027-01-04 08:30:00", "true", "false monday 18:00 18"]
    );
}

#[test]
fn arguments_and_answers_are_typed_as_their_defaults() {
    let venue = Venue::new(SITE)
        .with_argument("Level", "7")
        .with_argument("gain", "1,5")
        .answering(&["lots", "12", "", "y", ""]);
    let script = r#"
        print([
            arg("level", 0), arg("gain", 1.0), arg("wall", "main"),
            ask("A?", 1), ask("B?", "b"), confirm("C?"), confirm("D?"), ask("E?", 5), confirm("F?")
        ]);"#;
    assert_eq!(
        venue.output(script),
        [r#"[7, 1.5, "main", 12, "b", true, false, 5, false]"#]
    );
    assert_eq!(
        venue.failure(r#"volume(1, 3); arg("gain", 1); arg("level", 1)"#),
        r#"the argument gain: "1,5" is not a whole number"#
    );
    assert_eq!(venue.menu("top-left", "volume"), "20");
}

#[test]
fn waiting_for_a_person_does_not_count_against_the_time_limit() {
    let venue = Venue::new(SITE).answering(&["done"]);
    let clock = venue.clock.clone();
    *venue.host.on_question.lock() = Some(Box::new(move |_| {
        clock.sleep(std::time::Duration::from_hours(3));
        None
    }));
    assert_eq!(
        venue.output(r#"time_limit("1m"); print(ask("Ready?", "")); wait("50s");"#),
        ["done"]
    );
}

#[test]
fn remembered_values_outlast_the_run_in_a_versioned_file() {
    let venue = Venue::new(SITE);
    venue.output(
        r#"remember("a", #{ list: [1, 2.0, "x", true] }); remember("b", 1); remember("b", ());"#,
    );
    assert_eq!(
        venue.output(r#"print(recall("a", 0)); print(recall("b", "gone"));"#),
        [r#"#{"list": [1, 2.0, "x", true]}"#, "gone"]
    );
    let saved = fs::read_to_string(venue.folder.path().join("state/remembered.json")).unwrap();
    assert!(saved.starts_with("{\n  \"version\": 1,"));
}

#[test]
fn csv_text_that_looks_like_a_formula_stays_text_and_reads_back() {
    let venue = Venue::new(SITE);
    let script = r#"
        write_csv("out/x.csv", [#{ a: "=1+1", b: -5 }, #{ a: "@x", c: "-y" }]);
        print(read_csv("OUT/X.csv")[0]);"#;
    assert_eq!(
        venue.output(script),
        [r#"#{"a": "=1+1", "b": -5, "c": ""}"#]
    );
    assert_eq!(
        fs::read_to_string(venue.folder.path().join("out/x.csv")).unwrap(),
        "a,b,c\n'=1+1,-5,\n'@x,,'-y\n"
    );
}

#[test]
fn a_repl_keeps_variables_and_functions_and_survives_errors() {
    let lines = [
        "let level = 4;",
        "fn twice(n) { 2 * n }",
        "volme(1, 1)",
        "volume(1, level * 100)",
        "import \"m\" as m",
        "volume(1, twice(level) + m::ONE)",
        "read_volume(1)",
    ];
    let venue = Venue::new(SITE)
        .with_file("lib/m.rhai", "export const ONE = 1;")
        .answering(&lines);
    assert_eq!(
        with_deep_stack(|| run_repl(&venue.session(), &venue.functions())).ending,
        Ending::Ok
    );
    assert_eq!(venue.printed(), ["true", "9"]);
    assert_eq!(venue.problems().matches("error: ").count(), 2);
}

#[test]
fn bookings_are_todays_and_their_times_compare_with_now() {
    let script = r#"
        for it in bookings("hall") {
            print(`${it.start.time}-${it.end.time} ${it.title} ${it.location} ${it.start > now()}`);
        }"#;
    assert_eq!(
        Venue::new(SITE).output(script),
        ["08:00-09:00 Yoga  false", "19:00-21:00 Choir Hall A true"]
    );
}

#[test]
fn a_row_is_appended_under_its_headings_or_not_at_all() {
    let venue = Venue::new(SITE).with_file("log.csv", "Temp;Screen\r\n40;left");
    let script = r#"
        append_csv("LOG.csv", #{ screen: "=right", temp: 41.5 });
        append_csv("log.csv", [42]);
        append_csv("new/a.csv", #{ b: 1 });"#;
    venue.output(script);
    assert!(
        venue
            .failure(r#"append_csv("log.csv", #{ tmp: 1 });"#)
            .contains(r#"no column headed "tmp""#)
    );
    assert!(
        venue
            .failure(r#"append_csv("log.csv", [1, 2, 3]);"#)
            .contains("3 cells, and the file 2 columns")
    );
    let saved = |name| fs::read_to_string(venue.folder.path().join(name)).unwrap();
    assert_eq!(
        [saved("log.csv"), saved("new/a.csv")],
        ["Temp;Screen\r\n40;left\r\n41,5;'=right\r\n42\r\n", "b\n1\n"]
    );
    let endless = r#"let s = ""; s.pad(100000, 'x'); loop { append_csv("big.csv", [s]); }"#;
    assert!(
        venue
            .failure(endless)
            .contains("a run may append at most 4 MiB")
    );
}

#[test]
fn a_file_that_cannot_be_written_fails_the_run_but_keeps_nothing_from_the_displays() {
    for call in [
        r#"write_csv("taken/a.csv", [[1]])"#,
        r#"append_csv("taken/a.csv", [1])"#,
    ] {
        let venue = Venue::new(SITE).with_file("taken", "");
        assert!(
            venue
                .failure(&format!("{call}; volume(1, 9);"))
                .contains("cannot write")
        );
        assert_eq!(venue.menu("top-left", "volume"), "9");
    }
}

#[test]
fn a_setting_takes_a_spreadsheets_percentages_and_truth_values() {
    let venue = Venue::new(SITE).with_file("a.csv", "volume,mute\n50%,TRUE");
    venue.output(r#"for row in read_csv("a.csv") { volume(1, row.volume); mute(1, row.mute); }"#);
    assert_eq!(
        [
            venue.menu("top-left", "volume"),
            venue.menu("top-left", "mute")
        ],
        ["50", "on"]
    );
    venue.output(r#"fade(1, "volume", "30%", 1);"#);
    assert_eq!(venue.menu("top-left", "volume"), "30");
    assert!(
        venue
            .failure(r#"tint(1, "5" + "%");"#)
            .contains("cannot be")
    );
}

#[test]
fn a_list_of_displays_with_no_headings_is_refused() {
    let venue = Venue::new(SITE).with_file("a.csv", "top-left,70\ntop-right,80");
    assert!(
        venue
            .failure(r#"read_csv("a.csv");"#)
            .contains("a.csv has no row of headings")
    );
}

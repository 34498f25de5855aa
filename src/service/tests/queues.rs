//! A slow or dead display delays only itself.

use super::*;
use crate::script::Ending;
use crate::sim::Quirk;

#[test]
fn the_live_displays_get_their_commands_as_soon_as_they_are_warm() {
    for quirks in [
        &[][..],
        &[Quirk::SilentWarmUp],
        &[Quirk::LateAck],
        &[Quirk::LateAck, Quirk::Collide],
    ] {
        for link in ["", "broadcast = true"] {
            let venue = Venue::with(16, link, in_standby(quirks));
            venue.unplug("d7");
            let run = venue.begin(
                "a",
                "power(\"all\", on);\ninput(\"all\", \"hdmi2\");\nvolume(\"all\", 5);",
            );
            let can_collide = quirks.contains(&Quirk::Collide);
            venue.wait(if can_collide { 8 } else { 6 });
            for id in (1..=16).filter(|id| *id != 7) {
                assert_eq!(
                    venue.menu(&format!("d{id}"), "input volume"),
                    "hdmi2 5",
                    "d{id} with {quirks:?} {link}"
                );
            }
            let report = Ran::of(&run).report;
            assert_eq!(
                report.failures,
                ["d7 is not answering on COM1 (a.rhai line 1)"]
            );
            for command in report.commands.iter() {
                assert_eq!(command.result, "false");
            }
        }
    }
}

#[test]
fn a_write_waits_only_if_its_result_may_be_used() {
    let goes_on = [
        "power(2, on);",
        "2.power(on);",
        "if true { power(2, on) }",
        "for id in [2] { power(id, on) }",
        "try { power(2, on); } catch { }",
        "switch 1 { 1 => power(2, on), _ => () }",
        "fn start(id) { power(id, on); } fn both() { start(2) } both();",
        "fn a() { 1 } fn start(id) { power(id, on) } fn b() { 2 } start(2); print(a() + b());",
        "tile([[2]]);",
        "fade(2, \"volume\", 5, \"100ms\");",
    ];
    let waits = [
        "let done = power(2, on);",
        "let done = if true { power(2, on); };",
        "if !power(2, on) { }",
        "fn start(id) { power(id, on); } start(3); print(start(2));",
        "fn start(id) { power(id, on); } start(3); print(`${start(2)}`);",
        "fn start(id) { power(id, on); } start(3); [2].map(Fn(\"sta\" + \"rt\"));",
        "[2].map(|id| { power(id, on); });",
        "fn a() { 1 } fn b() { 2 } fn start(id) { power(id, on) } \
         fn c() { 3 } fn d() { 4 } print(start(2));",
        "fn start(id) { power(id, on) } start(3); [2].filter(|id| power(id, on));",
        "stop_on_failure(); try { power(2, on); } catch { }",
        "power(2, on); try { read_volume(2); } catch { }",
        "power(2, on); confirm(\"Go?\");",
        "power(2, on); measure(1);",
    ];
    for (scripts, seconds) in [(&goes_on[..], 0.0..0.7), (&waits, 30.0..36.0)] {
        for script in scripts {
            let venue = Venue::new(3);
            venue.unplug("d2");
            let ran = venue.attempt("a", &format!("{script}\nvolume(1, 9);"));
            let took = ran.last_sent("kf 01 09");
            assert!(seconds.contains(&took), "{script} took {took} s");
            assert!(!ran.printed.contains(&"true".to_owned()), "{script}");
        }
    }
}

#[test]
fn a_display_that_is_behind_gets_its_commands_in_order_with_the_pauses() {
    let venue = Venue::with(1, "", in_standby(&[]));
    let script = "power(1, on); volume(1, 1); wait(2); volume(1, 2); wait(3); volume(1, 3); \
                  print(read_volume(1));";
    let ran = venue.attempt("a", script);
    let gaps = [
        ran.last_sent("kf 01 02") - ran.last_sent("kf 01 01"),
        ran.last_sent("kf 01 03") - ran.last_sent("kf 01 02"),
    ];
    assert_eq!(gaps.map(f64::round), [2.0, 3.0]);
    assert_eq!(ran.printed, ["3"]);
}

#[test]
fn a_slow_display_works_and_costs_its_neighbours_little() {
    for millis in [90, 300, 900] {
        let venue = Venue::with_slow_d2(millis);
        let ran = venue.attempt("a", "for level in 1..=60 { volume(\"all\", level); }");
        assert_eq!(ran.report.failures, NOTHING, "at {millis} ms");
        assert_eq!(venue.menu("d2", "volume"), "60", "at {millis} ms");
        // Sixty passes take 3.1 s with no slow display. One that is not slow enough to be left behind sets the pace.
        let limit = if millis < 200 { 10.0 } else { 6.0 };
        let took = ran.last_sent("kf 03 3c");
        assert!(took < limit, "{took} s at {millis} ms");
    }
}

#[test]
fn a_slow_display_that_was_taken_for_dead_gets_a_full_wait_now_and_then() {
    let venue = Venue::with_slow_d2(700);
    venue.monitor.stop();
    venue.unplug("d2");
    assert_eq!(venue.run("a", "print(responds(2));"), ["false"]);
    venue.plug_in("d2");
    let script = "for _n in 0..14 { responds(2); wait(5); } print(responds(2));";
    assert_eq!(venue.run("a", script), ["true"]);
}

#[test]
fn stopping_a_run_drops_its_queue_and_an_error_does_not() {
    let venue = Venue::with(1, "", in_standby(&[]));
    let run = venue.begin("a", "power(1, on); volume(1, 1); volume(1, 2);");
    venue.wait(2);
    venue.runner.stop(&run);
    let report = Ran::of(&run).report;
    venue.wait(10);
    assert_eq!(report.ending, Ending::Stopped);
    assert_eq!(report.commands[2].result, "cut short");
    assert_eq!(venue.menu("d1", "volume"), "20");

    let script = "power(1, off); power(1, on); volume(1, 3); throw \"no\";";
    assert_eq!(venue.attempt("a", script).report.ending, Ending::Failed);
    assert_eq!(venue.menu("d1", "volume"), "3");
}

#[test]
fn a_full_queue_makes_the_script_wait_and_drops_nothing() {
    let venue = Venue::with_slow_d2(300);
    let ran = venue.attempt(
        "a",
        "for n in 0..1100 { volume(2, n % 100); } volume(1, 9);",
    );
    let sent: Vec<_> = ran
        .writes
        .iter()
        .filter_map(|write| write.frame.strip_prefix("kf 02 "))
        .collect();
    let asked: Vec<_> = (0..1100).map(|n| format!("{:02x}", n % 100)).collect();
    assert_eq!(sent, asked);
    assert!((30.0..35.0).contains(&ran.last_sent("kf 01 09")));
}

#[test]
fn a_queued_write_does_not_land_on_top_of_a_later_runs() {
    let venue = Venue::with(1, "", in_standby(&[]));
    let early = venue.begin("a", "power(1, on); mute(1, on); wait(3); volume(1, 1);");
    venue.wait(5);
    venue.run("b", "volume(1, 2);");
    assert_eq!(Ran::of(&early).report.ending, Ending::Ok);
    assert_eq!(venue.menu("d1", "volume"), "2");
}

#[test]
fn a_display_that_is_behind_still_gets_its_whole_fade() {
    let venue = Venue::with(1, "", in_standby(&[]));
    let ran = venue.attempt(
        "a",
        "power(1, on); mute(1, on); fade(1, \"volume\", 60, \"2s\");",
    );
    let steps = ran
        .writes
        .iter()
        .filter(|write| write.frame.starts_with("kf"));
    assert!(steps.count() > 30);
    let took = ran.last_sent("kf 01 3c") - ran.last_sent("ke 01 00");
    assert_eq!(took.round(), 2.0);
}

#[test]
fn a_broadcast_fade_from_different_levels_makes_no_display_jump() {
    let venue = Venue::with(3, "broadcast = true", lifelike(&[]));
    venue.run("a", "backlight(1, 10); backlight(2, 50); backlight(3, 90);");
    let ran = venue.attempt("a", "fade(\"all\", \"backlight\", 100, \"3s\");");
    let mut levels = vec![10];
    for write in &ran.writes {
        let to_d1 = write.frame.strip_prefix("mg 01 ");
        let to_all = write.frame.strip_prefix("mg 00 ");
        if let Some(level) = to_d1.or(to_all) {
            levels.push(u8::from_str_radix(level, 16).unwrap());
        }
    }
    let is_smooth = levels.windows(2).all(|pair| pair[1] - pair[0] < 10);
    assert!(is_smooth, "{levels:?}");
    assert!(levels.ends_with(&[100]), "{levels:?}");
}

#[test]
fn a_lagging_reading_never_excuses_a_write_that_undoes_our_own() {
    for script in [
        "protect(1); input(1, \"hdmi1\"); throw \"stop\";",
        "snapshot(1, \"s\"); input(1, \"hdmi1\"); restore(\"s\");",
        "input(1, \"hdmi1\"); input(1, \"hdmi2\"); protect(1); \
         input(1, \"hdmi3\"); throw \"stop\";",
    ] {
        let venue = Venue::with(1, "", lifelike(&[Quirk::InputLag]));
        venue.run("a", "input(1, \"hdmi2\"); wait(5);");
        let failures = venue.attempt("a", script).report.failures;
        assert_eq!(venue.menu("d1", "input"), "hdmi2", "{script}");
        let throws = script.matches("throw").count();
        assert_eq!(failures.len(), throws, "{script}");
    }
}

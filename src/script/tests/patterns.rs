//! `pattern`, with browsers and without.

use std::time::Duration;

use super::*;

/// A browser that draws each pattern after a delay, and goes away after a minute.
fn open_browser(venue: &Venue, id: u32, delay: Duration) {
    let board = Arc::clone(&venue.pattern);
    let cancel = CancelToken::with_limit(&venue.clock, Duration::from_mins(1));
    let mut drawn = board.visit(id, 0, venue.clock.mono()).serial;
    let follow = move || {
        while cancel.sleep(Duration::from_millis(100)).is_ok() {
            let showing = board.visit(id, drawn, cancel.clock().mono());
            if showing.serial != drawn && cancel.sleep(delay).is_ok() {
                drawn = showing.serial;
            }
        }
    };
    venue
        .clock
        .spawn_with_stack("browser", STACK_BYTES, follow)
        .unwrap();
}

#[test]
fn a_pattern_waits_for_the_slowest_browser_and_asks_once_they_have_gone() {
    let venue = Venue::new(SITE);
    open_browser(&venue, 1, Duration::ZERO);
    open_browser(&venue, 2, Duration::from_secs(2));
    let script = "let began = now().unix; print(pattern(40)); print(now().unix - began); \
        wait(70); print(pattern(40)); pattern(40);";
    assert_eq!(venue.output(script), ["true", "2", "false"]);
    assert_eq!(venue.asked("Show 40% grey (RGB 102)"), 1);
    assert_eq!(venue.pattern.percent(), Some(40));
}

#[test]
fn a_pattern_ends_with_off_or_with_a_failure_and_another_run_cannot_change_it() {
    let venue = Venue::new(SITE);
    let script = "let white = measure(1); pattern(40); \
        print(measure(1).luminance / white.luminance); pattern(off);";
    let ratio: f64 = venue.output(script)[0].parse().unwrap();
    assert!((0.11..0.16).contains(&ratio));
    assert_eq!(venue.pattern.percent(), None);

    venue.failure("pattern(100); throw 1;");
    assert_eq!(venue.pattern.percent(), None);

    let _claim = venue.pattern.request(100).ok();
    assert!(
        venue
            .failure("pattern(100); pattern(40);")
            .contains("another run is showing")
    );
    assert_eq!(venue.pattern.percent(), Some(100));

    for script in ["pattern(101);", "pattern(on);", "pattern(0.5);"] {
        assert!(venue.load("a.rhai", script).program.is_none(), "{script}");
    }
}

#[test]
fn a_script_may_have_its_own_function_of_a_newer_name() {
    assert_eq!(
        Venue::new(SITE)
            .output("fn pattern(n) { n + 1 } fn walls() { 7 } print(pattern(200) + walls());"),
        ["208"]
    );
}

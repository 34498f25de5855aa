//! `protect` and `restore`.

use super::*;

#[test]
fn protect_restores_after_an_error_or_a_time_limit_and_not_after_success() {
    let venue = Venue::new(SITE);
    for ending in [
        "throw \"no\";",
        "wait(\"2h\");",
        "screen_mute(1, on); measure(1);",
    ] {
        venue.failure(&format!(
            "protect(\"main\"); backlight(\"main\", 5); tile(\"main\"); {ending}"
        ));
        assert_eq!(
            ["backlight", "tile_mode", "tile_id"]
                .map(|setting| venue.menu("bottom-right", setting)),
            ["80", "off", "1"]
        );
    }
    venue.output("protect(\"main\"); backlight(\"main\", 5);");
    assert_eq!(venue.menu("bottom-right", "backlight"), "5");
}

#[test]
fn a_version_1_snapshot_restores() {
    let file = r#"{
        "version": 1,
        "taken": "2026-12-21T08:00:00Z",
        "displays": {
            "top-left": {
                "profile": "lg-signage",
                "settings": {
                    "tile_id": 3,
                    "input": "hdmi2-pc",
                    "rgb_gain": [190, 188, 185],
                    "tile_mode": [2, 2]
                },
                "refused": []
            }
        }
    }"#;
    let venue = Venue::new(SITE).with_file("state/snapshots/show.json", file);
    venue.output("restore(\"Show\");");
    assert_eq!(
        ["input", "rgb_gain", "tile_id"].map(|setting| venue.menu("top-left", setting)),
        ["hdmi2-pc", "[190, 188, 185]", "3"]
    );
}

#[test]
fn tile_sizes_are_restored_before_the_mode_that_refuses_them() {
    let venue = Venue::new(SITE);
    venue.failure("tile_h_size(1, 60);");
    assert!(venue.problems().contains("refused while tiling is off"));
    for start in ["", r#"tile("main"); natural_mode("main", on);"#] {
        venue.output(&format!(
            r#"{start} snapshot("main", "a"); tile("main"); natural_mode(1, off); tile_h_size(1, 60);"#
        ));
        venue.output(r#"restore("a");"#);
        assert_eq!(venue.menu("top-left", "tile_h_size"), "50");
        assert_eq!(venue.problems(), "");
    }
}

//! `protect`, and the calibration script that ships in `scripts/`.

use super::*;
use crate::calibration::Light;
use crate::control::SnapshotStore;

const CALIBRATE: &str = include_str!("../../../scripts/calibrate-wall.rhai");

fn wall(seed: u64, meter_noise: f64) -> Venue {
    let displays: String = (1..=9).map(|id| format!("p{id} = {{ id = {id} }}\n")).collect();
    let rows = "[['p1', 'p2', 'p3'], ['p4', 'p5', 'p6'], ['p7', 'p8', 'p9']]";
    Venue::new(&format!(
        "[links.a]\nport = 'COM1'\n[displays]\n{displays}[walls]\nmain = {rows}\n[simulator]\nseed = {seed}\nmeter_noise = {meter_noise}"
    ))
}

/// What the panels really give: a twin wall with the same settings, under a perfect meter.
fn true_light(venue: &Venue, seed: u64) -> Vec<Light> {
    let twin = wall(seed, 0.0);
    let measure = |display: &Arc<crate::site::Display>| {
        let [backlight, gains] = ["backlight", "rgb_gain"].map(|setting| venue.menu(&display.name, setting));
        twin.output(&format!("backlight({0}, {backlight}); rgb_gain({0}, {gains});", display.address));
        twin.simulation.measure(display, 0.0).unwrap()
    };
    twin.connections.site.displays.iter().map(measure).collect()
}

fn dimmest(lights: &[Light]) -> f64 {
    lights.iter().map(|light| light.luminance).fold(f64::MAX, f64::min)
}

fn settings(venue: &Venue) -> Vec<String> {
    (1..=9).flat_map(|id| ["backlight", "rgb_gain"].map(|setting| venue.menu(&format!("p{id}"), setting))).collect()
}

/// With `--nocapture`, this prints the figures that docs/calibration.md quotes.
#[test]
fn twenty_mismatched_walls_come_within_tolerance() {
    let (mut worst_percent, mut worst_uv, mut least_kept, mut most_readings, mut most_moves) =
        (0.0_f64, 0.0_f64, 1.0_f64, 0, 0);
    for seed in 1..=20 {
        let venue = wall(seed, 0.0005);
        let before = true_light(&venue, seed);
        let report = venue.run(CALIBRATE);
        assert_eq!(report.failures, [""; 0], "seed {seed}");
        let after = true_light(&venue, seed);
        let (mean_before, mean) = (Light::mean(&before), Light::mean(&after));
        assert!(
            before.iter().any(|light| (light.luminance / mean_before.luminance - 1.0).abs() > 0.03),
            "seed {seed} starts matched"
        );
        for (id, light) in (1..).zip(&after) {
            worst_percent = worst_percent.max(100.0 * (light.luminance / mean.luminance - 1.0).abs());
            worst_uv = worst_uv.max(light.delta_uv(mean));
            most_readings = most_readings
                .max(report.commands.iter().filter(|command| command.call == format!("measure(\"p{id}\")")).count());
        }
        assert_eq!(report.commands_omitted, 0);
        least_kept = least_kept.min(dimmest(&after) / dimmest(&before));
        most_moves = most_moves.max(venue.host.questions.lock().len());
    }
    println!(
        "{worst_percent:.2}%, {worst_uv:.4} Δu'v', {least_kept:.3} of the dimmest, {most_readings} readings, {most_moves} placings"
    );
    assert!(
        worst_percent <= 1.0
            && worst_uv <= 0.0015
            && least_kept >= 0.9
            && (2..=6).contains(&most_readings)
            && most_moves <= 17
    );
}

#[test]
fn a_wall_at_full_backlight_or_with_uneven_settings_is_matched_too() {
    for start in [
        "backlight(\"main\", 100); rgb_gain(\"main\", 254, 254, 254);",
        "backlight(1..=4, 40); backlight(5, 55); rgb_gain(9, 100, 150, 200);",
    ] {
        let venue = wall(3, 0.0005);
        venue.output(start);
        assert!(venue.output(CALIBRATE).last().unwrap().starts_with("Every panel is within"));
        assert_eq!(fs::read_dir(venue.folder.path().join("reports")).unwrap().count(), 1);
    }
}

#[test]
fn a_tolerance_that_cannot_be_reached_fails_and_restores_the_wall() {
    let venue = wall(1, 0.02);
    let before = settings(&venue);
    assert!(venue.failure(CALIBRATE).contains("did not come within the tolerance"));
    assert_eq!(settings(&venue), before);
    assert_eq!(SnapshotStore(&venue.env().state).orphans(), []);
}

#[test]
fn a_panel_that_dies_midway_stops_the_run_and_its_snapshot_waits() {
    let venue = wall(1, 0.0005);
    let (before, simulation, panel) = (settings(&venue), Arc::clone(&venue.simulation), venue.display("p5"));
    let mut visits = 0;
    *venue.host.on_question.lock() = Some(Box::new(move |question| {
        visits += usize::from(question.contains("p5"));
        simulation.set_unplugged(&panel, visits == 2);
    }));
    assert!(venue.failure(CALIBRATE).contains("not restored: p5 is not answering"));
    let waiting = || SnapshotStore(&venue.env().state).orphans();
    assert!(waiting()[0].problem.help.as_ref().unwrap().contains("restore(\"protected-1\")"));

    venue.simulation.set_unplugged(&venue.display("p5"), false);
    venue.output("wait(5); protect(\"main\");");
    assert_eq!(waiting().len(), 1, "a second attempt took its place");
    venue.output("restore(\"protected-1\");");
    assert_eq!((settings(&venue), waiting()), (before, vec![]));
}

#[test]
fn protect_restores_after_an_error_or_a_time_limit_and_not_after_success() {
    let venue = Venue::new(SITE);
    for ending in ["throw \"no\";", "wait(\"2h\");", "screen_mute(1, on); measure(1);"] {
        venue.failure(&format!("protect(\"main\"); backlight(\"main\", 5); tile(\"main\"); {ending}"));
        assert_eq!(
            ["backlight", "tile_mode", "tile_id"].map(|setting| venue.menu("bottom-right", setting)),
            ["80", "off", "1"]
        );
    }
    venue.output("protect(\"main\"); backlight(\"main\", 5);");
    assert_eq!(venue.menu("bottom-right", "backlight"), "5");
}

#[test]
fn a_version_1_snapshot_restores() {
    let file = r#"{ "version": 1, "taken": "2026-12-21T08:00:00Z", "displays": { "top-left": { "profile": "lg-signage",
        "settings": { "tile_id": 3, "input": "hdmi2-pc", "rgb_gain": [190, 188, 185], "tile_mode": [2, 2] }, "refused": [] } } }"#;
    let venue = Venue::new(SITE).with_file("state/snapshots/show.json", file);
    venue.output("restore(\"Show\");");
    assert_eq!(
        ["input", "rgb_gain", "tile_id"].map(|setting| venue.menu("top-left", setting)),
        ["hdmi2-pc", "[190, 188, 185]", "3"]
    );
}

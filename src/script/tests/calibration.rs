//! The calibration script that ships in `scripts/`.
//!
//! With `WALLSCRIPT_SEEDS=50` and `--nocapture`, these print the figures that docs/calibration.md quotes.

use super::operator::{CALIBRATE, Reading, wall};
use super::*;
use crate::calibration::{Light, parse_white};
use crate::device::SnapshotStore;

fn seeds() -> u64 {
    std::env::var("WALLSCRIPT_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())
}

/// The worst distances from `reference`: of luminance in percent, and of colour in Δu'v'.
fn worst_from(lights: &[Light], reference: Light) -> [f64; 2] {
    let mut worst_percent = 0.0;
    let mut worst_uv = 0.0;
    for light in lights {
        let percent = 100.0 * (light.luminance / reference.luminance - 1.0).abs();
        worst_percent = percent.max(worst_percent);
        worst_uv = light.delta_uv(reference).max(worst_uv);
    }
    [worst_percent, worst_uv]
}

/// The worst distances from the mean, as [`worst_from`] gives them.
fn spread(lights: &[Light]) -> [f64; 2] {
    worst_from(lights, Light::mean(lights))
}

/// The fraction by which the wall's dimmest white is now below the dimmest of `before`.
fn loss_since(before: &[Light], venue: &Venue) -> f64 {
    1.0 - dimmest(&venue.lights(100)) / dimmest(before)
}

fn dimmest(lights: &[Light]) -> f64 {
    lights
        .iter()
        .map(|light| light.luminance)
        .fold(f64::MAX, f64::min)
}

#[track_caller]
fn assert_at_most<const N: usize>(figures: [f64; N], limits: [f64; N]) {
    let mut pairs = figures.iter().zip(limits);
    assert!(
        pairs.all(|(figure, limit)| *figure <= limit),
        "{figures:?} passes {limits:?}"
    );
}

/// Multiplies the luminance of one panel's readings by `factor`, whenever `when` is true of them.
fn dimming(
    panel: &'static str,
    factor: f64,
    when: impl Fn(&Reading) -> bool + Send,
) -> impl FnMut(&mut Reading) + Send {
    move |reading| {
        if reading.panel == panel && when(reading) {
            reading.light.luminance *= factor;
        }
    }
}

/// The worst that each of the [`figures_of_wall`] is on any of several walls.
fn worst_of_many_walls(grey: &str) -> [f64; 7] {
    let mut worst = [0.0_f64; 7];
    for seed in 1..=seeds() {
        for (worst, figure) in worst.iter_mut().zip(figures_of_wall(seed, grey)) {
            *worst = worst.max(figure);
        }
    }
    println!("grey={grey}: {worst:.4?}");
    worst
}

/// Calibrates one wall, and says how well that went and how much work it took.
fn figures_of_wall(seed: u64, grey: &str) -> [f64; 7] {
    let venue = wall(seed).with_argument("grey", grey);
    let before = venue.lights(100);
    let report = venue.calibrate(CALIBRATE, |_| {});
    assert_eq!(report.failures, [""; 0], "seed {seed}");
    assert!(spread(&before)[0] > 3.0, "seed {seed} starts matched");

    let [white_percent, white_uv] = spread(&venue.lights(100));
    let [grey_percent, grey_uv] = spread(&venue.lights(40));
    let readings_per_panel = (1..=9).map(|id| venue.asked(&format!("Measure p{id}")));
    let most_readings = readings_per_panel.max().unwrap() as f64;
    let placings = venue.asked("Put the meter") as f64;
    let loss = loss_since(&before, &venue);
    [
        white_percent,
        white_uv,
        grey_percent,
        grey_uv,
        most_readings,
        placings,
        loss,
    ]
}

#[test]
fn white_is_matched_in_six_readings() {
    assert_at_most(
        worst_of_many_walls("0"),
        [0.7, 0.001, 100.0, 1.0, 6.0, 22.0, 0.1],
    );
}

#[test]
fn white_and_grey_are_matched_in_sixteen_readings() {
    assert_at_most(
        worst_of_many_walls("40"),
        [1.0, 0.0015, 2.0, 0.003, 16.0, 27.0, 0.1],
    );
}

#[test]
fn one_spoiled_reading_never_passes_for_success() {
    let mut rng = fastrand::Rng::with_seed(232);
    let mut failed = 0;
    let runs = 4 * seeds();
    for seed in 1..=runs {
        let has_grey = seed % 4 == 0;
        let venue = wall(seed).with_argument("grey", if has_grey { "40" } else { "0" });
        let before = venue.lights(100);
        let settings = venue.settings();

        let fewest_readings = if has_grey { 80 } else { 36 };
        let index = rng.usize(..fewest_readings);
        let error = 0.05 + 0.55 * rng.f64();
        let factor = if rng.bool() { 1.0 + error } else { 1.0 - error };
        let report = venue.calibrate(CALIBRATE, move |reading| {
            if reading.index == index {
                reading.light.luminance *= factor;
            }
        });
        assert!(
            venue.asked("Measure") > index,
            "seed {seed} spoiled nothing"
        );

        if report.ending == Ending::Ok {
            assert_at_most(spread(&venue.lights(100)), [1.0, 0.0015]);
            assert_at_most([loss_since(&before, &venue)], [0.1]);
            if has_grey {
                assert_at_most(spread(&venue.lights(40)), [2.0, 0.003]);
            }
        } else {
            assert_eq!(venue.settings(), settings, "seed {seed}");
            failed += 1;
        }
    }
    println!("{failed} of {runs} runs failed, and put the wall back");
    assert!(failed <= seeds() / 4);
}

#[test]
fn a_probe_that_stays_slipped_until_it_is_moved_is_found_out() {
    for (factor, placing) in [
        (0.4, 1),
        (0.85, 1),
        (0.1, 1),
        (0.001, 1),
        (0.9, 2),
        (0.97, 2),
    ] {
        let venue = wall(2);
        let before = venue.lights(100);
        let slipped = dimming("p5", factor, move |reading| reading.placing == placing);
        assert_eq!(venue.calibrate(CALIBRATE, slipped).failures, [""; 0]);

        let [percent, _] = spread(&venue.lights(100));
        assert_at_most([percent, loss_since(&before, &venue)], [1.0, 0.1]);
    }
}

#[test]
fn a_weak_panel_is_named_and_only_a_person_may_dim_the_wall_for_it() {
    let venue = wall(1);
    let settings = venue.settings();
    let report = venue.calibrate(CALIBRATE, dimming("p5", 0.6, |_| true));
    let failure = Reason::join(&report.failures, "");
    assert!(
        failure.contains("p5 is weak: matching it would dim the wall by"),
        "{failure}"
    );
    assert_eq!(venue.settings(), settings, "{failure}");

    // The empty answers are for showing white, for the nine panels, and for the weak one again.
    let venue = venue.answering(&[""; 11]).answering(&["y"]);
    let report = venue.calibrate(CALIBRATE, dimming("p5", 0.6, |_| true));
    assert_eq!(report.failures, [""; 0]);
    assert!(venue.lights(100)[0].luminance < 280.0);
}

#[test]
fn a_given_white_and_luminance_are_met() {
    for (white, luminance, grey) in [
        ("D65", 300.0, "0"),
        ("9300K", 250.0, "40"),
        ("0.313,0.329", 420.0, "0"),
        ("D50", 120.0, "0"),
    ] {
        let venue = wall(5)
            .with_argument("white", white)
            .with_argument("grey", grey)
            .with_argument("luminance", &luminance.to_string());
        let report = venue.calibrate(CALIBRATE, |_| {});
        assert_eq!(report.failures, [""; 0], "{white}");

        let target = Light {
            luminance,
            ..parse_white(white).unwrap()
        };
        assert_at_most(worst_from(&venue.lights(100), target), [1.0, 0.0015]);
    }
}

#[test]
fn a_target_out_of_reach_is_refused_with_one_that_is_met() {
    for (name, value) in [("luminance", "600"), ("white", "0.6,0.35")] {
        let venue = wall(5).with_argument(name, value);
        let settings = venue.settings();
        let report = venue.calibrate(CALIBRATE, |_| {});
        for command in report.commands.iter() {
            if command.call.starts_with("rgb_gain") {
                assert!(command.call.ends_with("[192, 192, 192])"));
            }
        }
        assert_eq!(venue.settings(), settings);

        let lead_in = format!("the nearest is {name}=");
        let (_, advice) = report.failures[0].text.split_once(&lead_in).unwrap();
        let nearest = advice.split(' ').next().unwrap();
        let second_try = wall(5)
            .with_argument(name, nearest)
            .calibrate(CALIBRATE, |_| {});
        assert_eq!(second_try.failures, [""; 0], "{nearest:?}");
    }
}

#[test]
fn measuring_writes_nothing_and_judges_and_going_back_works() {
    let measuring = CALIBRATE.replace(r#""measure_only", false"#, r#""measure_only", true"#);
    let venue = wall(3);
    let settings = venue.settings();
    let report = venue.run(&measuring);
    assert!(
        report.failures[0].text.contains("outside the tolerance"),
        "{:?}",
        report.failures
    );
    assert_eq!(report.files.len(), 2, "{:?}", report.failures);
    for command in report.commands.iter() {
        assert!(!command.call.starts_with("backlight"));
        assert!(!command.call.starts_with("rgb_gain"));
    }

    let last_line = venue.output(CALIBRATE).pop().unwrap();
    venue.output(&measuring);
    let (_, way_back) = last_line.split_once("To go back, run ").unwrap();
    venue.output(way_back.trim_end_matches('.'));
    assert_eq!(venue.settings(), settings);
}

#[test]
fn calibrating_again_leaves_the_wall_as_bright() {
    let venue = wall(4);
    let mut means = Vec::new();
    for _ in 0..3 {
        venue.output(CALIBRATE);
        means.push(Light::mean(&venue.lights(100)).luminance);
    }
    assert_at_most([(means[2] / means[0] - 1.0).abs()], [0.01]);
}

#[test]
fn the_operator_can_redo_the_panel_before() {
    let venue = wall(1).answering(&["", "", "", "redo"]);
    let slipped = dimming("p2", 0.95, |reading| reading.placing == 1);
    assert_eq!(venue.calibrate(CALIBRATE, slipped).failures, [""; 0]);

    let questions = venue.host.questions.lock().clone();
    let placings: Vec<&str> = questions
        .iter()
        .filter_map(|question| question.strip_prefix("Put the meter on the middle of "))
        .map(|rest| &rest[..2])
        .collect();
    assert_eq!(placings[..5], ["p1", "p2", "p3", "p2", "p3"]);
    assert!(!venue.printed().concat().contains("differ"));
}

#[test]
fn a_wall_at_full_backlight_or_with_uneven_settings_is_matched_too() {
    for start in [
        "backlight(1..=9, 100); rgb_gain(1..=9, 254, 254, 254);",
        "backlight(1..=4, 40); backlight(5, 55); \
         rgb_gain(9, 100, 150, 200); rgb_offset(2, 20, 64, 100);",
    ] {
        let venue = wall(3).with_argument("grey", "40");
        venue.output(start);
        venue.output(CALIBRATE);
        assert_at_most(spread(&venue.lights(100)), [1.0, 0.0015]);
    }
}

#[test]
fn a_meter_too_noisy_for_the_tolerance_fails_and_restores_the_wall() {
    let venue = wall(1);
    let mut rng = fastrand::Rng::with_seed(1);
    let before = venue.settings();
    let report = venue.calibrate(CALIBRATE, move |it| {
        it.light.luminance *= 0.9 + 0.2 * rng.f64()
    });
    assert!(
        report.failures[0].text.contains("within the tolerance"),
        "{:?}",
        report.failures
    );
    assert_eq!(venue.settings(), before);
    assert_eq!(SnapshotStore(&venue.env().state).orphans(), []);
}

#[test]
fn a_panel_that_dies_midway_stops_the_run_and_its_snapshot_waits() {
    let venue = wall(1);
    let before = venue.settings();
    let simulation = Arc::clone(&venue.simulation);
    let panel = venue.display("p5");
    let report = venue.calibrate(CALIBRATE, move |it| {
        simulation.set_unplugged(&panel, it.index > 14)
    });
    assert!(Reason::join(&report.failures, "").contains("not restored: p5 is not answering"));
    let waiting = || SnapshotStore(&venue.env().state).orphans();
    let help = waiting()[0].problem.help.clone().unwrap();
    assert!(help.contains("restore(\"protected-1\")"));

    venue.simulation.set_unplugged(&venue.display("p5"), false);
    venue.output("wait(5); protect(\"foyer\");");
    assert_eq!(waiting().len(), 1, "a second attempt took its place");
    venue.output("restore(\"protected-1\");");
    assert_eq!(venue.settings(), before);
    assert_eq!(waiting(), []);
}

#[test]
fn the_first_releases_script_still_works() {
    let venue = wall(1).with_argument("wall", "foyer");
    venue.output(include_str!(
        "../../../tests/fixtures/version-1/calibrate-wall.rhai"
    ));
    assert_at_most(spread(&venue.lights(100)), [1.0, 0.0015]);
}

#[test]
fn the_wall_is_chosen_and_names_stay_text_in_its_report() {
    let site = "links.a.port = 'COM1'\n\
        displays = { '<b>' = { id = 1 }, c = { id = 2 } }\n\
        walls = { '../<i>' = [['<b>', 'c']], other = [['c']] }";
    assert!(
        Venue::new(site)
            .failure(CALIBRATE)
            .contains("name the wall")
    );
    let venue = Venue::new(site).answering(&["neither", "../"]);
    let report = venue.run(CALIBRATE);
    let page = fs::read_to_string(venue.folder.path().join(&report.files[0])).unwrap();
    assert!(
        report.files[0].starts_with("reports/calibration-----i--2027-01-04"),
        "{:?}",
        report.files
    );
    assert!(page.contains("“../&lt;i&gt;”"), "{page}");
    assert!(page.contains("&lt;b&gt;</th><td>SIM00001</td>"), "{page}");
    assert!(!page.contains("http"), "{page}");
}

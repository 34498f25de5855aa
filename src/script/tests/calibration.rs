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

/// The worst distances from `reference`: in percent, and in Δu'v'.
fn worst_from(lights: &[Light], reference: Light) -> [f64; 2] {
    let percent = |light: &Light| 100.0 * (light.luminance / reference.luminance - 1.0).abs();
    lights.iter().fold([0.0; 2], |[most, uv], light| {
        [percent(light).max(most), light.delta_uv(reference).max(uv)]
    })
}

fn spread(lights: &[Light]) -> [f64; 2] {
    worst_from(lights, Light::mean(lights))
}

fn dimmest(lights: &[Light]) -> f64 {
    lights
        .iter()
        .map(|light| light.luminance)
        .fold(f64::MAX, f64::min)
}

#[track_caller]
fn assert_at_most<const N: usize>(figures: [f64; N], limits: [f64; N]) {
    assert!(
        figures
            .iter()
            .zip(limits)
            .all(|(figure, limit)| *figure <= limit),
        "{figures:?} passes {limits:?}"
    );
}

fn dimming(
    panel: &'static str,
    factor: f64,
    when: fn(&Reading) -> bool,
) -> impl FnMut(&mut Reading) + Send {
    move |reading| {
        reading.light.luminance *= if reading.panel == panel && when(reading) {
            factor
        } else {
            1.0
        }
    }
}

/// White's spread, grey's spread, the readings of one panel, the meter's placings, and the dimmest panel's loss.
fn worst_of_many_walls(grey: &str) -> [f64; 7] {
    let mut worst = [0.0_f64; 7];
    for seed in 1..=seeds() {
        let venue = wall(seed).with_argument("grey", grey);
        let before = venue.lights(100);
        assert_eq!(
            venue.calibrate(CALIBRATE, |_| {}).failures,
            [""; 0],
            "seed {seed}"
        );
        assert!(spread(&before)[0] > 3.0, "seed {seed} starts matched");
        let readings = (1..=9)
            .map(|id| venue.asked(&format!("Measure p{id}")))
            .max()
            .unwrap() as f64;
        let others = [
            readings,
            venue.asked("Put the meter") as f64,
            1.0 - dimmest(&venue.lights(100)) / dimmest(&before),
        ];
        let figures = [
            &spread(&venue.lights(100))[..],
            &spread(&venue.lights(40)),
            &others,
        ]
        .concat();
        worst = std::array::from_fn(|index| worst[index].max(figures[index]));
    }
    println!("grey={grey}: {worst:.4?}");
    worst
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
    let (mut rng, mut failed) = (fastrand::Rng::with_seed(232), 0);
    for seed in 1..=4 * seeds() {
        let has_grey = seed % 4 == 0;
        let venue = wall(seed).with_argument("grey", if has_grey { "40" } else { "0" });
        let (before, settings, index) = (
            venue.lights(100),
            venue.settings(),
            rng.usize(..if has_grey { 80 } else { 36 }),
        );
        let factor = 1.0 + (0.05 + 0.55 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let report = venue.calibrate(CALIBRATE, move |it| {
            it.light.luminance *= if it.index == index { factor } else { 1.0 }
        });
        assert!(
            venue.asked("Measure") > index,
            "seed {seed} spoiled nothing"
        );
        if report.ending == Ending::Ok {
            let [percent, uv] = spread(&venue.lights(100));
            assert_at_most(
                [
                    percent,
                    uv,
                    1.0 - dimmest(&venue.lights(100)) / dimmest(&before),
                ],
                [1.0, 0.0015, 0.1],
            );
            assert_at_most(
                if has_grey {
                    spread(&venue.lights(40))
                } else {
                    [0.0; 2]
                },
                [2.0, 0.003],
            );
        } else {
            assert_eq!(venue.settings(), settings, "seed {seed}");
            failed += 1;
        }
    }
    println!(
        "{failed} of {} runs failed, and put the wall back",
        4 * seeds()
    );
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
        let when: fn(&Reading) -> bool = if placing == 1 {
            |it| it.placing == 1
        } else {
            |it| it.placing == 2
        };
        assert_eq!(
            venue
                .calibrate(CALIBRATE, dimming("p5", factor, when))
                .failures,
            [""; 0]
        );
        assert_at_most(
            [
                spread(&venue.lights(100))[0],
                1.0 - dimmest(&venue.lights(100)) / dimmest(&before),
            ],
            [1.0, 0.1],
        );
    }
}

#[test]
fn a_weak_panel_is_named_and_only_a_person_may_dim_the_wall_for_it() {
    let venue = wall(1);
    let settings = venue.settings();
    let failure = Reason::join(
        &venue
            .calibrate(CALIBRATE, dimming("p5", 0.6, |_| true))
            .failures,
        "",
    );
    assert!(
        failure.contains("p5 is weak: matching it would dim the wall by")
            && venue.settings() == settings,
        "{failure}"
    );

    // White, nine panels, and the weak one again.
    let venue = venue.answering(&[""; 11]).answering(&["y"]);
    assert_eq!(
        venue
            .calibrate(CALIBRATE, dimming("p5", 0.6, |_| true))
            .failures,
        [""; 0]
    );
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
            .with_argument("grey", grey);
        let venue = venue.with_argument("luminance", &luminance.to_string());
        assert_eq!(
            venue.calibrate(CALIBRATE, |_| {}).failures,
            [""; 0],
            "{white}"
        );
        assert_at_most(
            worst_from(
                &venue.lights(100),
                Light {
                    luminance,
                    ..parse_white(white).unwrap()
                },
            ),
            [1.0, 0.0015],
        );
    }
}

#[test]
fn a_target_out_of_reach_is_refused_with_one_that_is_met() {
    for (name, value) in [("luminance", "600"), ("white", "0.6,0.35")] {
        let venue = wall(5).with_argument(name, value);
        let settings = venue.settings();
        let report = venue.calibrate(CALIBRATE, |_| {});
        assert!(
            report.commands.iter().all(|it| !it.call.starts_with("rgb_gain") || it.call.ends_with("[192, 192, 192])"))
        );
        assert_eq!(venue.settings(), settings);
        let nearest = report.failures[0]
            .text
            .split_once(&format!("the nearest is {name}="))
            .unwrap()
            .1
            .split(' ')
            .next();
        assert_eq!(
            wall(5)
                .with_argument(name, nearest.unwrap())
                .calibrate(CALIBRATE, |_| {})
                .failures,
            [""; 0],
            "{nearest:?}"
        );
    }
}

#[test]
fn measuring_writes_nothing_and_judges_and_going_back_works() {
    let measuring = CALIBRATE.replace(r#""measure_only", false"#, r#""measure_only", true"#);
    let venue = wall(3);
    let settings = venue.settings();
    let report = venue.run(&measuring);
    assert!(
        report.failures[0].text.contains("outside the tolerance") && report.files.len() == 2,
        "{:?}",
        report.failures
    );
    assert!(
        report
            .commands
            .iter()
            .all(|it| !it.call.starts_with("backlight") && !it.call.starts_with("rgb_gain"))
    );

    let last_line = venue.output(CALIBRATE).pop().unwrap();
    venue.output(&measuring);
    venue.output(
        last_line
            .split_once("To go back, run ")
            .unwrap()
            .1
            .trim_end_matches('.'),
    );
    assert_eq!(venue.settings(), settings);
}

#[test]
fn calibrating_again_leaves_the_wall_as_bright() {
    let venue = wall(4);
    let means = [0; 3].map(|_| {
        (
            venue.output(CALIBRATE),
            Light::mean(&venue.lights(100)).luminance,
        )
            .1
    });
    assert_at_most([(means[2] / means[0] - 1.0).abs()], [0.01]);
}

#[test]
fn the_operator_can_redo_the_panel_before() {
    let venue = wall(1).answering(&["", "", "", "redo"]);
    assert_eq!(
        venue
            .calibrate(CALIBRATE, dimming("p2", 0.95, |it| it.placing == 1))
            .failures,
        [""; 0]
    );
    let placings: Vec<String> = venue
        .host
        .questions
        .lock()
        .iter()
        .filter(|it| it.starts_with("Put"))
        .map(|it| it[31..33].into())
        .collect();
    assert_eq!(
        (&placings[..5], venue.printed().concat().contains("differ")),
        (&["p1", "p2", "p3", "p2", "p3"].map(String::from)[..], false)
    );
}

#[test]
fn a_wall_at_full_backlight_or_with_uneven_settings_is_matched_too() {
    for start in [
        "backlight(1..=9, 100); rgb_gain(1..=9, 254, 254, 254);",
        "backlight(1..=4, 40); backlight(5, 55); rgb_gain(9, 100, 150, 200); rgb_offset(2, 20, 64, 100);",
    ] {
        let venue = wall(3).with_argument("grey", "40");
        venue.output(start);
        venue.output(CALIBRATE);
        assert_at_most(spread(&venue.lights(100)), [1.0, 0.0015]);
    }
}

#[test]
fn a_meter_too_noisy_for_the_tolerance_fails_and_restores_the_wall() {
    let (venue, mut rng) = (wall(1), fastrand::Rng::with_seed(1));
    let before = venue.settings();
    let report = venue.calibrate(CALIBRATE, move |it| {
        it.light.luminance *= 0.9 + 0.2 * rng.f64()
    });
    assert!(
        report.failures[0].text.contains("within the tolerance"),
        "{:?}",
        report.failures
    );
    assert_eq!(
        (
            venue.settings(),
            SnapshotStore(&venue.env().state).orphans()
        ),
        (before, vec![])
    );
}

#[test]
fn a_panel_that_dies_midway_stops_the_run_and_its_snapshot_waits() {
    let venue = wall(1);
    let (before, simulation, panel) = (
        venue.settings(),
        Arc::clone(&venue.simulation),
        venue.display("p5"),
    );
    let report = venue.calibrate(CALIBRATE, move |it| {
        simulation.set_unplugged(&panel, it.index > 14)
    });
    assert!(Reason::join(&report.failures, "").contains("not restored: p5 is not answering"));
    let waiting = || SnapshotStore(&venue.env().state).orphans();
    assert!(
        waiting()[0]
            .problem
            .help
            .as_ref()
            .unwrap()
            .contains("restore(\"protected-1\")")
    );

    venue.simulation.set_unplugged(&venue.display("p5"), false);
    venue.output("wait(5); protect(\"foyer\");");
    assert_eq!(waiting().len(), 1, "a second attempt took its place");
    venue.output("restore(\"protected-1\");");
    assert_eq!((venue.settings(), waiting()), (before, vec![]));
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
    let site = "links.a.port = 'COM1'\ndisplays = { '<b>' = { id = 1 }, c = { id = 2 } }\nwalls = { '../<i>' = [['<b>', 'c']], other = [['c']] }";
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
    assert!(
        page.contains("“../&lt;i&gt;”")
            && page.contains("&lt;b&gt;</th><td>SIM00001</td>")
            && !page.contains("http"),
        "{page}"
    );
}

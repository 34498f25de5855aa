//! `measure`, with a meter's program and without.

use crate::support::Site;

const MEASURE: &str =
    r#"let light = measure("right"); print([light.luminance, light.x, light.y]);"#;

fn with_meter(port: &str, program: &str) -> Site {
    Site::on(
        port,
        "[meter]\ncommand = ['sh', 'meter.sh', '; echo $HOME']\ntimeout = '2s'",
    )
    .with("meter.sh", program)
}

#[test]
fn the_meters_program_is_told_the_display_and_its_reading_is_found() {
    let program = r#"[ "$WALLSCRIPT_DISPLAY $1" = 'right ; echo $HOME' ] || exit 1
        printf 'Place instrument on spot\n\n Result is XYZ: 330.1 350.25 380.9, Yxy: 350.25 0.3110 0.3300\r\n'"#;
    let output = with_meter("COM1", program).run_code(MEASURE).ends(0, &[]);
    assert_eq!(output.out, "[350.25, 0.311, 0.33]\n");
}

#[test]
fn the_meters_program_is_told_the_pattern_and_the_ports_to_leave_alone() {
    let program = r#"echo "${WALLSCRIPT_PATTERN-none} $ARGYLL_NOT_INTERACTIVE $ARGYLL_EXCLUDE_SERIAL_SCAN" >> seen; echo Yxy: 9 .3 .3"#;
    let site = with_meter("cable", program);
    std::os::unix::fs::symlink("/dev/null", site.path("cable")).unwrap();
    site.run_code("pattern(40); measure(1); pattern(off); measure(1);")
        .ends(0, &["Show 40% grey (RGB 102)"]);
    assert_eq!(
        site.read("seen").unwrap(),
        "40 1 cable;/dev/null\nnone 1 cable;/dev/null\n"
    );
}

#[test]
fn a_stand_in_for_spotread_that_only_calibrates_gets_the_remedy() {
    let site = Site::on(
        "COM1",
        "[meter]\ncommand = ['sh', '-c', 'echo Calibration complete', '-O']",
    );
    site.run_code(MEASURE).ends(
        1,
        &["printed no reading", "calibrate the meter first", "-O -N"],
    );
}

#[test]
fn yes_is_no_consent_to_a_dim_wall() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    let program =
        r#"[ $WALLSCRIPT_DISPLAY = left ] && echo Yxy: 240 .31 .33 || echo Yxy: 400 .31 .33"#;
    let site = with_meter(&port, program).with(
        "calibrate.rhai",
        include_str!("../../scripts/calibrate-wall.rhai"),
    );
    site.run(&["run", "calibrate.rhai", "--yes", "--arg", "settle=0s"])
        .ends(1, &["left is weak", "by 37%", "as they were"]);
}

#[test]
fn a_bad_meter_stops_a_calibration_and_leaves_the_wall_as_it_was() {
    let (_simulator, port) = Site::empty().simulator(&[]);
    for (program, cause) in [
        (
            "echo 'No instrument found' >&2; exit 3",
            "failed (exit status: 3); its last line was \"No instrument found\"",
        ),
        ("exec sleep 60", "did not finish within 2s"),
        ("echo 'Calibrating'", "printed no reading"),
        ("echo 'Yxy: 0.0 0.0 0.0'", "reads black"),
        ("echo 'Yxy: 0.3 0.31 0.33'", "reads nearly black"),
    ] {
        let site = with_meter(&port, program).with(
            "calibrate.rhai",
            include_str!("../../scripts/calibrate-wall.rhai"),
        );
        site.run_code("backlight(1, 60); backlight(2, 90);")
            .ends(0, &[]);
        site.run(&["run", "calibrate.rhai", "--yes", "--arg", "settle=0s"])
            .ends(1, &[cause, "as they were"]);
        assert_eq!(site.run_code("print(read_backlight(2))").out, "90\n");
    }
}

#[test]
fn without_a_meter_the_operator_types_the_reading() {
    let site = Site::on("COM1", "");
    let mut run = site.spawn(&["run", "-e", MEASURE]);
    run.type_line("bright\n350,5 0,31 0,33");
    assert_eq!(
        run.finish().ends(0, &["\"bright\" is not a reading"]).out,
        "[350.5, 0.31, 0.33]\n"
    );
    site.run(&["run", "--yes", "-e", MEASURE])
        .ends(1, &["nobody to type"]);
}

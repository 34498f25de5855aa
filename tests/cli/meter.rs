//! `measure`, with a meter's program and without.

use crate::support::Site;

const MEASURE: &str = r#"let light = measure("right"); print([light.luminance, light.x, light.y]);"#;

fn with_meter(port: &str, program: &str) -> Site {
    Site::on(port, "[meter]\ncommand = ['sh', 'meter.sh', '; echo $HOME']\ntimeout = '2s'").with("meter.sh", program)
}

#[test]
fn the_meters_program_is_told_the_display_and_its_reading_is_found() {
    let program = r#"[ "$WALLSCRIPT_DISPLAY $1" = 'right ; echo $HOME' ] || exit 1
        printf 'Place instrument on spot\n\n Result is XYZ: 330.1 350.25 380.9, Yxy: 350.25 0.3110 0.3300\r\n'"#;
    assert_eq!(with_meter("COM1", program).run(&["run", "-e", MEASURE]).ends(0, &[]).out, "[350.25, 0.311, 0.33]\n");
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
        let site = with_meter(&port, program).with("calibrate.rhai", include_str!("../../scripts/calibrate-wall.rhai"));
        site.run(&["run", "-e", "backlight(1, 60); backlight(2, 90);"]).ends(0, &[]);
        site.run(&["run", "calibrate.rhai", "--yes", "--arg", "settle=0s"]).ends(1, &[cause, "as they were"]);
        assert_eq!(site.run(&["run", "-e", "print(read_backlight(2))"]).out, "90\n");
    }
}

#[test]
fn without_a_meter_the_operator_types_the_reading() {
    let site = Site::on("COM1", "");
    let mut run = site.spawn(&["run", "-e", MEASURE]);
    run.type_line("bright\n350,5 0,31 0,33");
    assert_eq!(run.finish().ends(0, &["\"bright\" is not a reading"]).out, "[350.5, 0.31, 0.33]\n");
    site.run(&["run", "--yes", "-e", MEASURE]).ends(1, &["nobody to type"]);
}

//! Compares wallscript's Samsung MDC with a bare loop, and with python-samsung-mdc, which `tests/outside/run` installs.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::measure::{medians_of, seconds, timed};
use super::sites::paced_simulator;
use crate::support::Site;

const PYTHON_LOOP: &str = "
import asyncio, sys
from samsung_mdc import MDC
async def main():
    async with MDC(sys.argv[1], mode='serial') as display:
        for n in range(200):
            await display.volume(1, [n % 100])
asyncio.run(main())";

/// Runs a program that `tests/outside/run` installed, and returns the seconds that the whole process took.
fn time_outside_program(program: &str, arguments: &[&str]) -> f64 {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("../outside/bin");
    let mut command = Command::new(folder.join(program));
    command.args(arguments).stdout(Stdio::null());
    seconds(|| {
        let status = command.status().expect("run tests/outside/run first");
        assert!(status.success());
    })
}

/// Sets the volume 200 times without wallscript. Each write is sent once the one before is answered.
fn bare_loop(port: &str) {
    let mut cable = serialport::new(port, 9600)
        .timeout(Duration::from_secs(1))
        .open()
        .unwrap();
    for level in (0..100).chain(0..100) {
        let checksum = 0x14 + level;
        let request = [0xaa, 0x12, 0x01, 0x01, level, checksum];
        cable.write_all(&request).unwrap();
        let mut reply = [0; 8];
        cable.read_exact(&mut reply).unwrap();
    }
}

fn time_wallscript(port: &str, script: &str) -> f64 {
    let site = Site::empty().with("keep", "");
    let arguments = [
        "run",
        "--port",
        port,
        "--profile",
        "samsung-mdc",
        "-e",
        script,
    ];
    timed(&site, &arguments, 0)
}

pub fn writes() -> String {
    let (_simulator, port) = paced_simulator(&["--profile", "samsung-mdc"]);
    let script = "for n in 0..200 { volume(1, n % 100); }";
    let [bare, ours, python] = medians_of(5, || {
        [
            seconds(|| bare_loop(&port)),
            time_wallscript(&port, script),
            time_outside_program("python", &["-c", PYTHON_LOOP, &port]),
        ]
    });
    let ratio = ours / bare;
    format!("{ours:.2} s against {bare:.2} s bare, {ratio:.3}x; python-samsung-mdc {python:.2} s")
}

pub fn one_command() -> String {
    let (_simulator, port) = paced_simulator(&["--profile", "samsung-mdc"]);
    let arguments = ["-m", "serial", &format!("1@{port}"), "volume", "30"];
    let [ours, python] = medians_of(21, || {
        [
            time_wallscript(&port, "volume(1, 30)"),
            time_outside_program("samsung-mdc", &arguments),
        ]
    });
    format!(
        "{:.0} ms; python-samsung-mdc {:.0} ms",
        1000.0 * ours,
        1000.0 * python
    )
}

//! Samsung's MDC, beside a bare loop and python-samsung-mdc. `tests/outside/run` installs that.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::measure::{milliseconds, paced, percentile, timed};
use crate::support::Site;

const PYTHON_LOOP: &str = "
import asyncio, sys
from samsung_mdc import MDC
async def main():
    async with MDC(sys.argv[1], mode='serial') as display:
        for n in range(200):
            await display.volume(1, [n % 100])
asyncio.run(main())";

/// Seconds for the whole process.
fn outside(program: &str, arguments: &[&str]) -> f64 {
    let mut command = Command::new(
        Path::new(env!("CARGO_TARGET_TMPDIR"))
            .join("../outside/bin")
            .join(program),
    );
    command.args(arguments).stdout(Stdio::null());
    milliseconds(|| {
        assert!(
            command
                .status()
                .expect("run tests/outside/run first")
                .success()
        )
    }) / 1000.0
}

fn bare_loop(port: &str) -> f64 {
    let writes = || {
        let mut cable = serialport::new(port, 9600)
            .timeout(Duration::from_secs(1))
            .open()
            .unwrap();
        for level in (0..100).chain(0..100) {
            cable
                .write_all(&[0xaa, 0x12, 0x01, 0x01, level, 0x14 + level])
                .unwrap();
            cable.read_exact(&mut [0; 8]).unwrap();
        }
    };
    milliseconds(writes) / 1000.0
}

/// The medians, with the contenders taking turns.
fn medians<const N: usize>(times: usize, round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<_> = std::iter::repeat_with(round).take(times).collect();
    std::array::from_fn(|index| percentile(rounds.iter().map(|round| round[index]).collect(), 0.5))
}

fn ours(port: &str, script: &str) -> f64 {
    timed(
        &Site::empty().with("keep", ""),
        &[
            "run",
            "--port",
            port,
            "--profile",
            "samsung-mdc",
            "-e",
            script,
        ],
        0,
    )
}

pub fn writes() -> String {
    let (_simulator, port) = paced(&["--profile", "samsung-mdc"]);
    let script = "for n in 0..200 { volume(1, n % 100); }";
    let [bare, ours, python] = medians(5, || {
        [
            bare_loop(&port),
            ours(&port, script),
            outside("python", &["-c", PYTHON_LOOP, &port]),
        ]
    });
    format!(
        "{ours:.2} s against {bare:.2} s bare, {:.3}x; python-samsung-mdc {python:.2} s",
        ours / bare
    )
}

pub fn one_command() -> String {
    let (_simulator, port) = paced(&["--profile", "samsung-mdc"]);
    let arguments = ["-m", "serial", &format!("1@{port}"), "volume", "30"];
    let [ours, python] = medians(21, || {
        [
            ours(&port, "volume(1, 30)"),
            outside("samsung-mdc", &arguments),
        ]
    });
    format!(
        "{:.0} ms; python-samsung-mdc {:.0} ms",
        1000.0 * ours,
        1000.0 * python
    )
}

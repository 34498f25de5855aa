//! Light readings from a colorimeter's program.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use indexmap::IndexSet;

use super::light::Light;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::link::Port;
use crate::site::{Display, Meter, Site};
use crate::text;
use crate::time::CancelToken;

const PATTERN: &str = "WALLSCRIPT_PATTERN";
const NOT_SCANNED: &str = "ARGYLL_EXCLUDE_SERIAL_SCAN";
const MOST_OUTPUT: u64 = 1 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// What the meter's program is told.
pub struct Subject<'a> {
    pub site: &'a Site,
    pub display: &'a Display,
    pub pattern: Option<u8>,
}

/// Runs the meter's program in `folder`.
pub fn run_meter(
    meter: &Meter,
    subject: &Subject,
    folder: &Path,
    cancel: &CancelToken,
) -> Result<Light, Error> {
    let is_spotread = meter.program.contains("spotread")
        || meter.arguments.iter().any(|argument| argument == "-O");
    let help = if is_spotread {
        "with -O, spotread either calibrates the meter or measures: run it by hand to calibrate the meter first, then give it -O -N"
    } else {
        "run the [meter] command by hand, and check that it prints a line holding \"Yxy: Y x y\""
    };
    let failed = |what: String| {
        Error::Failed(
            Problem::new(format!("the meter program {} {what}", meter.program)).help(help),
        )
    };
    let (mut child, mut output) = start(meter, subject, folder).map_err(|error| {
        let problem = Problem::new(format!(
            "the meter program {} cannot start: {error}",
            meter.program
        ));
        Error::Failed(problem.help("install it, or give its full path in the [meter] command"))
    })?;
    let status = wait_for(cancel, &mut child, &output, meter.timeout);
    let _ = child.kill().and_then(|()| child.wait());
    let mut bytes = Vec::new();
    let _ = output
        .rewind()
        .and_then(|()| output.take(MOST_OUTPUT).read_to_end(&mut bytes));
    let printed = String::from_utf8_lossy(&bytes);
    let last_line = printed
        .lines()
        .map(str::trim)
        .rfind(|line| !line.is_empty());
    let ending = last_line.map_or_else(String::new, |line| {
        format!("; its last line was {:?}", text::shorten(line, 200))
    });
    match status? {
        None => Err(failed(format!(
            "did not finish within {}{ending}",
            text::format_duration(meter.timeout)
        ))),
        Some(status) if !status.success() => Err(failed(format!("failed ({status}){ending}"))),
        Some(_) => {
            let reading = printed
                .rsplit_once("Yxy:")
                .and_then(|(_, rest)| parse_reading(rest.lines().next()?));
            reading.ok_or_else(|| failed(format!("printed no reading{ending}")))
        }
    }
}

/// `None` if it runs too long, or prints without end.
fn wait_for(
    cancel: &CancelToken,
    child: &mut Child,
    output: &File,
    timeout: Duration,
) -> Result<Option<ExitStatus>, Error> {
    let deadline = cancel.clock().mono() + timeout;
    while cancel.clock().mono() < deadline
        && output
            .metadata()
            .is_ok_and(|file| file.len() <= MOST_OUTPUT)
    {
        if let Ok(Some(status)) = child.try_wait() {
            return cancel.check().map(|()| Some(status)).map_err(Error::from);
        }
        cancel.sleep(POLL_INTERVAL)?;
    }
    Ok(None)
}

/// The output goes to a file: a pipe would stay open as long as anything that the meter started.
fn start(meter: &Meter, subject: &Subject, folder: &Path) -> io::Result<(Child, File)> {
    let program = if meter.program.contains(['/', '\\']) {
        folder.join(&meter.program)
    } else {
        meter.program.clone().into()
    };
    let output = tempfile::tempfile()?;
    let mut command = Command::new(program);
    command
        .args(&meter.arguments)
        .current_dir(folder)
        .env("WALLSCRIPT_DISPLAY", &subject.display.name);
    command.env_remove(PATTERN).envs(
        subject
            .pattern
            .map(|percent| (PATTERN, percent.to_string())),
    );
    command
        .env(NOT_SCANNED, ports_to_leave_alone(subject.site))
        .env("ARGYLL_NOT_INTERACTIVE", "1");
    Ok((
        command
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?)
            .spawn()?,
        output,
    ))
}

/// ArgyllCMS looks for a meter on every serial port, and leaves each at another speed. It knows a port by its real name.
fn ports_to_leave_alone(site: &Site) -> String {
    let ports = site.links.iter().filter_map(|link| {
        if let Port::Serial(path) = &link.port {
            Some(path)
        } else {
            None
        }
    });
    let real = |path: &String| {
        Some(
            std::fs::canonicalize(path)
                .ok()?
                .to_string_lossy()
                .into_owned(),
        )
    };
    let names: IndexSet<String> = ports
        .flat_map(|path| [Some(path.clone()), real(path)])
        .flatten()
        .collect();
    std::env::var(NOT_SCANNED)
        .into_iter()
        .chain(names)
        .collect::<Vec<_>>()
        .join(";")
}

/// Luminance, x and y, with points or commas as decimal marks.
pub fn parse_reading(line: &str) -> Option<Light> {
    let words = line.split([' ', '\t', ';']).filter(|word| !word.is_empty());
    let mut numbers = words.map(|word| {
        word.trim_end_matches(',')
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
    });
    Some(Light {
        luminance: numbers.next()??,
        x: numbers.next()??,
        y: numbers.next()??,
    })
}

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

const PATTERN_VARIABLE: &str = "WALLSCRIPT_PATTERN";
const EXCLUDED_PORTS_VARIABLE: &str = "ARGYLL_EXCLUDE_SERIAL_SCAN";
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
    let (mut child, output) =
        start(meter, subject, folder).map_err(|error| cannot_start(meter, &error))?;
    let status = wait_for(cancel, &mut child, &output, meter.timeout);
    let _ = child.kill().and_then(|()| child.wait());
    let printed = read_output(output);

    let Some(status) = status? else {
        let timeout = text::format_duration(meter.timeout);
        return Err(failure(
            meter,
            &format!("did not finish within {timeout}"),
            &printed,
        ));
    };
    if !status.success() {
        return Err(failure(meter, &format!("failed ({status})"), &printed));
    }
    last_reading(&printed).ok_or_else(|| failure(meter, "printed no reading", &printed))
}

fn cannot_start(meter: &Meter, error: &io::Error) -> Error {
    let message = format!("the meter program {} cannot start: {error}", meter.program);
    let help = "install it, or give its full path in the [meter] command";
    Error::Failed(Problem::new(message).help(help))
}

/// The error for a meter program that ran but gave no reading. It quotes the last line printed.
fn failure(meter: &Meter, what_happened: &str, printed: &str) -> Error {
    let mut message = format!("the meter program {} {what_happened}", meter.program);
    let mut lines = printed.lines().map(str::trim);
    if let Some(line) = lines.rfind(|line| !line.is_empty()) {
        message += &format!("; its last line was {:?}", text::shorten(line, 200));
    }

    let is_spotread = meter.program.contains("spotread")
        || meter.arguments.iter().any(|argument| argument == "-O");
    let help = if is_spotread {
        "with -O, spotread either calibrates the meter or measures: \
         run it by hand to calibrate the meter first, then give it -O -N"
    } else {
        "run the [meter] command by hand, and check that it prints a line holding \"Yxy: Y x y\""
    };
    Error::Failed(Problem::new(message).help(help))
}

/// As much of the output as can be read, up to the limit.
fn read_output(mut output: File) -> String {
    let mut bytes = Vec::new();
    if output.rewind().is_ok() {
        let _ = output.take(MOST_OUTPUT).read_to_end(&mut bytes);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

fn last_reading(printed: &str) -> Option<Light> {
    let (_, rest) = printed.rsplit_once("Yxy:")?;
    parse_reading(rest.lines().next()?)
}

/// Waits for the program to exit. Gives `None` if it runs too long, or prints too much.
fn wait_for(
    cancel: &CancelToken,
    child: &mut Child,
    output: &File,
    timeout: Duration,
) -> Result<Option<ExitStatus>, Error> {
    let deadline = cancel.clock().mono() + timeout;
    let is_output_within_limit = || {
        output
            .metadata()
            .is_ok_and(|file| file.len() <= MOST_OUTPUT)
    };
    while cancel.clock().mono() < deadline && is_output_within_limit() {
        if let Ok(Some(status)) = child.try_wait() {
            cancel.check()?;
            return Ok(Some(status));
        }
        cancel.sleep(POLL_INTERVAL)?;
    }
    Ok(None)
}

/// Starts the program with its output in a file. A pipe is not used, because it would stay open
/// while any process that the program started is still running.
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
        .env("WALLSCRIPT_DISPLAY", &subject.display.name)
        .env(EXCLUDED_PORTS_VARIABLE, ports_to_leave_alone(subject.site))
        .env("ARGYLL_NOT_INTERACTIVE", "1")
        .stdin(Stdio::null())
        .stdout(output.try_clone()?)
        .stderr(output.try_clone()?);
    match subject.pattern {
        Some(percent) => command.env(PATTERN_VARIABLE, percent.to_string()),
        None => command.env_remove(PATTERN_VARIABLE),
    };
    Ok((command.spawn()?, output))
}

/// ArgyllCMS looks for a meter on every serial port, and leaves each at another speed. So this
/// lists the site's ports, after any that the environment already excludes.
fn ports_to_leave_alone(site: &Site) -> String {
    let mut site_ports = IndexSet::new();
    for link in &site.links {
        let Port::Serial(path) = &link.port else {
            continue;
        };
        site_ports.insert(path.clone());
        // ArgyllCMS knows a port by its real name, not by a symbolic link to it.
        if let Ok(real) = std::fs::canonicalize(path) {
            site_ports.insert(real.to_string_lossy().into_owned());
        }
    }

    let mut ports = Vec::new();
    if let Ok(already_excluded) = std::env::var(EXCLUDED_PORTS_VARIABLE) {
        ports.push(already_excluded);
    }
    ports.extend(site_ports);
    ports.join(";")
}

/// Reads luminance, x and y, with points or commas as decimal marks.
pub fn parse_reading(line: &str) -> Option<Light> {
    let mut words = line.split([' ', '\t', ';']).filter(|word| !word.is_empty());
    Some(Light {
        luminance: parse_number(words.next()?)?,
        x: parse_number(words.next()?)?,
        y: parse_number(words.next()?)?,
    })
}

fn parse_number(word: &str) -> Option<f64> {
    let number: f64 = word.trim_end_matches(',').replace(',', ".").parse().ok()?;
    number.is_finite().then_some(number)
}

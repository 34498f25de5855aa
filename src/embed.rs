//! The public Rust API. Whatever is here must keep working.

use std::fmt;
use std::path::Path;

use crate::diagnostic::{Diagnostics, Problem};
use crate::script::{Ending, Output};
use crate::service::Standalone;
use crate::service::files::SiteDir;
use crate::service::runner::{RunOptions, RunRequest, RunSource};
use crate::site::Overrides;
use crate::text;
use crate::time::STACK_BYTES;

/// A site's folder, opened for running scripts.
///
/// It opens each port when a script first needs it, and holds it until the `Site` is dropped. So a
/// program cannot share a serial port with `wallscript serve`; use the service's HTTP API for that.
///
/// Scripts run on a thread, and not in a worker process as they do in the `wallscript` command. So
/// their memory is not capped, and one that is written to do harm can hang or abort the program.
pub struct Site(Standalone);

/// How a run went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The script ran to its end, and every display confirmed every write.
    pub succeeded: bool,
    /// What the script printed.
    pub output: Vec<String>,
    /// What went wrong, a line for each cause.
    pub failures: Vec<String>,
}

/// The site file or the script is wrong, and nothing was sent. It displays as `wallscript check` would show it.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(Diagnostics);

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn error(diagnostics: impl Into<Diagnostics>) -> Error {
    Error(diagnostics.into())
}

impl Site {
    /// Opens the folder that holds `wallscript.toml`.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(folder.as_ref(), false)
    }

    /// As [`Site::open`], with simulated displays in place of every link.
    pub fn simulate(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(folder.as_ref(), true)
    }

    fn new(folder: &Path, simulate: bool) -> Result<Self, Error> {
        let dir = SiteDir::new(folder, None, Overrides::default(), simulate).map_err(error)?;
        Standalone::open(&dir).map(Self).map_err(error)
    }

    /// Checks one of the site's scripts, by its file name, and runs it to its end.
    ///
    /// Nobody is there to answer, so `ask` takes its default and `confirm` is false.
    pub fn run(&self, script: &str) -> Result<Report, Error> {
        let source = self.0.dir.read_script(script).map_err(error)?;
        self.run_text(script, &source.text)
    }

    /// As [`Site::run`], for code that is not in a file.
    pub fn run_code(&self, code: &str) -> Result<Report, Error> {
        self.run_text("(code)", code)
    }

    #[expect(
        clippy::disallowed_methods,
        reason = "an embedded site runs in real time"
    )]
    fn run_text(&self, name: &str, text: &str) -> Result<Report, Error> {
        let request = RunRequest {
            source: RunSource::Script {
                name: name.to_owned(),
                text: text.to_owned(),
            },
            options: RunOptions::default(),
        };
        // The caller's stack may be too small to compile on.
        let started = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, || self.0.runner.request(request));
            thread.ok()?.join().ok()
        });
        let Some(started) = started else {
            return Err(error(Problem::new("cannot start a thread for the script")));
        };
        let run = started.map_err(error)?;
        let mut output = Vec::new();
        let report = run.follow(|event| match event {
            Output::Print { text } => output.push(text),
            Output::Alert { text } => log::warn!("alert: {}", text::one_line(&text)),
            Output::Notice { text } => log::info!("notified: {}", text::one_line(&text)),
            Output::Problem(finding) => log::warn!("{}", finding.rendered),
            Output::Note { .. } | Output::Trace { .. } | Output::Progress { .. } => {}
        });
        self.0.recorder.flush();
        let failures = report
            .failures
            .into_iter()
            .map(|reason| reason.text)
            .collect();
        Ok(Report {
            succeeded: report.ending == Ending::Ok,
            output,
            failures,
        })
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.0.finish();
    }
}

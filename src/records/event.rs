//! Everything that happens in a site, as data.

use std::sync::Arc;

use super::record::Record;
use crate::control::DisplayEvent;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::script::Output;
use crate::site::Site;

pub enum Event {
    /// `unfinished` becomes the run's record if the process dies first.
    RunStarted {
        id: u64,
        unfinished: Record,
    },
    RunOutput {
        script: String,
        output: Output,
    },
    /// A run that was skipped or missed has no ID.
    RunEnded {
        id: Option<u64>,
        record: Record,
    },
    Display(DisplayEvent),
    SiteChanged(Arc<Site>),
    /// The site file or a script was read or checked again.
    FileLoaded {
        name: String,
        diagnostics: Diagnostics,
        /// Describes the version that is in use, if any is.
        in_use: Option<String>,
        /// False if the file itself is as it was, or does not exist.
        is_new: bool,
    },
    ScriptRemoved {
        name: String,
    },
    /// About the site as a whole.
    Warning(Diagnostic),
    ClockJumped,
    Stopping,
    /// It has passed the check for repeats.
    AlertSent {
        text: String,
    },
}

pub fn does_not_load(name: &str, has_older_version: bool) -> String {
    let consequence = if has_older_version { "its last good version stays in use" } else { "it will not run" };
    format!("{name} does not load, so {consequence}")
}

//! Everything that happens in a site, as data.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};

use super::record::Record;
use crate::device::DisplayEvent;
use crate::diagnostic::{Diagnostic, Diagnostics, Problem};
use crate::script::Output;
use crate::site::{Incident, Site};

pub enum Event {
    /// `unfinished` becomes the run's record if the process dies first.
    RunStarted {
        id: u64,
        unfinished: Record,
        /// How long after its time it began, if it has a time and is not being caught up.
        late: Option<Duration>,
    },
    RunOutput {
        script: String,
        output: Output,
    },
    /// `id` is `None` for a run that never began, or that an earlier process left unfinished.
    RunEnded {
        id: Option<u64>,
        record: Record,
    },
    Display(DisplayEvent),
    /// A kept or held display may need attention.
    DesiredChanged,
    /// The list of problems has changed, or has an alert to send.
    ProblemsChanged,
    /// The words of an alert that the list of problems calls for.
    ProblemRaised(String),
    /// One of the site file's `[simulator]` events has begun or ended.
    Incident {
        at: DateTime<FixedOffset>,
        incident: Incident,
        has_ended: bool,
    },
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
    /// A script or the opening hours were changed.
    Edited(Record),
    ScriptRemoved {
        name: String,
    },
    Feed {
        name: String,
        news: FeedNews,
    },
    /// A warning about the site as a whole.
    Warning(Diagnostic),
    /// Every file in the site that looks like a stray copy of a script, as things now stand.
    StrayCopies(Vec<Problem>),
    ClockJumped,
    Stopping,
    /// An alert is being sent. A problem that has alerted already does not cause this again.
    AlertSent {
        text: String,
    },
}

pub enum FeedNews {
    Downloaded { has_changed: bool },
    Failed { problem: Problem, in_a_row: u32 },
    Removed,
}

pub fn feed_failing(name: &str, cause: Problem, has_copy: bool) -> Problem {
    let consequence = if has_copy {
        "its last good copy stays in use"
    } else {
        "it has no events yet"
    };
    cause.prefixed(format_args!(
        "the feed {name} cannot be downloaded, so {consequence}: "
    ))
}

pub fn does_not_load(name: &str, has_older_version: bool) -> String {
    let consequence = if has_older_version {
        "its last good version stays in use"
    } else {
        "it will not run"
    };
    format!("{name} does not load, so {consequence}")
}

//! The record of a run, of a run that was skipped or missed, or of an edit.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, FixedOffset, SubsecRound};
use serde::{Deserialize, Serialize};

use crate::diagnostic::Severity;
use crate::script::{CommandRecord, Ending, Output, Reason, RunReport};
use crate::text;

/// The record of an edit has this in place of a script's name.
pub(super) const EDIT: &str = "(edit)";

const MOST_LINES: usize = 200;
const LONGEST_LINE: usize = 300;
const MOST_FAILURES: usize = 50;
/// How many lines of one run reach the service's log.
const MOST_LOGGED: usize = 1000;
const MOST_ALERTS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Ok,
    Failed,
    Stopped,
    Skipped,
    Missed,
}

impl Outcome {
    pub const ALL: [Self; 5] = [
        Self::Ok,
        Self::Failed,
        Self::Stopped,
        Self::Skipped,
        Self::Missed,
    ];

    fn of(report: &RunReport) -> Self {
        match report.ending {
            Ending::Ok if report.was_all_withheld() => Self::Skipped,
            Ending::Ok => Self::Ok,
            Ending::Failed | Ending::Invalid => Self::Failed,
            Ending::Stopped => Self::Stopped,
        }
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Ok => "ok",
            Self::Failed => "failed",
            Self::Stopped => "stopped",
            Self::Skipped => "skipped",
            Self::Missed => "missed",
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub script: String,
    pub trigger: String,
    /// For a missed run, this is when it was due.
    #[serde(serialize_with = "with_offset")]
    pub started: DateTime<FixedOffset>,
    pub outcome: Outcome,
    pub detail: String,
    pub seconds: f64,
    pub output: Vec<String>,
    pub failures: Vec<Reason>,
    /// The writes that were not sent, because of a hold or a later request.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsent: Vec<String>,
    pub alerts: Vec<String>,
    pub commands: Arc<[CommandRecord]>,
    pub commands_omitted: usize,
    /// What the run changed on the displays. This is known only for simulated displays.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<String>,
    /// The files that it wrote.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<String>,
    #[serde(skip)]
    pub ran_to_end: bool,
}

impl Record {
    pub fn new(
        script: &str,
        trigger: &str,
        started: DateTime<FixedOffset>,
        outcome: Outcome,
        detail: &str,
    ) -> Self {
        Self {
            script: script.to_owned(),
            trigger: trigger.to_owned(),
            started: started.trunc_subsecs(3),
            outcome,
            detail: detail.to_owned(),
            seconds: 0.0,
            output: Vec::new(),
            failures: Vec::new(),
            unsent: Vec::new(),
            alerts: Vec::new(),
            commands: Arc::default(),
            commands_omitted: 0,
            changes: Vec::new(),
            files: Vec::new(),
            ran_to_end: false,
        }
    }

    /// `what` is a script's name or "opening hours", and `how` such as "changed on the page".
    pub fn of_edit(what: &str, how: &str, at: DateTime<FixedOffset>) -> Self {
        Self::new(EDIT, what, at, Outcome::Ok, how)
    }

    /// The script that ran, or that was edited.
    pub(super) fn subject(&self) -> &str {
        if self.script == EDIT {
            &self.trigger
        } else {
            &self.script
        }
    }

    /// Why it did not go well, a line for each cause.
    pub fn reasons(&self) -> Vec<Reason> {
        if self.failures.is_empty() && !self.detail.is_empty() {
            vec![self.detail.clone().into()]
        } else {
            self.failures.clone()
        }
    }

    pub fn completed(self, report: &RunReport, transcript: Transcript, took: Duration) -> Self {
        let failures: Vec<Reason> = report
            .failures
            .iter()
            .take(MOST_FAILURES)
            .map(shortened)
            .collect();
        let Transcript {
            mut lines,
            alerts,
            line_count,
        } = transcript;
        if line_count > MOST_LINES {
            let omitted = text::count(line_count - MOST_LINES, "line");
            lines.push(format!("… and {omitted} more"));
        }
        let unsent: Vec<String> = report
            .unsent
            .iter()
            .map(|what| text::shorten(what, LONGEST_LINE))
            .collect();
        let detail = if failures.is_empty() {
            unsent.join("; ")
        } else {
            Reason::join(&failures, "; ")
        };
        Self {
            outcome: Outcome::of(report),
            detail,
            unsent,
            seconds: took.as_millis() as f64 / 1000.0,
            output: lines,
            failures,
            alerts,
            commands: Arc::clone(&report.commands),
            commands_omitted: report.commands_omitted,
            changes: report.changes.iter().take(MOST_LINES).cloned().collect(),
            files: report.files.clone(),
            ran_to_end: report.ran_to_end,
            ..self
        }
    }
}

fn shortened(reason: &Reason) -> Reason {
    Reason {
        text: text::shorten(&reason.text, LONGEST_LINE),
        ..reason.clone()
    }
}

/// Writes RFC 3339 with the offset spelt out even when it is zero, so that a site's times look alike all year.
pub fn with_offset<S: serde::Serializer>(
    time: &DateTime<FixedOffset>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&time.to_rfc3339())
}

/// The start of a run's output.
#[derive(Default)]
pub struct Transcript {
    lines: Vec<String>,
    alerts: Vec<String>,
    /// This includes the lines that were not kept.
    line_count: usize,
}

impl Transcript {
    /// Adds the output, and gives whether it should also be passed on to the log or the webhook.
    pub fn add(&mut self, output: &Output) -> bool {
        match output {
            Output::Print { text } => {
                self.add_line("", text);
                self.line_count <= MOST_LOGGED
            }
            Output::Problem(finding) if finding.severity == Severity::Warning => {
                self.add_line("", &format!("warning: {}", finding.message));
                self.line_count <= MOST_LOGGED
            }
            Output::Alert { text } => {
                let is_wanted = !self.alerts.contains(text) && self.alerts.len() < MOST_ALERTS;
                if is_wanted {
                    self.alerts.push(text.clone());
                }
                is_wanted
            }
            Output::Notice { text } => {
                self.add_line("notified: ", text);
                true
            }
            Output::Problem(_) | Output::Note { .. } => true,
            Output::Trace { .. } | Output::Progress { .. } => false,
        }
    }

    /// The prefix does not count towards the longest that a line may be.
    fn add_line(&mut self, prefix: &str, line: &str) {
        self.line_count += 1;
        if self.line_count <= MOST_LINES {
            let line = text::shorten(line, LONGEST_LINE);
            self.lines.push(format!("{prefix}{line}"));
        }
    }
}

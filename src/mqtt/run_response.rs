//! The response that tells a request how its run has ended.

use super::messages::{LONGEST_TEXT, Progress, Response};
use crate::script::{Ending, Output, Reason, RunReport};
use crate::service::runner::Run;
use crate::text;

const LINES_OF_OUTPUT: usize = 10;

/// The response for a run that has ended. If the run is still going, this blocks until it ends.
pub fn final_response(request_id: String, run: &Run) -> Response {
    let mut printed = Vec::new();
    let mut first_warning = None;
    let report = run.follow(|output| match output {
        Output::Print { text } => printed.push(text::shorten(&text, LONGEST_TEXT)),
        Output::Problem(finding) if first_warning.is_none() => {
            first_warning = Some(format!("warning: {}", finding.message));
        }
        _ => {}
    });
    let last_lines = printed.split_off(printed.len().saturating_sub(LINES_OF_OUTPUT));
    Response {
        id: Some(request_id),
        outcome: outcome(&report),
        detail: text::shorten(&detail(&report, first_warning), LONGEST_TEXT),
        output: last_lines,
    }
}

fn outcome(report: &RunReport) -> Progress {
    match report.ending {
        Ending::Ok if report.was_all_withheld() => Progress::Failed,
        Ending::Ok => Progress::Ok,
        Ending::Failed | Ending::Invalid => Progress::Failed,
        Ending::Stopped => Progress::Stopped,
    }
}

/// The response's detail. For a run that succeeded it is the first warning, if any, such as that a hold kept its
/// commands back. For any other run it is the list of failures.
fn detail(report: &RunReport, first_warning: Option<String>) -> String {
    if report.ending == Ending::Ok {
        if let Some(unsent) = report.unsent.first() {
            return format!("warning: {unsent}");
        }
        if let Some(warning) = first_warning {
            return warning;
        }
    }
    Reason::join(&report.failures, "; ")
}

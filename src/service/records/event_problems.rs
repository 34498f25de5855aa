//! Tells the list of problems what runs, files and feeds have shown to be wrong, or right again.

use super::event::{Event, FeedNews, does_not_load};
use super::problem::{OpenProblem, ProblemKind};
use super::problems::{Problems, headlines};
use super::record::{Outcome, Record};
use crate::diagnostic::{Diagnostic, Problem};
use crate::script::{Output, is_script_name};

/// A feed alerts after this many failures in a row. One or two are usual for any server.
const FEED_FAILURES_FOR_ALERT: u32 = 3;

pub(super) fn note_event(problems: &Problems, event: &Event) {
    match event {
        Event::RunOutput {
            script,
            output: Output::Alert { text },
        } if is_script_name(script) => {
            problems.raise(&[OpenProblem::new(ProblemKind::Said, script, text)], text);
        }
        Event::RunEnded { record, .. } if is_script_name(&record.script) => {
            clear_what_did_not_recur(problems, record);
        }
        Event::StrayCopies(copies) => note_copies(problems, copies),
        Event::FileLoaded {
            name,
            diagnostics,
            in_use,
            ..
        } => match diagnostics.first_error() {
            Some(error) => {
                let summary = does_not_load(name, in_use.is_some());
                note_load_error(problems, name, &summary, error);
            }
            None => problems.clear(ProblemKind::Load, name, &format!("{name} loads again")),
        },
        Event::Feed { name, news } => note_feed(problems, name, news),
        Event::ScriptRemoved { name } => {
            for kind in [ProblemKind::Load, ProblemKind::Run, ProblemKind::Said] {
                problems.clear(kind, name, &format!("{name} has been removed"));
            }
        }
        _ => {}
    }
}

fn note_load_error(problems: &Problems, name: &str, summary: &str, error: &Diagnostic) {
    let text = format!("{summary}: {}", error.summary());
    let problem = OpenProblem::new(ProblemKind::Load, name, format!("{name} does not load"));
    problems.raise(&[problem.with_detail(&text)], &text);
}

/// Only a service calls this. Without one, a person is watching each run, and needs no alert that it failed.
pub(super) fn note_failed_run(problems: &Problems, record: &Record) {
    let Record { script, detail, .. } = record;
    match record.outcome {
        Outcome::Failed => {
            let text = format!("{script} failed: {detail}");
            problems.raise(&failures_of(record), &text);
        }
        Outcome::Missed => {
            let missed = format!("{script} missed its run");
            let text = format!("{missed}: {detail}");
            let problem = OpenProblem::new(ProblemKind::Run, script, missed);
            problems.raise(&[problem.with_detail(&text)], &text);
        }
        Outcome::Ok | Outcome::Stopped | Outcome::Skipped => {}
    }
}

fn clear_what_did_not_recur(problems: &Problems, record: &Record) {
    // A run that was cut short clears nothing, since it may not have reached the place that failed
    // before.
    if !record.ran_to_end {
        return;
    }
    let script = &record.script;
    // If a hold or a later request kept some writes from being sent, those displays may still fail,
    // so the failures stay listed.
    if record.unsent.is_empty() {
        if record.outcome == Outcome::Ok {
            let words = format!("{script} has run without failure");
            problems.clear(ProblemKind::Run, script, &words);
        }
        let failures = failures_of(record);
        let is_its_failure = |open: &OpenProblem| open.is(ProblemKind::Run, script);
        problems.clear_all_but(is_its_failure, &failures, headlines);
    }
    let said: Vec<OpenProblem> = record
        .alerts
        .iter()
        .map(|text| OpenProblem::new(ProblemKind::Said, script, text))
        .collect();
    problems.clear_all_but(|open| open.is(ProblemKind::Said, script), &said, headlines);
}

fn failures_of(record: &Record) -> Vec<OpenProblem> {
    let mut failures = Vec::new();
    for reason in record.reasons() {
        let text = format!("{} failed: {}", record.script, reason.text);
        let problem = OpenProblem::of_run(ProblemKind::Run, &record.script, reason);
        failures.push(problem.with_detail(text));
    }
    failures
}

fn note_copies(problems: &Problems, copies: &[Problem]) {
    let copies: Vec<OpenProblem> = copies
        .iter()
        .map(|copy| OpenProblem::new(ProblemKind::Copy, "", &copy.message).with_detail(copy))
        .collect();
    for copy in &copies {
        problems.raise(std::slice::from_ref(copy), &copy.text());
    }
    problems.clear_all_but(|open| open.kind == ProblemKind::Copy, &copies, headlines);
}

fn note_feed(problems: &Problems, name: &str, news: &FeedNews) {
    let clear = |how| problems.clear(ProblemKind::Feed, name, &format!("the feed {name} {how}"));
    match news {
        FeedNews::Failed { problem, in_a_row } => {
            let headline = format!("the feed {name} fails");
            problems.note(OpenProblem::new(ProblemKind::Feed, name, headline).with_cause(problem));
            if *in_a_row >= FEED_FAILURES_FOR_ALERT {
                let is_this_feed = |open: &OpenProblem| open.is(ProblemKind::Feed, name);
                problems.alert(is_this_feed, |_| problem.to_string());
            }
        }
        FeedNews::Downloaded { .. } => clear("works again"),
        FeedNews::Removed => clear("has been removed"),
    }
}

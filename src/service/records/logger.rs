//! Puts events into words, for the service's log.

use std::time::Duration;

use log::Level;

use super::event::{Event, FeedNews, does_not_load};
use super::record::{Outcome, Record};
use crate::device::{DisplayEvent, Fault};
use crate::diagnostic::{Diagnostic, Diagnostics, Severity};
use crate::script::Output;
use crate::text;

pub fn is_logged(event: &Event) -> bool {
    match event {
        Event::Display(DisplayEvent::Exchange { .. } | DisplayEvent::Written { .. }) => {
            log::log_enabled!(Level::Trace)
        }
        Event::Display(_) => log::log_enabled!(Level::Debug),
        Event::DesiredChanged | Event::ProblemsChanged | Event::ProblemRaised(_) => false,
        _ => true,
    }
}

pub fn log_event(event: &Event) {
    match event {
        Event::RunStarted { unfinished, .. } => {
            log::info!("{} started ({})", unfinished.script, unfinished.trigger)
        }
        Event::RunOutput { script, output } => log_output(script, output),
        Event::RunEnded { record, .. } => log_ending(record),
        Event::Display(event) => log_display_event(event),
        Event::FileLoaded {
            name,
            diagnostics,
            in_use,
            is_new,
        } => {
            let level = if *is_new { Level::Info } else { Level::Debug };
            log_loading(name, diagnostics, in_use.as_deref(), level);
        }
        Event::ScriptRemoved { name } => log::info!("{name} is gone, and will not run again"),
        Event::Feed { name, news } => log_feed(name, news),
        Event::Warning(warning) => log_diagnostic(warning),
        Event::ClockJumped => log::info!("the clock has jumped, or the computer has been asleep"),
        Event::AlertSent { text } => log::warn!("alert: {}", text::one_line(text)),
        Event::Stopping => log::info!("stopping"),
        Event::Incident {
            incident,
            has_ended,
            ..
        } => log::info!("simulator: {}", incident.describe(*has_ended)),
        Event::SiteChanged(_)
        | Event::Edited(_)
        | Event::StrayCopies(_)
        | Event::DesiredChanged
        | Event::ProblemsChanged
        | Event::ProblemRaised(_) => {}
    }
}

fn log_display_event(event: &DisplayEvent) {
    match event {
        DisplayEvent::Changed { display, state, .. } => log::debug!("{display} is now {state:?}"),
        DisplayEvent::Written {
            display,
            setting,
            value,
            ..
        } => log::trace!("{display} has {} {value}", setting.name),
        DisplayEvent::Exchange {
            display,
            fault,
            timing,
        } => {
            let result = fault.as_ref().map_or("accepted", Fault::kind);
            log::trace!("{display}: {result}, {timing:?}");
        }
    }
}

/// `level` is for the line which says that the file has loaded.
fn log_loading(name: &str, diagnostics: &Diagnostics, in_use: Option<&str>, level: Level) {
    for diagnostic in &diagnostics.0 {
        log_diagnostic(diagnostic);
    }
    if diagnostics.has_errors() {
        log::error!("{}", does_not_load(name, in_use.is_some()));
    } else if let Some(summary) = in_use {
        log::log!(level, "loaded {name}: {summary}");
    }
}

fn log_feed(name: &str, news: &FeedNews) {
    match news {
        FeedNews::Downloaded { has_changed: true } => log::info!("the feed {name} has changed"),
        FeedNews::Failed { problem, in_a_row } if *in_a_row == 1 => log::warn!("{problem}"),
        _ => {}
    }
}

fn log_output(script: &str, output: &Output) {
    match output {
        Output::Print { text } => text::print_line(text::without_controls(text)),
        Output::Notice { text } => log::info!("{script} notified: {}", text::one_line(text)),
        Output::Note { text } => log::info!("{script}: {}", text::one_line(text)),
        Output::Problem(finding) if finding.severity == Severity::Error => {
            log::error!("{}", finding.rendered)
        }
        Output::Problem(finding) => log::warn!("{}", finding.rendered),
        Output::Alert { .. } | Output::Trace { .. } | Output::Progress { .. } => {}
    }
}

fn log_ending(record: &Record) {
    let Record {
        script,
        outcome,
        trigger,
        ..
    } = record;
    let detail = text::one_line(&record.detail);
    for change in &record.changes {
        log::info!("{script} changed {change}");
    }
    match outcome {
        Outcome::Ok => {
            let took = Duration::try_from_secs_f64(record.seconds).unwrap_or_default();
            log::info!("{script} finished in {}", text::format_duration(took));
        }
        Outcome::Stopped => log::info!("{script} was {detail}"),
        Outcome::Skipped | Outcome::Missed => {
            log::warn!("{script} was {outcome} ({trigger}): {detail}")
        }
        Outcome::Failed => log::error!("{script} failed: {detail}"),
    }
}

fn log_diagnostic(diagnostic: &Diagnostic) {
    if diagnostic.is_error() {
        log::error!("{diagnostic}");
    } else {
        log::warn!("{diagnostic}");
    }
}

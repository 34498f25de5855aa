//! `wallscript rehearse`

use std::collections::HashMap;

use chrono::NaiveDate;
use indexmap::IndexMap;

use super::history::{TIME_FORMAT, heading, reasons};
use super::plan::{Period, Preview};
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::cli::terminal::Terminal;
use crate::device::desired::DesiredRegistry;
use crate::script::Output;
use crate::service::Rehearsed;
use crate::service::files::SiteDir;
use crate::service::records::{Event, Outcome, Record};
use crate::site::Site;
use crate::time::Clock;
use crate::{service, text};

/// After a script has run this many times in one day, a further run is shown only if it differs from the run before.
const SHOWN_PER_DAY: usize = 24;

#[derive(Default)]
struct RehearsalPrinter {
    runs: usize,
    failed: usize,
    /// The latest runs of each script.
    recent: HashMap<String, RecentRuns>,
    /// How many runs of each script were not shown.
    hidden: IndexMap<String, usize>,
}

#[derive(Default)]
struct RecentRuns {
    /// The day of the last run.
    day: NaiveDate,
    /// The number of runs on `day`. Once it is above [`SHOWN_PER_DAY`], a new day no longer resets it.
    count: usize,
    /// What the last run did.
    last_details: Vec<String>,
}

pub fn rehearse(options: &Options, period: &Period) -> CommandResult {
    let Preview {
        dir,
        loaded,
        from,
        until,
        exit,
    } = period.preview(options)?;
    let mut printer = RehearsalPrinter::default();
    let mut terminal = Terminal::new();
    let show = |rehearsed: Rehearsed| {
        if let Some(output) = printer.output(rehearsed) {
            terminal.show(output);
        }
    };
    mention_holds(&dir, &loaded.site);
    service::rehearse(&dir, &loaded, from..until, show).map_err(CommandError::failed)?;
    printer.print_totals();
    if exit == Exit::Done && printer.failed > 0 {
        return Ok(Exit::Failed);
    }
    Ok(exit)
}

/// Says which real displays are held now, since the rehearsal ignores that.
fn mention_holds(dir: &SiteDir, site: &Site) {
    let desired = DesiredRegistry::open(&Clock::real(), Some(dir.state().scratch()), || {});
    desired.follow_site(site);
    desired.end_expired_holds();
    let mut by_holder = IndexMap::<String, Vec<&str>>::new();
    for display in &site.displays {
        if let Some(holder) = desired.holder(display) {
            by_holder.entry(holder).or_default().push(&display.name);
        }
    }
    for (holder, displays) in by_holder {
        text::print_line(format_args!(
            "{holder} holds {} now. The rehearsal starts without that hold.\n",
            text::list(displays)
        ));
    }
}

impl RehearsalPrinter {
    fn output(&mut self, rehearsed: Rehearsed) -> Option<Output> {
        match rehearsed {
            Rehearsed::Days { done, total } => {
                let label = "Days rehearsed".to_owned();
                Some(Output::Progress { label, done, total })
            }
            Rehearsed::Event(event) => {
                let lines = self.lines(event);
                if lines.is_empty() {
                    return None;
                }
                let text = lines.join("\n");
                Some(Output::Print { text })
            }
        }
    }

    fn lines(&mut self, event: &Event) -> Vec<String> {
        match event {
            Event::RunEnded { record, .. } => self.run_lines(record),
            Event::Incident {
                at,
                incident,
                has_ended,
            } => {
                let time = at.format(TIME_FORMAT);
                let what = incident.describe(*has_ended);
                vec![format!("{time}  simulator  {what}")]
            }
            Event::ProblemRaised(text) => vec![format!("    alerted {}", text::one_line(text))],
            _ => Vec::new(),
        }
    }

    /// Counts the run, and gives its lines unless it is hidden.
    fn run_lines(&mut self, record: &Record) -> Vec<String> {
        if record.outcome != Outcome::Skipped {
            self.runs += 1;
        }
        if record.outcome == Outcome::Failed {
            self.failed += 1;
        }
        let recent = self.recent.entry(record.script.clone()).or_default();
        let today = record.started.date_naive();
        if recent.day != today && recent.count <= SHOWN_PER_DAY {
            recent.count = 0;
        }
        recent.day = today;
        recent.count += 1;

        let details = details(record);
        if recent.count > SHOWN_PER_DAY && recent.last_details == details {
            *self.hidden.entry(record.script.clone()).or_default() += 1;
            return Vec::new();
        }
        recent.last_details.clone_from(&details);
        let mut lines = vec![heading(record).join("  ")];
        lines.extend(details);
        lines
    }

    fn print_totals(&self) {
        text::print_line("");
        for (script, count) in &self.hidden {
            let runs = text::count(*count, "more run");
            text::print_line(format_args!(
                "Not shown: {runs} of {script}, each just like the one before."
            ));
        }
        text::print_line(format_args!(
            "Rehearsed {} on simulated displays: {} failed. \
             No alert was sent, and no file was changed.",
            text::count(self.runs, "run"),
            self.failed
        ));
    }
}

/// The lines under a run's heading, which say what it did.
fn details(record: &Record) -> Vec<String> {
    let sections = [
        ("changed", &record.changes),
        ("printed", &record.output),
        ("alerted", &record.alerts),
        ("because", &reasons(record)),
    ];
    let mut details = Vec::new();
    for (label, lines) in sections {
        for line in lines {
            details.push(format!("    {label} {}", text::one_line(line)));
        }
    }
    details
}

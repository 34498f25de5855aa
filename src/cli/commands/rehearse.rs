//! `wallscript rehearse`

use std::collections::HashMap;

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

/// Once a script has run more often than this in a day, only those of its runs that differ from the one before are shown.
const SHOWN_PER_DAY: usize = 24;

#[derive(Default)]
struct RehearsalPrinter {
    runs: usize,
    failed: usize,
    /// By script: the day, how many runs it has had, and what the last one did.
    latest: HashMap<String, (chrono::NaiveDate, usize, Vec<String>)>,
    hidden: indexmap::IndexMap<String, usize>,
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
    let show = |rehearsed: Rehearsed| match rehearsed {
        Rehearsed::Days { done, total } => terminal.show(Output::Progress {
            label: "Days rehearsed".to_owned(),
            done,
            total,
        }),
        Rehearsed::Event(event) => {
            let lines = printer.lines(event);
            if !lines.is_empty() {
                terminal.show(Output::Print {
                    text: lines.join("\n"),
                });
            }
        }
    };
    mention_holds(&dir, &loaded.site);
    service::rehearse(&dir, &loaded, from..until, show).map_err(CommandError::failed)?;

    let RehearsalPrinter {
        runs,
        failed,
        hidden,
        ..
    } = &printer;
    text::print_line("");
    hidden.iter().for_each(|(script, count)| {
        text::print_line(format_args!(
            "Not shown: {} of {script}, each just like the one before.",
            text::count(*count, "more run")
        ))
    });
    text::print_line(format_args!(
        "Rehearsed {} on simulated displays: {failed} failed. No alert was sent, and no file was changed.",
        text::count(*runs, "run")
    ));
    Ok(if exit == Exit::Done && *failed > 0 {
        Exit::Failed
    } else {
        exit
    })
}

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
    fn lines(&mut self, event: &Event) -> Vec<String> {
        match event {
            Event::RunEnded { record, .. } => self.run_lines(record),
            Event::Incident {
                at,
                incident,
                has_ended,
            } => {
                vec![format!(
                    "{}  simulator  {}",
                    at.format(TIME_FORMAT),
                    incident.describe(*has_ended)
                )]
            }
            Event::ProblemRaised(text) => vec![format!("    alerted {}", text::one_line(text))],
            _ => Vec::new(),
        }
    }

    fn run_lines(&mut self, record: &Record) -> Vec<String> {
        self.runs += usize::from(record.outcome != Outcome::Skipped);
        self.failed += usize::from(record.outcome == Outcome::Failed);
        let labelled = |label: &'static str, lines: &[String]| {
            lines
                .iter()
                .map(|line| format!("    {label} {}", text::one_line(line)))
                .collect::<Vec<_>>()
        };
        let lines = [
            labelled("changed", &record.changes),
            labelled("printed", &record.output),
            labelled("alerted", &record.alerts),
            labelled("because", &reasons(record)),
        ]
        .concat();

        let today = record.started.date_naive();
        let (day, count, last) = self.latest.entry(record.script.clone()).or_default();
        (*count, *day) = (
            if *day == today || *count > SHOWN_PER_DAY {
                *count + 1
            } else {
                1
            },
            today,
        );
        if *count > SHOWN_PER_DAY && *last == lines {
            *self.hidden.entry(record.script.clone()).or_default() += 1;
            return Vec::new();
        }
        last.clone_from(&lines);
        [vec![heading(record).join("  ")], lines].concat()
    }
}

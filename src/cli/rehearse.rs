//! `wallscript rehearse`

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::exit::{Abort, Exit, Verdict};
use super::history::heading;
use super::options::Options;
use super::plan::{Outlook, Period};
use crate::runner::{self, Outcome, Record};
use crate::text;

/// Once a script has run more often than this in a day, only those of its runs that differ from the one before are told.
const TOLD_PER_DAY: usize = 24;

#[derive(Default)]
struct Narrator {
    runs: usize,
    failed: usize,
    /// By script: the day, how many runs it has had, and what the last one did.
    latest: HashMap<String, (chrono::NaiveDate, usize, Vec<String>)>,
    untold: indexmap::IndexMap<String, usize>,
}

pub fn rehearse(options: &Options, period: &Period) -> Verdict {
    let Outlook { home, roster, from, until, exit } = period.outlook(options)?;
    let narrator = Arc::new(Mutex::new(Narrator::default()));
    let listener = Arc::clone(&narrator);
    runner::rehearse(&home, &roster, from, until, move |record| listener.lock().tell(record)).map_err(Abort::failed)?;

    let Narrator { runs, failed, untold, .. } = &*narrator.lock();
    text::say("");
    untold.iter().for_each(|(script, count)| {
        text::say(format_args!(
            "Not shown: {} of {script}, each just like the one before.",
            text::count(*count, "more run")
        ))
    });
    text::say(format_args!(
        "Rehearsed {} on simulated displays: {failed} failed. No alert was sent, and no file was changed.",
        text::count(*runs, "run")
    ));
    Ok(if exit == Exit::Done && *failed > 0 { Exit::Failed } else { exit })
}

impl Narrator {
    fn tell(&mut self, record: &Record) {
        self.runs += usize::from(record.outcome != Outcome::Skipped);
        self.failed += usize::from(record.outcome == Outcome::Failed);
        let labelled = |label: &'static str, lines: &[String]| {
            lines.iter().map(|line| format!("    {label} {line}")).collect::<Vec<_>>()
        };
        let lines = [
            labelled("changed", &record.changes),
            labelled("printed", &record.output),
            labelled("alerted", &record.alerts),
            labelled("because", record.reasons()),
        ]
        .concat();

        let today = record.started.date_naive();
        let (day, count, last) = self.latest.entry(record.script.clone()).or_default();
        (*count, *day) = (if *day == today || *count > TOLD_PER_DAY { *count + 1 } else { 1 }, today);
        if *count > TOLD_PER_DAY && *last == lines {
            *self.untold.entry(record.script.clone()).or_default() += 1;
            return;
        }
        text::say(heading(record).join("  "));
        lines.iter().for_each(text::say);
        *last = lines;
    }
}

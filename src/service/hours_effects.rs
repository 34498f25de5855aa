//! What a change to the hours would do: to the coming days, and to the scripts that follow them.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use chrono::{NaiveDate, TimeDelta};
use serde::Serialize;

use super::hours_view::Span;
use crate::diagnostic::{Diagnostics, Problem};
use crate::schedule::Edge;
use crate::script::{Program, Timed, Timing, offsets_of, recompile};
use crate::service::files::LoadedSite;
use crate::service::scheduler::{Planned, plan};
use crate::site::Site;
use crate::time::Timestamp;

const DAYS_COMPARED: usize = 400;
const RUNS_COMPARED: usize = 5_000;
const MOST_TOLD: usize = 5;

/// What a change would do. The lists of days and of runs have at most [`MOST_TOLD`] items each.
#[derive(Serialize)]
pub struct Effects {
    days: Vec<DayChange>,
    /// The scripts that would run as soon as the change is made.
    at_once: Vec<String>,
    added: Vec<Planned>,
    removed: Vec<Planned>,
}

#[derive(Serialize)]
struct DayChange {
    name: String,
    date: NaiveDate,
    before: Vec<Span>,
    after: Vec<Span>,
}

impl Effects {
    /// It is an error if a script would no longer load.
    pub fn of(loaded: &LoadedSite, site: &Site, now: Timestamp) -> Result<Self, Diagnostics> {
        let before = loaded.programs();
        let mut after = Vec::new();
        for program in &before {
            after.push(in_new_site(program, &loaded.site, site, now)?);
        }
        let old_runs = coming_runs(&before, site, now);
        let new_runs = coming_runs(&after, site, now);
        Ok(Self {
            days: changed_days(&loaded.site, site, now),
            at_once: run_at_once(&before, &after, now),
            added: only_in(&new_runs, &old_runs),
            removed: only_in(&old_runs, &new_runs),
        })
    }
}

/// Compiles a program against the new site. One that does not compile in the old site either stays
/// as it is, since the change is not to blame.
fn in_new_site(
    program: &Arc<Program>,
    old: &Site,
    new: &Site,
    now: Timestamp,
) -> Result<Arc<Program>, Problem> {
    let compiled = recompile(program, new, now);
    if let Some(recompiled) = compiled.program {
        return Ok(recompiled);
    }
    let was_broken = recompile(program, old, now).program.is_none();
    if was_broken {
        return Ok(Arc::clone(program));
    }
    let error = compiled.diagnostics.first_error();
    let cause = error.map_or("", |error| &error.problem.message);
    let script = program.name();
    Err(Problem::new(format!(
        "{script} would stop working: {cause}"
    )))
}

fn coming_runs(programs: &[Arc<Program>], site: &Site, now: Timestamp) -> Vec<Planned> {
    let until = now + TimeDelta::days(DAYS_COMPARED as i64);
    let with_intervals = false;
    plan(programs, &site.time.zone, now, until, with_intervals)
        .take(RUNS_COMPARED)
        .collect()
}

fn changed_days(old: &Site, new: &Site, now: Timestamp) -> Vec<DayChange> {
    let zone = &new.time.zone;
    // An opening that began yesterday may still be under way.
    let yesterday = zone.local(now - TimeDelta::days(1)).date_naive();
    let mut days = Vec::new();
    for date in yesterday.iter_days().take(DAYS_COMPARED) {
        for name in new.time.named_hours.keys() {
            let before = openings_on(old, name, date);
            let after = openings_on(new, name, date);
            let mut periods = before.iter().chain(&after);
            let is_to_come = date > yesterday || periods.any(|period| period.end > now);
            if before != after && is_to_come {
                days.push(DayChange {
                    name: name.clone(),
                    date,
                    before: Span::all(&before, zone),
                    after: Span::all(&after, zone),
                });
            }
        }
    }
    // A day that is newly closed, or newly open, comes before one that only has other times.
    days.sort_by_key(|day| day.before.is_empty() == day.after.is_empty());
    days.truncate(MOST_TOLD);
    days
}

fn openings_on(site: &Site, name: &str, date: NaiveDate) -> Vec<Range<Timestamp>> {
    match site.time.named(name) {
        Some(hours) => hours.openings_on(date),
        None => Vec::new(),
    }
}

/// Names the scripts whose opening or closing the change makes due. `before` and `after` are the
/// same scripts, in the same order.
fn run_at_once(before: &[Arc<Program>], after: &[Arc<Program>], now: Timestamp) -> Vec<String> {
    let old_offsets = offsets_of(before);
    let new_offsets = offsets_of(after);
    let mut scripts = Vec::new();
    for (old, new) in before.iter().zip(after) {
        let mut triggers = old.declared().timed.iter().zip(&new.declared().timed);
        let becomes_due = triggers.any(|(old, new)| {
            is_newly_due(&old.among(&old_offsets), &new.among(&new_offsets), now)
        });
        if becomes_due {
            scripts.push(new.name().to_owned());
        }
    }
    scripts
}

/// Whether the change makes this trigger due now, by opening the hours of an `on_open` or closing
/// those of an `on_close`.
fn is_newly_due(old: &Timed, new: &Timed, now: Timestamp) -> bool {
    let Timing::Edge(old_hours, edge) = &old.timing else {
        return false;
    };
    let Timing::Edge(new_hours, _) = &new.timing else {
        return false;
    };
    let was_open = old_hours.is_open(now);
    let is_open = new_hours.is_open(now);
    match edge {
        Edge::Opening => is_open && !was_open,
        Edge::Closing => was_open && !is_open,
    }
}

fn only_in(these: &[Planned], others: &[Planned]) -> Vec<Planned> {
    let known: HashSet<_> = others.iter().map(|run| (run.at, &run.script)).collect();
    // If `others` was cut short, it says nothing of the time from its last run on, so the
    // comparison stops there.
    let cut_at = others.get(RUNS_COMPARED - 1).map(|last| last.at);
    these
        .iter()
        .take_while(|run| cut_at.is_none_or(|cut_at| run.at < cut_at))
        .filter(|run| !known.contains(&(run.at, &run.script)))
        .take(MOST_TOLD)
        .cloned()
        .collect()
}

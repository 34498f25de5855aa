//! What a change to the hours would do: to the coming days, and to the scripts that follow them.

use std::collections::HashSet;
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

/// Each list has only the first few.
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
        let in_new_site = |program: &Arc<Program>| {
            let compiled = recompile(program, site, now);
            let cause = compiled
                .diagnostics
                .first_error()
                .map(|error| error.problem.message.clone());
            let problem = || {
                Problem::new(format!(
                    "{} would stop working: {}",
                    program.name(),
                    cause.unwrap_or_default()
                ))
            };
            compiled.program.ok_or_else(problem)
        };
        let is_sound =
            |program: &&Arc<Program>| recompile(program, &loaded.site, now).program.is_some();
        let mut after = Vec::new();
        for program in &before {
            match in_new_site(program) {
                Err(problem) if is_sound(&program) => return Err(problem.into()),
                result => after.push(result.unwrap_or_else(|_| Arc::clone(program))),
            }
        }
        let until = now + TimeDelta::days(DAYS_COMPARED as i64);
        let [old_runs, new_runs] = [&before, &after].map(|programs| {
            plan(programs, &site.time.zone, now, until, false)
                .take(RUNS_COMPARED)
                .collect::<Vec<_>>()
        });
        Ok(Self {
            days: changed_days(&loaded.site, site, now),
            at_once: at_once(&before, &after, now),
            added: only_in(&new_runs, &old_runs),
            removed: only_in(&old_runs, &new_runs),
        })
    }
}

fn changed_days(old: &Site, new: &Site, now: Timestamp) -> Vec<DayChange> {
    let yesterday = new.time.zone.local(now - TimeDelta::days(1)).date_naive();
    let on_date = |date| {
        new.time.named_hours.keys().filter_map(move |name| {
            let [before, after] = [old, new].map(|site| {
                site.time
                    .named(name)
                    .map(|hours| hours.openings_on(date))
                    .unwrap_or_default()
            });
            let is_to_come =
                date > yesterday || before.iter().chain(&after).any(|period| period.end > now);
            let spans = |periods: &[_]| {
                periods
                    .iter()
                    .map(|period| Span::new(period, &new.time.zone))
                    .collect()
            };
            (before != after && is_to_come).then(|| DayChange {
                name: name.clone(),
                date,
                before: spans(&before),
                after: spans(&after),
            })
        })
    };
    let mut days: Vec<_> = yesterday
        .iter_days()
        .take(DAYS_COMPARED)
        .flat_map(on_date)
        .collect();
    // A day that is newly closed, or newly open, matters more than other times.
    days.sort_by_key(|day| day.before.is_empty() == day.after.is_empty());
    days.truncate(MOST_TOLD);
    days
}

fn at_once(before: &[Arc<Program>], after: &[Arc<Program>], now: Timestamp) -> Vec<String> {
    let (old_offsets, new_offsets) = (offsets_of(before), offsets_of(after));
    let is_due = |(old, new): (&Timed, &Timed)| match (
        old.among(&old_offsets).timing,
        new.among(&new_offsets).timing,
    ) {
        (Timing::Edge(old, edge), Timing::Edge(new, _)) => {
            new.is_open(now) != old.is_open(now) && new.is_open(now) == (edge == Edge::Opening)
        }
        _ => false,
    };
    let scripts = before.iter().zip(after).filter(|(old, new)| {
        old.declared()
            .timed
            .iter()
            .zip(&new.declared().timed)
            .any(is_due)
    });
    scripts
        .map(|(_, program)| program.name().to_owned())
        .collect()
}

fn only_in(these: &[Planned], others: &[Planned]) -> Vec<Planned> {
    let known: HashSet<_> = others.iter().map(|run| (run.at, &run.script)).collect();
    let is_compared = |run: &&Planned| {
        others
            .get(RUNS_COMPARED - 1)
            .is_none_or(|last| run.at < last.at)
    };
    let own = these
        .iter()
        .take_while(is_compared)
        .filter(|run| !known.contains(&(run.at, &run.script)));
    own.take(MOST_TOLD).cloned().collect()
}

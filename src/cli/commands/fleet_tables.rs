//! The tables that `wallscript fleet` prints.

use std::collections::BTreeMap;

use crate::mqtt::fleet::{SiteOutcome, SiteReport, Verdict};
use crate::text;

const MOST_NOTES: usize = 4;
const LONGEST_CELL: usize = 500;

/// Prints a row for each site, and the totals.
pub fn print_sites(sites: &[SiteReport]) {
    let header = [
        "SITE", "STATE", "HOURS", "DISPLAYS", "SCRIPTS", "VERSION", "TAGS", "NOTE",
    ];
    print_table(header, sites.iter().map(status_row));
    let total = text::count(sites.len(), "site");
    let offline = sites.iter().filter(|site| !site.online).count();
    let troubled = sites
        .iter()
        .filter(|site| site.online && has_trouble(site))
        .count();
    text::print_line(format_args!(
        "\n{total}: {offline} offline, {troubled} online with faults"
    ));
}

fn has_trouble(site: &SiteReport) -> bool {
    !site.status.faults.is_empty() || !site.status.problems.is_empty()
}

fn status_row(report: &SiteReport) -> [String; 8] {
    let status = &report.status;
    let state = if !report.online {
        "offline"
    } else if has_trouble(report) {
        "faults"
    } else if !status.held_by.is_empty() {
        "held"
    } else {
        "ok"
    };
    let hours = match status.open {
        Some(true) if report.online => "open",
        Some(false) if report.online => "closed",
        _ => "",
    };
    let has_reported = status.time.is_some();
    let displays = if has_reported {
        status.displays.to_string()
    } else {
        String::new()
    };
    [
        report.site.clone(),
        state.to_owned(),
        hours.to_owned(),
        displays,
        status.fingerprint.clone(),
        status.version.clone(),
        status.tags.join(","),
        notes(report).join("; "),
    ]
}

fn notes(report: &SiteReport) -> Vec<String> {
    let status = &report.status;
    let mut notes = Vec::new();
    if let Some(why_offline) = &report.reason {
        notes.push(why_offline.clone());
    } else {
        for fault in &status.faults {
            notes.push(format!("{} is {}", fault.display, fault.kind));
        }
        notes.extend_from_slice(&status.problems);
    }
    if notes.len() > MOST_NOTES {
        let others = notes.split_off(MOST_NOTES - 1).len();
        notes.push(format!("{others} more"));
    }
    if !status.held_by.is_empty() {
        notes.push(format!("held by {}", text::list(&status.held_by)));
    }
    if status.simulated {
        notes.push("simulated".to_owned());
    }
    notes
}

/// Prints a row for each site's outcome, and the totals.
pub fn print_outcomes(outcomes: &[SiteOutcome]) {
    let header = ["SITE", "OUTCOME", "DETAIL"];
    print_table(header, outcomes.iter().map(outcome_row));
    let mut counts = BTreeMap::<Verdict, usize>::new();
    for site in outcomes {
        *counts.entry(site.outcome).or_default() += 1;
    }
    let counts: Vec<_> = counts
        .iter()
        .map(|(verdict, count)| format!("{count} {}", verdict.words()))
        .collect();
    let total = text::count(outcomes.len(), "site");
    text::print_line(format_args!("\n{total}: {}", counts.join(", ")));
}

fn outcome_row(site: &SiteOutcome) -> [String; 3] {
    let detail = match site.output.last() {
        Some(last_line) if site.detail.is_empty() => last_line,
        _ => &site.detail,
    };
    [
        site.site.clone(),
        site.outcome.words().to_owned(),
        detail.clone(),
    ]
}

fn print_table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) {
    let mut table = vec![header.map(String::from).to_vec()];
    table.extend(rows.map(|row| printable_row(&row)));
    text::print_line(text::table(&table));
}

/// The cells come from other computers, so they are shortened and lose their control characters.
fn printable_row(row: &[String]) -> Vec<String> {
    let mut cells = Vec::new();
    for (column, cell) in row.iter().enumerate() {
        let is_last = column + 1 == row.len();
        if cell.is_empty() && !is_last {
            cells.push("-".to_owned());
        } else {
            cells.push(text::one_line(&text::shorten(cell, LONGEST_CELL)));
        }
    }
    cells
}

//! `wallscript history`

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::{Options, locate, script_name};
use crate::script::CommandRecord;
use crate::service::records::{History, HistoryQuery, Record};
use crate::text;

const USUAL_COUNT: usize = 50;
pub const TIME_FORMAT: &str = "%a %Y-%m-%d %H:%M:%S";

#[derive(clap::Args)]
pub struct Arguments {
    /// Only this script's runs
    script: Option<String>,
    /// Only the latest N [default: 50, or with --json all]
    #[arg(long, value_name = "N")]
    last: Option<usize>,
    /// Only runs that failed, or were stopped, skipped or missed
    #[arg(long)]
    problems: bool,
    /// With --json: also the edits of scripts and of the hours, which the table always has
    #[arg(long)]
    edits: bool,
    /// Also show each run's output, and its commands with their script lines
    #[arg(long)]
    full: bool,
    /// Print one JSON object a line, oldest first
    #[arg(long)]
    json: bool,
}

pub fn history(options: &Options, arguments: Arguments) -> CommandResult {
    let dir = options.site_dir(None)?;
    let path = arguments.script.map(|script| locate(script.as_ref(), &dir));
    let default_count = if arguments.json {
        None
    } else {
        Some(USUAL_COUNT)
    };
    let last = arguments.last.or(default_count);
    let records = History(dir.state()).read(&HistoryQuery {
        script: path.as_deref().map(script_name),
        problems: arguments.problems,
        edits: arguments.edits || !arguments.json,
        last,
    });
    if arguments.json {
        for record in &records {
            text::print_json(record);
        }
        return Ok(Exit::Done);
    }
    if records.is_empty() {
        let hint = if dir.simulate {
            ""
        } else {
            " For simulated ones, add --simulate."
        };
        text::print_line(format_args!("No runs were found.{hint}"));
        return Ok(Exit::Done);
    }
    let details = if arguments.full || options.verbose {
        full_details
    } else {
        reasons
    };
    print_table(&records, details);
    if Some(records.len()) == last {
        text::eprint_line("For earlier runs, name a script, or give --problems or --last N.");
    }
    Ok(Exit::Done)
}

/// Prints a row for each record, and under it the lines that `details` gives.
fn print_table(records: &[Record], details: fn(&Record) -> Vec<String>) {
    let mut rows = Vec::new();
    for record in records {
        let cells = heading(record);
        rows.push(cells.iter().map(|cell| text::one_line(cell)).collect());
    }
    for (row, record) in text::table(&rows).lines().zip(records) {
        text::print_line(row);
        for line in details(record) {
            text::print_line(format_args!("    {}", text::one_line(&line)));
        }
    }
}

/// The cells of a record's row: its time, outcome, script and trigger.
pub fn heading(record: &Record) -> Vec<String> {
    vec![
        record.started.format(TIME_FORMAT).to_string(),
        record.outcome.to_string(),
        record.script.clone(),
        format!("({})", record.trigger),
    ]
}

pub fn reasons(record: &Record) -> Vec<String> {
    record
        .reasons()
        .into_iter()
        .map(|reason| reason.text)
        .collect()
}

fn full_details(record: &Record) -> Vec<String> {
    let mut lines = reasons(record);
    lines.extend(record.commands.iter().map(command_line));
    if record.commands_omitted > 0 {
        let omitted = text::count(record.commands_omitted, "more command");
        lines.push(format!("and {omitted}"));
    }
    lines.extend(record.output.iter().map(|line| format!("| {line}")));
    lines.extend(record.alerts.iter().map(|alert| format!("alert: {alert}")));
    lines
}

fn command_line(command: &CommandRecord) -> String {
    let CommandRecord {
        file,
        line,
        call,
        result,
    } = command;
    match line {
        // The command did not come from a line of a script.
        0 => format!("{call} -> {result}"),
        _ => format!("{file}:{line}  {call} -> {result}"),
    }
}

//! `wallscript history`

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::{Options, locate};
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
    let script = arguments.script.map(|script| locate(script.as_ref(), &dir));
    let script = script.map(|path| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    });
    let last = arguments.last.or((!arguments.json).then_some(USUAL_COUNT));
    let records = History(dir.state()).read(&HistoryQuery {
        script,
        problems: arguments.problems,
        edits: arguments.edits || !arguments.json,
        last,
    });
    if arguments.json {
        records.iter().for_each(text::print_json);
    } else if records.is_empty() {
        text::print_line(format_args!(
            "No runs were found.{}",
            if dir.simulate {
                ""
            } else {
                " For simulated ones, add --simulate."
            }
        ));
    } else {
        let one_line = |record: &Record| {
            heading(record)
                .into_iter()
                .map(|cell| text::one_line(&cell))
                .collect()
        };
        let headings = text::table(&records.iter().map(one_line).collect::<Vec<_>>());
        for (heading, record) in headings.lines().zip(&records) {
            text::print_line(heading);
            details(record, arguments.full || options.verbose)
                .iter()
                .for_each(|line| text::print_line(format_args!("    {}", text::one_line(line))));
        }
        if Some(records.len()) == last {
            text::eprint_line("For earlier runs, name a script, or give --problems or --last N.");
        }
    }
    Ok(Exit::Done)
}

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

fn details(record: &Record, in_full: bool) -> Vec<String> {
    let mut lines = reasons(record);
    if in_full {
        lines.extend(record.commands.iter().map(
            |CommandRecord {
                 file,
                 line,
                 call,
                 result,
             }| match line {
                0 => format!("{call} -> {result}"),
                _ => format!("{file}:{line}  {call} -> {result}"),
            },
        ));
        lines.extend((record.commands_omitted > 0).then(|| {
            format!(
                "and {}",
                text::count(record.commands_omitted, "more command")
            )
        }));
        lines.extend(record.output.iter().map(|line| format!("| {line}")));
        lines.extend(record.alerts.iter().map(|alert| format!("alert: {alert}")));
    }
    lines
}

//! `wallscript scan`

use std::ops::RangeInclusive;

use super::status::power_word;
use crate::cli::console::Console;
use crate::cli::exit::{CommandError, CommandResult, Exit};
use crate::cli::options::Options;
use crate::control::{Found, LinkScan, USUAL_LAST_ID};
use crate::diagnostic::Problem;
use crate::runner::{RunOptions, RunRequest, RunSource};
use crate::script::Ending;
use crate::text;
use crate::workspace::SiteDir;

#[derive(clap::Args)]
pub struct Arguments {
    /// The Set IDs to ask, such as 1-255 [default: 1-99]
    #[arg(long, value_name = "FIRST-LAST", value_parser = id_range)]
    ids: Option<RangeInclusive<u16>>,
}

fn id_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.trim().parse().ok().zip(last.trim().parse().ok()).map(|(first, last)| first..=last);
    range.filter(|range| *range.start() > 0 && !range.is_empty()).ok_or("write it as 1-99; Set IDs start at 1")
}

pub fn scan(options: &Options, arguments: &Arguments) -> CommandResult {
    let links = find(&options.site_dir(None)?, arguments.ids.clone())?;
    let row = |link: &str, found: &Found| {
        let [model, name] = [&found.model, &found.name].map(|cell| cell.clone().unwrap_or_else(|| "-".to_owned()));
        vec![link.to_owned(), found.id.to_string(), power_word(found.power).to_owned(), model, name]
    };
    let rows: Vec<_> = links.iter().flat_map(|scan| scan.found.iter().map(|found| row(&scan.link, found))).collect();
    if !rows.is_empty() {
        text::print_line(text::table(
            &[vec![["LINK", "SET ID", "POWER", "MODEL", "NAME"].map(String::from).to_vec()], rows].concat(),
        ));
    }
    let problems: Vec<_> = links.iter().filter_map(|scan| scan.problem.as_ref()).collect();
    problems.iter().for_each(|problem| text::eprint_line(format_args!("error: {problem}")));
    Ok(if problems.is_empty() { Exit::Done } else { Exit::Failed })
}

pub fn find(dir: &SiteDir, ids: Option<RangeInclusive<u16>>) -> Result<Vec<LinkScan>, CommandError> {
    let source = RunSource::Scan(ids.unwrap_or(0..=USUAL_LAST_ID));
    let report = Console::open(dir)?.run_to_end(RunRequest { source, options: RunOptions::default() })?;
    match report.ending {
        Ending::Ok if report.scan.is_empty() => {
            Err(Problem::new("there is no link to scan").help("give --port PORT; `wallscript ports` lists them").into())
        }
        Ending::Ok => Ok(report.scan),
        _ => Err(CommandError::failed(Problem::new("the scan did not finish"))),
    }
}

//! `wallscript scan`

use std::ops::RangeInclusive;

use super::console::Console;
use super::exit::{Abort, Exit, Verdict};
use super::options::Options;
use super::status::power_word;
use crate::control::{Found, LinkScan, USUAL_LAST_ID};
use crate::diagnostic::Problem;
use crate::runner::{Errand, Home, Request, Terms};
use crate::script::Ending;
use crate::text;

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

pub fn scan(options: &Options, arguments: &Arguments) -> Verdict {
    let links = find(&options.home(None)?, arguments.ids.clone())?;
    let row = |link: &str, found: &Found| {
        let [model, name] = [&found.model, &found.name].map(|cell| cell.clone().unwrap_or_else(|| "-".to_owned()));
        vec![link.to_owned(), found.id.to_string(), power_word(found.power).to_owned(), model, name]
    };
    let rows: Vec<_> = links.iter().flat_map(|scan| scan.found.iter().map(|found| row(&scan.link, found))).collect();
    if !rows.is_empty() {
        text::say(text::table(
            &[vec![["LINK", "SET ID", "POWER", "MODEL", "NAME"].map(String::from).to_vec()], rows].concat(),
        ));
    }
    let problems: Vec<_> = links.iter().filter_map(|scan| scan.problem.as_ref()).collect();
    problems.iter().for_each(|problem| text::say_aside(format_args!("error: {problem}")));
    Ok(if problems.is_empty() { Exit::Done } else { Exit::Failed })
}

pub fn find(home: &Home, ids: Option<RangeInclusive<u16>>) -> Result<Vec<LinkScan>, Abort> {
    let errand = Errand::Scan(ids.unwrap_or(1..=USUAL_LAST_ID));
    let report = Console::open(home)?.attend(Request { errand, terms: Terms::default() })?;
    match report.ending {
        Ending::Ok if report.scan.is_empty() => {
            Err(Problem::new("there is no link to scan").help("give --port PORT; `wallscript ports` lists them").into())
        }
        Ending::Ok => Ok(report.scan),
        _ => Err(Abort::failed(Problem::new("the scan did not finish"))),
    }
}

//! `wallscript scan`

use std::ops::RangeInclusive;

use super::status::power_word;
use crate::cli::detect::find_displays;
use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::Options;
use crate::device::{Found, LinkScan};
use crate::text;

#[derive(clap::Args)]
pub struct Arguments {
    /// The Set IDs to ask, such as 1-255 [default: 0-99]
    #[arg(long, value_name = "FIRST-LAST", value_parser = id_range)]
    ids: Option<RangeInclusive<u16>>,
}

fn id_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first
        .trim()
        .parse()
        .ok()
        .zip(last.trim().parse().ok())
        .map(|(first, last)| first..=last);
    range
        .filter(|range| !range.is_empty())
        .ok_or("write it as 1-99")
}

pub fn scan(options: &Options, arguments: &Arguments) -> CommandResult {
    let links = find_displays(&options.site_dir(None)?, arguments.ids.clone())?;
    let row = |scan: &LinkScan, found: &Found| {
        let [model, name] =
            [&found.model, &found.name].map(|cell| cell.clone().unwrap_or_else(|| "-".to_owned()));
        let profile = found
            .likely_profile
            .clone()
            .unwrap_or_else(|| scan.profile.clone());
        vec![
            scan.link.clone(),
            found.id.to_string(),
            power_word(found.power).to_owned(),
            model,
            name,
            profile,
        ]
    };
    let rows: Vec<_> = links
        .iter()
        .flat_map(|scan| scan.found.iter().map(|found| row(scan, found)))
        .collect();
    if !rows.is_empty() {
        text::print_line(text::table(
            &[
                vec![
                    ["LINK", "SET ID", "POWER", "MODEL", "NAME", "PROFILE"]
                        .map(String::from)
                        .to_vec(),
                ],
                rows,
            ]
            .concat(),
        ));
    }
    let problems: Vec<_> = links
        .iter()
        .filter_map(|scan| scan.problem.as_ref())
        .collect();
    problems
        .iter()
        .for_each(|problem| text::eprint_line(format_args!("error: {problem}")));
    Ok(if problems.is_empty() {
        Exit::Done
    } else {
        Exit::Failed
    })
}

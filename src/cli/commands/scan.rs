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
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("write it as 1-99"),
    }
}

pub fn scan(options: &Options, arguments: &Arguments) -> CommandResult {
    let scans = find_displays(&options.site_dir(None)?, arguments.ids.clone())?;
    let mut rows = Vec::new();
    for scan in &scans {
        rows.extend(scan.found.iter().map(|found| row(scan, found)));
    }
    if !rows.is_empty() {
        let header = ["LINK", "SET ID", "POWER", "MODEL", "NAME", "PROFILE"];
        rows.insert(0, header.map(String::from).to_vec());
        text::print_line(text::table(&rows));
    }
    let mut exit = Exit::Done;
    for scan in &scans {
        if let Some(problem) = &scan.problem {
            text::eprint_line(format_args!("error: {problem}"));
            exit = Exit::Failed;
        }
    }
    Ok(exit)
}

fn row(scan: &LinkScan, found: &Found) -> Vec<String> {
    let profile = found.likely_profile.as_ref().unwrap_or(&scan.profile);
    vec![
        scan.link.clone(),
        found.id.to_string(),
        power_word(found.power).to_owned(),
        found.model.as_deref().unwrap_or("-").to_owned(),
        found.name.as_deref().unwrap_or("-").to_owned(),
        profile.clone(),
    ]
}

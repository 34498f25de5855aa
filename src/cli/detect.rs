//! Finds the displays on a port, and which make they are. It only listens and reads.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::console::Console;
use super::exit::CommandError;
use crate::device::{LinkScan, USUAL_LAST_ID};
use crate::diagnostic::Problem;
use crate::link::{Endpoint, Port, first_words};
use crate::protocol::Format;
use crate::script::Ending;
use crate::service::files::SiteDir;
use crate::service::runner::{RunOptions, RunRequest, RunSource};
use crate::time::Clock;

/// Nearly every cable has a display at one of these.
const LIKELY_IDS: RangeInclusive<u16> = 0..=2;
const WAIT_FOR_GREETING: Duration = Duration::from_secs(1);

/// With a port and no profile, it tries each wire format.
pub fn find_displays(
    dir: &SiteDir,
    ids: Option<RangeInclusive<u16>>,
) -> Result<Vec<LinkScan>, CommandError> {
    let ids = ids.unwrap_or(0..=USUAL_LAST_ID);
    let Some(port) = dir
        .overrides
        .port
        .as_ref()
        .filter(|_| dir.overrides.profile.is_none() && !dir.simulate && !dir.has_service())
    else {
        return scan(dir, ids);
    };
    let site = dir.site()?;
    let scan_as = |format: &Format, ids: &RangeInclusive<u16>| {
        let (mut dir, is_its_own) = (
            dir.clone(),
            site.links
                .iter()
                .any(|link| link.profile.format() == *format),
        );
        dir.overrides.profile = (!is_its_own).then(|| format.usual_profile().to_owned());
        scan(&dir, ids.clone())
    };
    if let Some(format) = announced_format(port) {
        return scan_as(&format, &ids);
    }
    // Neither of these takes the other's bytes for a command.
    let mut formats: Vec<_> = Format::ALL
        .into_iter()
        .filter(|format| !format.has_login())
        .collect();
    formats.sort_by_key(|format| port.for_format(format) != *port);
    let has_found = |scans: &Vec<LinkScan>| scans.iter().any(|scan| !scan.found.is_empty());
    for format in &formats {
        if has_found(&scan_as(format, &LIKELY_IDS)?) {
            return scan_as(format, &ids);
        }
    }
    let mut first = None;
    for format in formats {
        match scan_as(&format, &ids)? {
            scans if has_found(&scans) => return Ok(scans),
            scans => _ = first.get_or_insert(scans),
        }
    }
    Ok(first.unwrap_or_default())
}

fn announced_format(port: &Port) -> Option<Format> {
    let listen = |port: Port| {
        let endpoint = Endpoint {
            port,
            baud: 9600,
            timeout: WAIT_FOR_GREETING,
        };
        Format::announced_by(&first_words(&endpoint, WAIT_FOR_GREETING, &Clock::real()).ok()?)
    };
    match port {
        Port::Serial(_) => None,
        Port::Tcp(_, Some(_)) => listen(port.clone()),
        Port::Tcp(_, None) => Format::ALL
            .into_iter()
            .filter(|format| format.has_login())
            .find_map(|format| listen(port.for_format(&format))),
    }
}

fn scan(dir: &SiteDir, ids: RangeInclusive<u16>) -> Result<Vec<LinkScan>, CommandError> {
    let report = Console::open(dir)?.run_to_end(RunRequest {
        source: RunSource::Scan(ids),
        options: RunOptions::default(),
    })?;
    match report.ending {
        Ending::Ok if report.scan.is_empty() => Err(Problem::new("there is no link to scan")
            .help("give --port PORT; `wallscript ports` lists them")
            .into()),
        Ending::Ok => Ok(report.scan),
        _ => Err(CommandError::failed(Problem::new(
            "the scan did not finish",
        ))),
    }
}

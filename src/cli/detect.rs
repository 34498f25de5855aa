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
use crate::site::Site;
use crate::time::Clock;

/// Nearly every cable has a display with one of these Set IDs.
const LIKELY_IDS: RangeInclusive<u16> = 0..=2;
const WAIT_FOR_GREETING: Duration = Duration::from_secs(1);

/// Scans the links. With a port and no profile, it tries each wire format.
pub fn find_displays(
    dir: &SiteDir,
    ids: Option<RangeInclusive<u16>>,
) -> Result<Vec<LinkScan>, CommandError> {
    let ids = ids.unwrap_or(0..=USUAL_LAST_ID);
    if let Some(port) = &dir.overrides.port
        && dir.overrides.profile.is_none()
        && !dir.simulate
        && !dir.is_locked_by_service()
    {
        return scan_in_any_format(dir, port, &ids);
    }
    scan(dir, ids)
}

/// Scans in each wire format until one finds a display. If none does, it gives the result of the first full scan.
fn scan_in_any_format(
    dir: &SiteDir,
    port: &Port,
    ids: &RangeInclusive<u16>,
) -> Result<Vec<LinkScan>, CommandError> {
    let site = dir.site()?;
    if let Some(format) = announced_format(port) {
        return scan_in_format(dir, &site, &format, ids);
    }
    // Trying each format is safe, since a display of one format never takes the bytes of another for a command.
    let mut formats: Vec<_> = Format::ALL
        .into_iter()
        .filter(|format| !format.has_login())
        .collect();
    // The formats that would use the port exactly as it was given come first.
    formats.sort_by_key(|format| port.for_format(format) != *port);

    // A full scan in the wrong format is slow, so each format gets a short one first.
    for format in &formats {
        let short_scans = scan_in_format(dir, &site, format, &LIKELY_IDS)?;
        if has_found_any(&short_scans) {
            return scan_in_format(dir, &site, format, ids);
        }
    }
    let mut first_scans = None;
    for format in &formats {
        let scans = scan_in_format(dir, &site, format, ids)?;
        if has_found_any(&scans) {
            return Ok(scans);
        }
        first_scans.get_or_insert(scans);
    }
    Ok(first_scans.unwrap_or_default())
}

fn has_found_any(scans: &[LinkScan]) -> bool {
    scans.iter().any(|scan| !scan.found.is_empty())
}

/// Scans with the site's own profile if that has this format, or else with the format's usual profile.
fn scan_in_format(
    dir: &SiteDir,
    site: &Site,
    format: &Format,
    ids: &RangeInclusive<u16>,
) -> Result<Vec<LinkScan>, CommandError> {
    let site_has_format = site
        .links
        .iter()
        .any(|link| link.profile.format() == *format);
    let mut dir = dir.clone();
    dir.overrides.profile = if site_has_format {
        None
    } else {
        Some(format.usual_profile().to_owned())
    };
    scan(&dir, ids.clone())
}

/// Connects, and tells the format from the greeting if the device sends one.
fn listen_for_greeting(port: Port) -> Option<Format> {
    let endpoint = Endpoint {
        port,
        baud: 9600,
        timeout: WAIT_FOR_GREETING,
    };
    let greeting = first_words(&endpoint, WAIT_FOR_GREETING, &Clock::real()).ok()?;
    Format::announced_by(&greeting)
}

/// The format that the device's greeting shows, or `None` if no greeting is recognised. Only a device with a login
/// sends a greeting, and only over a network.
fn announced_format(port: &Port) -> Option<Format> {
    match port {
        Port::Serial(_) => None,
        Port::Tcp(_, Some(_)) => listen_for_greeting(port.clone()),
        Port::Tcp(_, None) => Format::ALL
            .into_iter()
            .filter(|format| format.has_login())
            .find_map(|format| listen_for_greeting(port.for_format(&format))),
    }
}

fn scan(dir: &SiteDir, ids: RangeInclusive<u16>) -> Result<Vec<LinkScan>, CommandError> {
    let request = RunRequest {
        source: RunSource::Scan(ids),
        options: RunOptions::default(),
    };
    let report = Console::open(dir)?.run_to_end(request)?;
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

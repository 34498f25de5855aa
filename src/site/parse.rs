//! Turns the site file into a [`Site`], reporting every error in it at once.

use std::sync::Arc;

use super::file::SiteFile;
use super::groups::{add_groups, add_walls};
use super::meter::read_meter;
use super::model::Site;
use super::mqtt::read_mqtt;
use super::overrides::{DisplayFilter, Overrides};
use super::reader::Reader;
use super::schedules::{ReadFeed, read_schedules};
use super::secrets::redact;
use super::simulator_table::read_simulator;
use super::values::ValueReader;
use super::webhook::read_webhook;
use crate::diagnostic::{Diagnostics, Source};
use crate::protocol::ReadFile;
use crate::text;

/// Reads the site file. `read` fetches the profiles and iCalendar files that it names.
pub fn parse_site(
    source: &Arc<Source>,
    overrides: &Overrides,
    read: &mut ReadFile,
    read_feed: &ReadFeed,
) -> Result<Site, Diagnostics> {
    let mut parse =
        |overrides: &Overrides, filter| read_site(source, overrides, filter, read, read_feed);
    let errors = match parse(overrides, DisplayFilter::Every) {
        Ok(site) => return Ok(site),
        Err(errors) => errors,
    };
    if overrides.port.is_some() && parse(&Overrides::default(), DisplayFilter::Every).is_ok() {
        // The file is right, but its displays cannot all be on this one cable.
        return parse(overrides, DisplayFilter::OnGivenPort);
    }
    Err(errors)
}

fn read_site(
    source: &Arc<Source>,
    overrides: &Overrides,
    filter: DisplayFilter,
    read: &mut ReadFile,
    read_feed: &ReadFeed,
) -> Result<Site, Diagnostics> {
    let file: SiteFile = text::parse_toml(source).map_err(|error| redact(error.into(), source))?;
    let mut values = ValueReader {
        source,
        found: Diagnostics::default(),
    };
    let (time, feeds) = read_schedules(&file, &mut values, read, read_feed);

    let mut reader = Reader::new(&file, overrides, values, read);
    let mut site = Site {
        time,
        feeds,
        links: reader.links(),
        meter: read_meter(file.meter.as_ref(), &mut reader.values),
        webhook: read_webhook(&file.alerts, &mut reader.values),
        password_files: password_files(&file),
        ..Site::default()
    };
    if let Some(entry) = &file.mqtt {
        site.mqtt = read_mqtt(entry, &mut reader.values, reader.read);
    }
    reader.add_displays(&mut site, filter);

    let mut values = reader.values;
    add_walls(&mut site, &file, &mut values);
    add_groups(&mut site, &file, &mut values);
    site.simulator = read_simulator(&site, &file, &mut values);

    values.found.sort();
    let found = redact(values.found, source);
    if found.has_errors() {
        return Err(found);
    }
    site.warnings = found;
    Ok(site)
}

fn password_files(file: &SiteFile) -> Vec<String> {
    let of_links = file.links.values().map(|link| &link.password_file);
    let of_broker = file.mqtt.as_ref().map(|mqtt| &mqtt.password_file);
    let paths = of_links.chain(of_broker).flatten();
    paths.map(|path| path.get_ref().clone()).collect()
}

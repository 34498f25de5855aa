//! Reads the site file's `[simulator]`.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::file::{IncidentEntry, SiteFile};
use super::groups::read_members;
use super::model::Site;
use super::simulator::{Incident, IncidentKind, Simulator};
use super::values::ValueReader;
use crate::diagnostic::Problem;
use crate::text;

const METER_NOISES: RangeInclusive<f64> = 0.0..=0.1;
const DEFAULT_METER_NOISE: f64 = 0.0005;
const INCIDENT_LENGTHS: RangeInclusive<Duration> = Duration::from_secs(1)..=text::LONGEST_DURATION;

pub fn read_simulator(site: &Site, file: &SiteFile, values: &mut ValueReader) -> Simulator {
    let entry = &file.simulator;
    let mut meter_noise = DEFAULT_METER_NOISE;
    if let Some(written) = &entry.meter_noise {
        meter_noise = *written.get_ref();
        if !METER_NOISES.contains(&meter_noise) {
            let problem =
                Problem::new("meter_noise is out of range").hint("use 0 to 0.1; 0.0005 is 0.05%");
            values.report(written.span(), problem);
        }
    }
    let events = entry
        .events
        .iter()
        .filter_map(|event| read_incident(site, file, event, values))
        .collect();
    Simulator {
        seed: entry.seed,
        meter_noise,
        silent: read_members(site, file, &entry.silent, values),
        events,
    }
}

fn read_incident(
    site: &Site,
    file: &SiteFile,
    entry: &IncidentEntry,
    values: &mut ValueReader,
) -> Option<Incident> {
    let at = values.parse(Some(&entry.at), |text| site.time.schedule(text));
    let kind = values.parse(Some(&entry.what), str::parse);
    let lasts = values.duration(entry.lasts.as_ref(), INCIDENT_LENGTHS);
    let is_remote = matches!(kind, Some(IncidentKind::RemoteOff | IncidentKind::RemoteOn));
    if is_remote && let Some(written) = &entry.lasts {
        let problem = Problem::new("a press on a remote is over at once").help("leave lasts out");
        values.report(written.span(), problem);
    }
    let is_all = entry
        .displays
        .iter()
        .any(|name| text::same_name(name.get_ref(), "all"));
    let displays = if is_all {
        site.displays.clone()
    } else {
        read_members(site, file, &entry.displays, values)
    };
    Some(Incident {
        at: at?,
        displays,
        kind: kind?,
        lasts,
    })
}

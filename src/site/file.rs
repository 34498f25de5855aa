//! The shape of `wallscript.toml`. Values keep their spans, for errors to point at.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

pub type Text = Spanned<String>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SiteFile {
    pub timezone: Option<Text>,
    pub location: Option<Spanned<Location>>,
    pub links: IndexMap<Text, LinkEntry>,
    pub displays: IndexMap<Text, DisplayEntry>,
    pub groups: IndexMap<Text, Vec<Text>>,
    pub walls: IndexMap<Text, Vec<Spanned<Vec<Text>>>>,
    pub calendars: IndexMap<Text, Vec<Text>>,
    pub hours: IndexMap<Text, Vec<Text>>,
    pub meter: Option<MeterEntry>,
    pub alerts: AlertsEntry,
    pub simulator: SimulatorEntry,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { latitude = 51.5, longitude = -0.12 }")]
pub struct Location {
    pub latitude: f64,
    pub longitude: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { port = \"COM3\" }")]
pub struct LinkEntry {
    pub port: Text,
    pub profile: Option<Text>,
    pub baud: Option<Spanned<i64>>,
    pub timeout: Option<Text>,
    pub retries: Option<Spanned<i64>>,
    pub gap: Option<Text>,
    pub warm_up: Option<Text>,
    #[serde(default)]
    pub broadcast: bool,
    pub wake_address: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { link = \"lobby\", id = 1 }")]
pub struct DisplayEntry {
    /// May be left out where there is only one link.
    pub link: Option<Text>,
    pub id: Spanned<i64>,
    pub profile: Option<Text>,
    pub mac: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MeterEntry {
    pub command: Spanned<Vec<String>>,
    pub timeout: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AlertsEntry {
    pub webhook: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimulatorEntry {
    pub seed: u64,
    pub meter_noise: Option<Spanned<f64>>,
    pub silent: Vec<Text>,
    pub events: Vec<IncidentEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with at, displays and what")]
pub struct IncidentEntry {
    pub at: Text,
    pub displays: Vec<Text>,
    pub what: Text,
    pub lasts: Option<Text>,
}

//! The shape of `wallscript.toml`. Values keep their spans, for errors to point at.

use std::fmt;

use indexmap::IndexMap;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;

/// A string, with its place in the file.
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
    pub calendars: IndexMap<Text, Entries>,
    pub hours: IndexMap<Text, Entries>,
    pub meter: Option<MeterEntry>,
    pub alerts: AlertsEntry,
    pub mqtt: Option<MqttEntry>,
    pub simulator: SimulatorEntry,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { latitude = 51.5, longitude = -0.12 }"
)]
pub struct Location {
    pub latitude: f64,
    pub longitude: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { port = \"COM3\" }")]
pub struct LinkEntry {
    pub port: Text,
    pub profile: Option<Text>,
    pub password: Option<Text>,
    pub password_file: Option<Text>,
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
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { link = \"lobby\", id = 1 }"
)]
pub struct DisplayEntry {
    /// May be left out where there is only one link.
    pub link: Option<Text>,
    /// The Set ID. It may be left out if the wire format has no Set IDs.
    pub id: Option<Spanned<i64>>,
    pub profile: Option<Text>,
    pub mac: Option<Text>,
}

/// A calendar or a set of hours: one entry, or a list of them.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Entries(Spanned<Entry>);

/// A value under `[calendars]` or `[hours]`.
pub enum Entry {
    Text(String),
    ICalendar(ICalendarEntry),
    List(Vec<Spanned<Entry>>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ICalendarEntry {
    pub ical: Text,
    #[serde(default, rename = "match")]
    pub matching: String,
    pub refresh: Option<Text>,
}

impl Entries {
    pub fn list(&self) -> &[Spanned<Entry>] {
        if let Entry::List(entries) = self.0.get_ref() {
            entries
        } else {
            std::slice::from_ref(&self.0)
        }
    }
}

/// This is not derived, since `untagged` would lose the spans, and the reason for an error.
impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EntryVisitor)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = Entry;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text in quotes, or a table such as { ical = \"bookings.ics\" }")
    }

    fn visit_str<E>(self, text: &str) -> Result<Entry, E> {
        Ok(Entry::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Entry, A::Error> {
        Deserialize::deserialize(SeqAccessDeserializer::new(list)).map(Entry::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Entry, A::Error> {
        Deserialize::deserialize(MapAccessDeserializer::new(table)).map(Entry::ICalendar)
    }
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
    pub format: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with broker and site")]
pub struct MqttEntry {
    pub broker: Text,
    pub site: Text,
    #[serde(default)]
    pub tags: Vec<String>,
    pub control: Option<Text>,
    #[serde(default)]
    pub home_assistant: bool,
    pub username: Option<Text>,
    pub password: Option<Text>,
    pub password_file: Option<Text>,
    pub ca_file: Option<Text>,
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

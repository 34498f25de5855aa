//! An MQTT message, and the JSON payloads that sites and the fleet send. Other programs read that JSON, so a field is
//! never removed.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::{DateTime, FixedOffset};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::service::records::{Outcome, Record};
use crate::site::Control;
use crate::time::Timestamp;

pub const ONLINE: &str = "online";
pub const OFFLINE: &str = "offline";
/// How often a site renews its status.
pub const HEARTBEAT: Duration = Duration::from_mins(1);
/// The size of the largest message that a site accepts. The site gives the broker this limit when it connects.
pub const LARGEST_COMMAND: usize = 16 << 10;
/// A response's ID, its detail and each line of its output are shortened to this length.
pub const LONGEST_TEXT: usize = 500;
const LARGEST_HEADER: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pub topic: String,
    pub payload: String,
    pub is_retained: bool,
    /// Its sender says that it may have been delivered before.
    pub is_duplicate: bool,
    /// How long it may still wait to be delivered and obeyed.
    pub lifetime: Option<Duration>,
}

impl Message {
    pub fn new(topic: String, payload: impl Into<String>) -> Self {
        Self {
            topic,
            payload: payload.into(),
            ..Self::default()
        }
    }

    /// The most bytes that it can take on the wire.
    pub fn size(&self) -> usize {
        self.topic.len() + self.payload.len() + LARGEST_HEADER
    }

    pub fn retained(self) -> Self {
        Self {
            is_retained: true,
            ..self
        }
    }
}

pub fn json(content: &impl Serialize) -> String {
    serde_json::to_string(content).unwrap_or_default()
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SiteStatus {
    pub tags: Vec<String>,
    pub version: String,
    /// The fingerprint of the site's scripts and modules, which is the same for sites that have the same ones.
    pub fingerprint: String,
    /// Whether the site is open. `None` if it has no hours, or only hours that have bookings from an iCalendar.
    pub open: Option<bool>,
    pub faults: Vec<Fault>,
    /// The scripts that hold any display.
    pub held_by: BTreeSet<String>,
    /// A few words for each problem that is not in `faults`, such as a file that does not load, a script that has
    /// lately failed, or a connection that keeps dropping.
    pub problems: Vec<String>,
    pub displays: usize,
    pub control: Control,
    pub simulated: bool,
    pub time: Option<DateTime<FixedOffset>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub display: String,
    /// This is text and not an enum, since a newer site may know more kinds.
    pub kind: String,
}

#[derive(Serialize)]
pub struct FinishedRun<'a> {
    script: &'a str,
    trigger: &'a str,
    started: String,
    outcome: Outcome,
    detail: &'a str,
    seconds: f64,
}

impl<'a> From<&'a Record> for FinishedRun<'a> {
    fn from(record: &'a Record) -> Self {
        Self {
            script: &record.script,
            trigger: &record.trigger,
            started: record.started.to_rfc3339(),
            outcome: record.outcome,
            detail: &record.detail,
            seconds: record.seconds,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub id: String,
    pub expires: Timestamp,
    pub action: Action,
    pub script: String,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub args: IndexMap<String, String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Run,
    Stop,
}

#[derive(Serialize, Deserialize)]
pub struct Response {
    /// The ID of the request that this answers. `None` if the command had no ID.
    pub id: Option<String>,
    pub outcome: Progress,
    #[serde(default)]
    pub detail: String,
    /// The end of what the script printed.
    #[serde(default)]
    pub output: Vec<String>,
}

impl Response {
    pub fn new(id: Option<String>, outcome: Progress, detail: String) -> Self {
        Self {
            id,
            outcome,
            detail,
            output: Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    Refused,
    /// Another response follows.
    Started,
    Ok,
    Failed,
    Stopped,
}

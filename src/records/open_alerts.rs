//! The alerts that have been raised and have not cleared. They are stored, so that a restart does not repeat them.

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::control::FaultId;
use crate::script::Reason;
use crate::site::Site;
use crate::store::Store;

const FILE: &str = "alerts.json";
const MOST_OPEN: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    /// The script called `alert`.
    #[serde(rename = "said")]
    Script,
    Run,
    Load,
    /// Here `file` is a display.
    Keep,
    /// Here `file` is the name of a calendar or of hours.
    Feed,
    /// A stray copy of a script. Here `file` is empty.
    Copy,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct OpenAlert {
    pub file: String,
    pub topic: Topic,
    pub text: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<FaultId>,
    /// Until it has arrived it is not stored, so that after a restart it is raised again.
    #[serde(skip)]
    pub is_undelivered: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    #[serde(rename = "faults")]
    alerts: Vec<OpenAlert>,
}

pub struct OpenAlerts {
    state: Store,
    /// Read when first needed.
    alerts: Mutex<Option<Vec<OpenAlert>>>,
}

impl OpenAlerts {
    pub fn new(state: Store) -> Self {
        Self {
            state,
            alerts: Mutex::default(),
        }
    }

    pub fn change<T>(&self, change: impl FnOnce(&mut Vec<OpenAlert>) -> T) -> T {
        let delivered = |alerts: &[OpenAlert]| {
            alerts
                .iter()
                .filter(|alert| !alert.is_undelivered)
                .cloned()
                .collect::<Vec<_>>()
        };
        let mut alerts = self.alerts.lock();
        let alerts = alerts.get_or_insert_with(|| {
            self.state
                .load_or_default::<Stored>(FILE)
                .unwrap_or_default()
                .alerts
        });
        let before = delivered(alerts);
        let result = change(alerts);
        alerts.drain(..alerts.len().saturating_sub(MOST_OPEN));
        if delivered(alerts) != before {
            // If this fails, a restart only repeats an alert.
            let _ = self.state.save(
                FILE,
                &Stored {
                    alerts: delivered(alerts),
                },
            );
        }
        result
    }
}

impl OpenAlert {
    pub fn is_about(&self, file: &str, topic: Topic) -> bool {
        self.file == file && self.topic == topic
    }

    /// Whether this is the same fault again.
    pub fn matches(&self, reason: &Reason, site: &Site) -> bool {
        match self.topic {
            Topic::Run if !self.faults.is_empty() && !reason.faults.is_empty() => {
                self.faults == reason.faults
            }
            Topic::Run => without_numbers(&self.text, site) == without_numbers(&reason.text, site),
            Topic::Script | Topic::Load | Topic::Keep | Topic::Feed | Topic::Copy => {
                self.text == reason.text
            }
        }
    }
}

/// What a script throws is only text, in which a time or a reading may change. Numbers that name a display still count.
fn without_numbers<'a>(text: &'a str, site: &'a Site) -> (String, Vec<&'a str>) {
    let set_ids = text
        .split("display ")
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
    let names = site
        .displays
        .iter()
        .map(|display| display.name.as_str())
        .filter(|name| text.contains(name));
    (
        text.replace(|c: char| c.is_ascii_digit(), ""),
        names.chain(set_ids).collect(),
    )
}

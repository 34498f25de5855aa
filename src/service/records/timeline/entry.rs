//! One change, as it is stored and as it is told.

use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize};

use crate::device::Origin;
use crate::protocol::{Value, catalog};
use crate::schedule::Zone;
use crate::script::{Trigger, is_script_name};
use crate::service::records::record::with_offset;
use crate::time::Timestamp;

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub at: Timestamp,
    /// In lower case. It is empty for the service, which concerns every display.
    pub display: String,
    pub subject: Subject,
    pub value: Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<Source>,
    /// The value before it is not known, so it may be no change.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_first: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Answering,
    Setting(String),
    /// The value is the holder, or off.
    Hold,
    /// The value says what a run could not do.
    Failure,
    Service,
}

/// The run that caused a change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    #[serde(rename = "script")]
    pub origin: Origin,
    pub trigger: String,
}

#[derive(Serialize)]
pub struct TimelineItem {
    #[serde(serialize_with = "with_offset")]
    pub at: DateTime<FixedOffset>,
    pub text: String,
    pub cause: Cause,
    /// It left the screen dark, or may have.
    pub is_dark: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Script,
    Page,
    Correction,
    Other,
}

impl Subject {
    pub fn setting(name: &str) -> Self {
        Self::Setting(name.to_owned())
    }
}

impl Source {
    fn cause(&self) -> Cause {
        match self.origin {
            Origin::Person => Cause::Page,
            Origin::Correction => Cause::Correction,
            _ => Cause::Script,
        }
    }

    fn words(&self) -> String {
        let name = match &self.origin {
            Origin::Script(name) if is_script_name(name) => name,
            Origin::Correction => "a correction",
            Origin::Person => return "the page".to_owned(),
            Origin::Broker => return "a command over MQTT".to_owned(),
            _ => return "a typed command".to_owned(),
        };
        match self.trigger.as_str() {
            "" => name.to_owned(),
            Trigger::BY_HAND => format!("{name} (run by hand)"),
            trigger => format!("{name} ({trigger})"),
        }
    }
}

impl Entry {
    pub fn item(&self, zone: &Zone) -> TimelineItem {
        let cause = self.by.as_ref().map_or(Cause::Other, Source::cause);
        TimelineItem {
            at: zone.local(self.at),
            text: self.words(),
            cause,
            is_dark: self.is_dark(),
        }
    }

    /// Whether it is the news that a reader would assume anyway.
    pub fn is_unremarkable(&self) -> bool {
        let is_power = self.subject == Subject::setting(catalog::POWER);
        let is_event = matches!(self.subject, Subject::Service)
            || matches!(self.value, Value::Name(_)) && self.subject == Subject::Hold;
        self.is_first && self.by.is_none() && !is_power && !is_event && !self.is_dark()
    }

    fn is_dark(&self) -> bool {
        match (&self.subject, &self.value) {
            (Subject::Setting(name), Value::Switch(true)) => name == catalog::SCREEN_MUTE,
            (Subject::Setting(name), Value::Switch(false)) => {
                name == catalog::POWER || name == catalog::SIGNAL
            }
            (Subject::Setting(name), Value::Number(0)) => name == catalog::BACKLIGHT,
            (Subject::Answering, Value::Switch(false)) | (Subject::Failure, _) => true,
            _ => false,
        }
    }

    fn words(&self) -> String {
        let (value, is_on) = (&self.value, self.value == Value::Switch(true));
        let either = |on: &str, off: &str| if is_on { on } else { off }.to_owned();
        let by = self.by.as_ref().map_or(
            "something else, such as its remote or its own timer".into(),
            Source::words,
        );
        match &self.subject {
            Subject::Service if self.is_first && is_on => {
                "The service started. It had ended without warning, as in a power cut".to_owned()
            }
            Subject::Service => either("The service started", "The service stopped"),
            Subject::Answering if self.by.is_some() && !is_on => {
                format!("Went silent, once switched off by {by}")
            }
            Subject::Answering => either("Answered again", "Stopped answering"),
            Subject::Hold if *value == Value::Switch(false) => "The hold ended".to_owned(),
            Subject::Hold => format!("Held by {value}"),
            Subject::Failure => format!("A command from {by} failed: {value}"),
            Subject::Setting(name) => match name.as_str() {
                catalog::POWER if self.is_first && self.by.is_none() => {
                    either("Found on", "Found in standby")
                }
                catalog::POWER => format!("Switched {value} by {by}"),
                catalog::SIGNAL => either("The signal came back", "Lost its signal"),
                _ => {
                    let mut name = name.replace('_', " ");
                    name.get_mut(..1)
                        .into_iter()
                        .for_each(str::make_ascii_uppercase);
                    format!("{name} set to {value} by {by}")
                }
            },
        }
    }
}

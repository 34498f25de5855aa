//! One change in the timeline, as it is stored and as it is put into words.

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
    /// The display's name in lower case. It is empty for the service, which concerns every display.
    pub display: String,
    pub subject: Subject,
    pub value: Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<Source>,
    /// No earlier value is known, so this may be a first reading and not a change.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_first: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Answering,
    Setting(String),
    /// The value is the holder's name, or off when the hold has ended.
    Hold,
    /// The value says what a run could not do.
    Failure,
    /// The value is on for a start and off for a stop. On a start, `is_first` means that the
    /// previous service ended without an orderly stop.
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

    /// Whether it is a first reading that says only what a reader would assume anyway.
    pub fn is_unremarkable(&self) -> bool {
        let is_first_reading = self.is_first && self.by.is_none();
        let is_always_told = match &self.subject {
            Subject::Setting(name) => name == catalog::POWER,
            Subject::Hold => matches!(self.value, Value::Name(_)),
            Subject::Service => true,
            Subject::Answering | Subject::Failure => false,
        };
        is_first_reading && !is_always_told && !self.is_dark()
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
        let value = &self.value;
        match &self.subject {
            Subject::Service if self.is_first && self.is_on() => {
                "The service started. It had ended without warning, as in a power cut".to_owned()
            }
            Subject::Service => self.on_or_off("The service started", "The service stopped"),
            Subject::Answering if self.by.is_some() && !self.is_on() => {
                format!("Went silent, once switched off by {}", self.who())
            }
            Subject::Answering => self.on_or_off("Answered again", "Stopped answering"),
            Subject::Hold if *value == Value::Switch(false) => "The hold ended".to_owned(),
            Subject::Hold => format!("Held by {value}"),
            Subject::Failure => format!("A command from {} failed: {value}", self.who()),
            Subject::Setting(name) => self.words_for_setting(name),
        }
    }

    fn words_for_setting(&self, name: &str) -> String {
        let value = &self.value;
        match name {
            catalog::POWER if self.is_first && self.by.is_none() => {
                self.on_or_off("Found on", "Found in standby")
            }
            catalog::POWER => format!("Switched {value} by {}", self.who()),
            catalog::SIGNAL => self.on_or_off("The signal came back", "Lost its signal"),
            _ => format!("{} set to {value} by {}", capitalized(name), self.who()),
        }
    }

    fn who(&self) -> String {
        match &self.by {
            Some(source) => source.words(),
            None => "something else, such as its remote or its own timer".to_owned(),
        }
    }

    fn is_on(&self) -> bool {
        self.value == Value::Switch(true)
    }

    fn on_or_off(&self, if_on: &str, if_off: &str) -> String {
        let words = if self.is_on() { if_on } else { if_off };
        words.to_owned()
    }
}

/// Makes "Screen mute" of "screen_mute".
fn capitalized(setting: &str) -> String {
    let mut words = setting.replace('_', " ");
    if let Some(first) = words.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    words
}

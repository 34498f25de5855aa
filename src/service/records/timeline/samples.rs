//! How long each display was on in a period, and how hot it became.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize};

use crate::device::DisplayState;
use crate::schedule::Zone;
use crate::service::records::record::with_offset;
use crate::time::{MonoTime, Timestamp};

/// One line for the whole site, so that a period costs one write.
#[derive(Serialize, Deserialize)]
pub struct Period {
    pub began: Timestamp,
    /// Seconds on and the highest temperature, of those that were on.
    pub displays: BTreeMap<String, (u64, Option<i64>)>,
}

/// One display's part of a period.
#[derive(Serialize)]
pub struct Sample {
    #[serde(serialize_with = "with_offset")]
    pub at: DateTime<FixedOffset>,
    pub seconds_on: u64,
    pub temp: Option<i64>,
}

impl Period {
    pub fn sample(&self, display: &str, zone: &Zone) -> Option<Sample> {
        let (seconds_on, temp) = *self.displays.get(display)?;
        Some(Sample {
            at: zone.local(self.began),
            seconds_on,
            temp,
        })
    }
}

/// The period under way.
pub struct Sampler {
    pub began: Timestamp,
    displays: HashMap<String, Use>,
}

#[derive(Default)]
struct Use {
    on_since: Option<MonoTime>,
    /// Before that.
    on_for: Duration,
    temp: Option<i64>,
    highest: Option<i64>,
}

impl Use {
    fn on_until(&self, now: MonoTime) -> Duration {
        self.on_for
            + self
                .on_since
                .map(|since| now.since(since))
                .unwrap_or_default()
    }
}

impl Sampler {
    pub fn new(began: Timestamp) -> Self {
        Self {
            began,
            displays: HashMap::new(),
        }
    }

    pub fn note(&mut self, display: &str, state: &DisplayState, now: MonoTime) {
        let used = self.displays.entry(display.to_owned()).or_default();
        *used = Use {
            on_since: (state.power == Some(true)).then_some(now),
            on_for: used.on_until(now),
            temp: state.temp,
            highest: used.highest.max(state.temp),
        };
    }

    pub fn so_far(&self, now: MonoTime) -> Period {
        let was_on = self
            .displays
            .iter()
            .filter(|(_, used)| used.on_since.is_some() || !used.on_for.is_zero());
        let summary = |(name, used): (&String, &Use)| {
            (name.clone(), (used.on_until(now).as_secs(), used.highest))
        };
        Period {
            began: self.began,
            displays: was_on.map(summary).collect(),
        }
    }

    pub fn begin_next(&mut self, began: Timestamp, now: MonoTime) {
        self.began = began;
        self.displays.retain(|_, used| used.on_since.is_some());
        for used in self.displays.values_mut() {
            *used = Use {
                on_since: Some(now),
                on_for: Duration::ZERO,
                temp: used.temp,
                highest: used.temp,
            };
        }
    }

    pub fn keep_only(&mut self, is_listed: impl Fn(&str) -> bool) {
        self.displays.retain(|name, _| is_listed(name));
    }
}

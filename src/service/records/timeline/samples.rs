//! How long each display was on in a period, and how hot it became.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize};

use crate::device::DisplayState;
use crate::schedule::Zone;
use crate::service::records::record::with_offset;
use crate::time::{MonoTime, Timestamp};

/// It is stored as one line for the whole site, so that a period costs one write.
#[derive(Serialize, Deserialize)]
pub struct Period {
    pub began: Timestamp,
    /// For each display that was on, the seconds that it was on and its highest temperature. The
    /// pair is stored as an array.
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
    displays: HashMap<String, Usage>,
}

#[derive(Default)]
struct Usage {
    on_since: Option<MonoTime>,
    /// How long it was on in this period before `on_since`.
    on_for: Duration,
    latest_temp: Option<i64>,
    highest_temp: Option<i64>,
}

impl Usage {
    fn time_on(&self, now: MonoTime) -> Duration {
        match self.on_since {
            Some(since) => self.on_for + now.since(since),
            None => self.on_for,
        }
    }

    fn has_been_on(&self) -> bool {
        self.on_since.is_some() || !self.on_for.is_zero()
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
        let usage = self.displays.entry(display.to_owned()).or_default();
        let is_on = state.power == Some(true);
        *usage = Usage {
            on_since: is_on.then_some(now),
            on_for: usage.time_on(now),
            latest_temp: state.temp,
            highest_temp: usage.highest_temp.max(state.temp),
        };
    }

    pub fn so_far(&self, now: MonoTime) -> Period {
        let mut displays = BTreeMap::new();
        for (name, usage) in &self.displays {
            if usage.has_been_on() {
                let seconds_on = usage.time_on(now).as_secs();
                displays.insert(name.clone(), (seconds_on, usage.highest_temp));
            }
        }
        Period {
            began: self.began,
            displays,
        }
    }

    pub fn begin_next(&mut self, began: Timestamp, now: MonoTime) {
        self.began = began;
        self.displays.retain(|_, usage| usage.on_since.is_some());
        for usage in self.displays.values_mut() {
            usage.on_since = Some(now);
            usage.on_for = Duration::ZERO;
            usage.highest_temp = usage.latest_temp;
        }
    }

    pub fn keep_only(&mut self, is_listed: impl Fn(&str) -> bool) {
        self.displays.retain(|name, _| is_listed(name));
    }
}

//! What is wrong at a site, other than with its displays.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use chrono::TimeDelta;

use crate::records::{Outcome, Record};
use crate::site::SITE_FILE;
use crate::time::{Clock, MonoTime, Timestamp};
use crate::workspace::LoadedSite;

/// Two services with one name take each other's connection, and each looks healthy while it has it.
pub const KEEPS_DROPPING: &str =
    "its connection keeps dropping, so another service may have its name";
const MANY_DROPS: usize = 3;
const DROPS_COUNT_FOR: Duration = Duration::from_mins(5);
/// How long a script's failure counts, if it is not run again.
const FAILURE_LASTS: TimeDelta = TimeDelta::days(1);

pub struct Problems {
    clock: Clock,
    failed: BTreeMap<String, Timestamp>,
    /// When the last few connections were lost, newest first.
    drops: VecDeque<MonoTime>,
}

impl Problems {
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            failed: BTreeMap::new(),
            drops: VecDeque::new(),
        }
    }

    pub fn note_run(&mut self, record: &Record) {
        match record.outcome {
            Outcome::Failed | Outcome::Missed => {
                _ = self
                    .failed
                    .insert(record.script.clone(), record.started.to_utc())
            }
            Outcome::Ok => _ = self.failed.remove(&record.script),
            Outcome::Stopped | Outcome::Skipped => {}
        }
    }

    pub fn note_dropped(&mut self) {
        self.drops.truncate(MANY_DROPS - 1);
        self.drops.push_front(self.clock.mono());
    }

    pub fn keeps_dropping(&self) -> bool {
        self.drops
            .get(MANY_DROPS - 1)
            .is_some_and(|at| self.clock.mono().since(*at) < DROPS_COUNT_FOR)
    }

    /// It forgets the failures that no longer count.
    pub fn list(&mut self, loaded: &LoadedSite) -> Vec<String> {
        self.failed.retain(|script, at| {
            loaded.scripts.contains_key(script) && self.clock.now() - *at < FAILURE_LASTS
        });
        let scripts = loaded
            .scripts
            .iter()
            .map(|(name, script)| (name.as_str(), &script.diagnostics));
        let files = std::iter::once((SITE_FILE, &loaded.site_diagnostics)).chain(scripts);
        let broken = files
            .filter(|(_, found)| found.has_errors())
            .map(|(name, _)| format!("{name} does not load"));
        let failed = self.failed.keys().map(|name| format!("{name} failed"));
        broken
            .chain(failed)
            .chain(self.keeps_dropping().then(|| KEEPS_DROPPING.to_owned()))
            .collect()
    }
}

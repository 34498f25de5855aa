//! Where news of runs goes: the log, the history and the alerts.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use super::alerts::{Alerts, Topic};
use super::history::{History, Marker};
use super::home::Home;
use super::record::{Outcome, Record};
use crate::diagnostic::Severity;
use crate::script::{Event, is_script_name};
use crate::site::Site;
use crate::text;

pub trait Chronicle: Send + Sync {
    /// `unfinished` is to be the run's record if the process dies while the marker lives.
    fn begin(&self, _unfinished: &Record, _id: u64) -> Option<Marker> {
        None
    }

    fn hear(&self, _script: &str, _event: &Event, _site: &Site) {}

    fn record(&self, record: &Record, site: &Site);

    /// Gives what is still on its way a moment to arrive.
    fn flush(&self) {}
}

pub struct Books {
    history: Option<History>,
    pub(super) alerts: Alerts,
    /// A service has nobody following its runs, so it tells of them itself.
    narrates: bool,
    cannot_write: AtomicBool,
    latest: Mutex<HashMap<String, Option<Record>>>,
}

impl Books {
    pub(super) fn new(home: &Home, narrates: bool) -> Self {
        // A one-line `run` outside any site should not leave a state folder wherever it was typed.
        let is_a_site = home.has_site_file() || home.state_root.exists() || !home.state_root.starts_with(&home.root);
        let history = (narrates || is_a_site).then(|| History(home.state()));
        let alerts = Alerts::new(home.state(), home.simulate, narrates);
        Self { history, alerts, narrates, cannot_write: false.into(), latest: Mutex::default() }
    }

    pub(super) fn recover(&self, site: &Site) {
        self.history.iter().flat_map(History::adopt_orphans).for_each(|record| self.record(&record, site));
    }

    /// Without its output and commands.
    pub(super) fn latest_of(&self, script: &str) -> Option<Record> {
        let stored = || Some(brief(&self.history.as_ref()?.last_of(script)?));
        self.latest.lock().entry(script.to_owned()).or_insert_with(stored).clone()
    }

    fn narrate(record: &Record) {
        let Record { script, detail, outcome, .. } = record;
        record.changes.iter().for_each(|change| log::info!("{script} changed {change}"));
        match outcome {
            Outcome::Ok => {
                log::info!("{script} finished in {}", text::format_duration(Duration::from_secs_f64(record.seconds)))
            }
            Outcome::Stopped => log::info!("{script} was {detail}"),
            Outcome::Skipped | Outcome::Missed => log::warn!("{script} was {outcome} ({}): {detail}", record.trigger),
            Outcome::Failed => log::error!("{script} failed: {detail}"),
        }
    }
}

impl Chronicle for Books {
    fn begin(&self, unfinished: &Record, id: u64) -> Option<Marker> {
        if self.narrates {
            log::info!("{} started ({})", unfinished.script, unfinished.trigger);
        }
        self.history.as_ref()?.mark(unfinished, id)
    }

    fn hear(&self, script: &str, event: &Event, site: &Site) {
        match event {
            Event::Alert { text } if is_script_name(script) => {
                self.alerts.raise(site, script, Topic::Said, std::slice::from_ref(text), text)
            }
            Event::Alert { text } => self.alerts.send(site, text),
            _ if !self.narrates => {}
            Event::Print { text } => text::say(text::shorten(text, 4000)),
            Event::Note { text } => log::info!("{script}: {text}"),
            Event::Problem(finding) if finding.severity == Severity::Error => log::error!("{}", finding.rendered),
            Event::Problem(finding) => log::warn!("{}", finding.rendered),
            Event::Trace { .. } | Event::Progress { .. } => {}
        }
    }

    fn record(&self, record: &Record, site: &Site) {
        if self.narrates {
            Self::narrate(record);
        }
        if let Some(history) = &self.history {
            let result = history.append(record);
            // Said once, not at every run, until the disk has room again.
            if let (false, Err(problem)) = (self.cannot_write.swap(result.is_err(), Ordering::Relaxed), result) {
                log::warn!("the history is not being kept: {problem}");
            }
        }
        if is_script_name(&record.script) {
            self.latest.lock().insert(record.script.clone(), Some(brief(record)));
            self.alerts.weigh(site, record, self.narrates);
        }
    }

    fn flush(&self) {
        self.alerts.flush();
    }
}

fn brief(record: &Record) -> Record {
    Record::new(&record.script, &record.trigger, record.started, record.outcome, &record.detail)
}

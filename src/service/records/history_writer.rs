//! Writes the history from the event stream.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::event::Event;
use super::history::{History, Marker};
use super::record::Record;
use crate::script::is_script_name;

pub struct HistoryWriter {
    history: History,
    /// The markers of the runs under way, by their IDs.
    markers: Mutex<HashMap<u64, Marker>>,
    /// Each script's latest run, without output and commands. `None` means that it has not run.
    latest: Mutex<HashMap<String, Option<Record>>>,
    is_failing: AtomicBool,
}

impl HistoryWriter {
    pub fn new(history: History) -> Self {
        Self {
            history,
            markers: Mutex::default(),
            latest: Mutex::default(),
            is_failing: false.into(),
        }
    }

    pub fn wants(event: &Event) -> bool {
        matches!(
            event,
            Event::RunStarted { .. } | Event::RunEnded { .. } | Event::Edited(_)
        )
    }

    pub fn handle(&self, event: &Event) {
        match event {
            Event::RunStarted { id, unfinished, .. } => {
                let mut markers = self.markers.lock();
                if let Some(marker) = self.history.mark(unfinished, *id) {
                    markers.insert(*id, marker);
                }
            }
            Event::RunEnded { id, record } => {
                self.append(record);
                if let Some(id) = id {
                    self.markers.lock().remove(id);
                }
            }
            Event::Edited(record) => self.append(record),
            _ => {}
        }
    }

    pub fn latest_of(&self, script: &str) -> Option<Record> {
        self.latest
            .lock()
            .entry(script.to_owned())
            .or_insert_with(|| self.history.last_of(script).as_ref().map(brief))
            .clone()
    }

    fn append(&self, record: &Record) {
        let result = self.history.append(record);
        let was_failing = self.is_failing.swap(result.is_err(), Ordering::Relaxed);
        // The warning is given once, and not at every run, until the disk has room again.
        if !was_failing && let Err(problem) = result {
            log::warn!("the history is not being kept: {problem}");
        }
        if is_script_name(&record.script) {
            self.latest
                .lock()
                .insert(record.script.clone(), Some(brief(record)));
        }
    }
}

fn brief(record: &Record) -> Record {
    Record::new(
        &record.script,
        &record.trigger,
        record.started,
        record.outcome,
        &record.detail,
    )
}

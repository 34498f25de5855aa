//! Passes what happens on the cable to a run's host.

use std::sync::Arc;

use super::changes::Changes;
use super::host::{Host, Output};
use crate::device::Observer;
use crate::link::Tap;
use crate::protocol::Value;
use crate::site::Display;

pub struct RunObserver {
    pub host: Arc<dyn Host>,
    pub changes: Option<Arc<Changes>>,
    pub tracing: Tracing,
}

/// Where each frame is shown. The string is a label that goes before the frame, and says which call
/// it belongs to.
pub enum Tracing {
    Off,
    ToHost(String),
    ToLog(String),
}

impl Observer for RunObserver {
    fn tap(&self) -> Option<Tap> {
        match &self.tracing {
            Tracing::Off => None,
            Tracing::ToHost(place) => {
                let place = place.clone();
                let host = Arc::clone(&self.host);
                Some(Arc::new(move |traffic| {
                    let text = format!("{place}  {traffic}");
                    host.emit(Output::Trace { text });
                }))
            }
            Tracing::ToLog(place) => {
                let place = place.clone();
                Some(Arc::new(move |traffic| log::debug!("{place}  {traffic}")))
            }
        }
    }

    fn before_write(&self, display: &Arc<Display>, setting: &str) {
        if let Some(changes) = &self.changes {
            changes.before_write(display, setting);
        }
    }

    fn after_write(&self, display: &Arc<Display>, setting: &str, value: &Value) {
        if let Some(changes) = &self.changes {
            changes.after_write(display, setting, value);
        }
    }

    fn note(&self, text: String) {
        self.host.emit(Output::Note { text });
    }

    fn progress(&self, label: &str, done: usize, total: usize) {
        self.host.emit(Output::Progress {
            label: label.to_owned(),
            done,
            total,
        });
    }
}

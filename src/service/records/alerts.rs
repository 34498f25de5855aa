//! Sends the alerts that the list of problems calls for, and stores which have been sent, so that a restart repeats none.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::event_problems::{note_event, note_failed_run};
use super::problem::OpenProblem;
use super::problems::{Alert, Problems};
use super::stream::EventStream;
use super::webhook::Webhook;
use crate::script::{Output, is_script_name};
use crate::store::Store;
use crate::text;

const FILE: &str = "alerts.json";
const LONGEST_TEXT: usize = 3000;

pub struct Alerts {
    pub problems: Arc<Problems>,
    pub state: Store,
    pub webhook: Webhook,
    pub events: EventStream,
    pub is_simulated: bool,
    pub is_service: bool,
    /// The problems in the file. Their details are left out, since those may change at every run,
    /// and are no reason to write it again.
    pub stored: Vec<OpenProblem>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    #[serde(rename = "faults")]
    problems: Vec<OpenProblem>,
}

impl Alerts {
    pub fn wants(event: &Event) -> bool {
        matches!(
            event,
            Event::RunOutput {
                output: Output::Alert { .. } | Output::Notice { .. },
                ..
            } | Event::StrayCopies(_)
                | Event::RunEnded { .. }
                | Event::SiteChanged(_)
                | Event::FileLoaded { .. }
                | Event::ScriptRemoved { .. }
                | Event::Feed { .. }
                | Event::ProblemsChanged
        )
    }

    /// Takes up the problems that had alerted before a restart.
    pub fn resume(&mut self) {
        let stored: Stored = self.state.load_or_report(FILE);
        self.problems.resume(stored.problems);
        self.stored = without_details(&self.problems.alerted());
    }

    pub fn handle(&mut self, event: &Event) {
        match event {
            // The alert is sent without listing a problem, since code that is not one of the site's
            // scripts has no later run to clear one.
            Event::RunOutput {
                script,
                output: Output::Alert { text },
            } if !is_script_name(script) => {
                self.send(Alert {
                    text: text.clone(),
                    raised: Vec::new(),
                });
            }
            Event::RunOutput {
                output: Output::Notice { text },
                ..
            } => self.webhook.post(self.marked(text), |_has_arrived| {}),
            Event::RunEnded { record, .. } if self.is_service && is_script_name(&record.script) => {
                note_failed_run(&self.problems, record);
            }
            Event::SiteChanged(site) => self.webhook.set_target(site.webhook.clone()),
            _ => {}
        }
        note_event(&self.problems, event);

        let alerts = self.problems.take_alerts();
        if !alerts.is_empty() || matches!(event, Event::ProblemsChanged) {
            for alert in alerts {
                self.send(alert);
            }
            self.store();
        }
    }

    fn send(&self, Alert { text, raised }: Alert) {
        let text = self.marked(&text);
        self.events.publish(Event::AlertSent { text: text.clone() });
        let problems = Arc::clone(&self.problems);
        self.webhook.post(text, move |has_arrived| {
            if !has_arrived {
                problems.allow_new_alert(&raised);
            }
        });
        // The alert is stored before its problem is stored as alerted, so that a power cut cannot lose it.
        self.webhook.store_waiting();
    }

    fn store(&mut self) {
        let problems = self.problems.alerted();
        let outline = without_details(&problems);
        if outline == self.stored {
            return;
        }
        if self.state.save(FILE, &Stored { problems }).is_ok() {
            self.stored = outline;
        }
    }

    /// Shortens the text, and says so if the displays are simulated.
    fn marked(&self, text: &str) -> String {
        let mark = if self.is_simulated {
            "[simulated] "
        } else {
            ""
        };
        format!("{mark}{}", text::shorten(text, LONGEST_TEXT))
    }
}

fn without_details(problems: &[OpenProblem]) -> Vec<OpenProblem> {
    let outline = |problem: &OpenProblem| OpenProblem {
        detail: None,
        cause: None,
        ..problem.clone()
    };
    problems.iter().map(outline).collect()
}

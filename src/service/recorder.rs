//! Subscribes the history, the alerts and the log to the event stream, each on a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use super::environment::Environment;
use super::supervisor::Supervisor;
use crate::diagnostic::Problem;
use crate::service::files::SiteDir;
use crate::service::records::{
    Alerts, Event, History, HistoryWriter, Record, Subscription, Webhook, is_logged, log_event,
};
use crate::service::runner::Runner;

pub const FLUSH_LIMIT: Duration = Duration::from_secs(5);

/// Dropping it ends the threads.
pub struct Recorder {
    history: Arc<HistoryWriter>,
    history_events: Subscription,
    alert_events: Subscription,
    log_events: Subscription,
    pub webhook: Webhook,
}

impl Recorder {
    /// Without a service there is no log, since the command shows its run itself.
    pub fn start(
        dir: &SiteDir,
        runner: &Runner,
        supervisor: &Supervisor,
        environment: &Environment,
    ) -> Result<Self, Problem> {
        let is_service = runner.env().has_service;
        let events = &runner.events;
        let subscribe_if = |is_needed: bool, wants: fn(&Event) -> bool| {
            if is_needed {
                events.subscribe(wants)
            } else {
                Subscription::empty(&runner.clock)
            }
        };
        let send_alert = Arc::clone(&environment.send_alert);
        let recorder = Self {
            history: Arc::new(HistoryWriter::new(History(dir.state()))),
            history_events: subscribe_if(is_service || dir.keeps_state(), HistoryWriter::wants),
            alert_events: events.subscribe(Alerts::wants),
            log_events: subscribe_if(is_service, is_logged),
            webhook: Webhook::new(&runner.clock, send_alert, Arc::clone(&runner.problems)),
        };
        recorder.webhook.set_target(runner.site().webhook.clone());
        if is_service {
            recorder.webhook.resume(dir.state());
        }
        let mut alerts = Alerts {
            problems: Arc::clone(&runner.problems),
            state: dir.state(),
            webhook: recorder.webhook.clone(),
            events: events.clone(),
            is_simulated: dir.simulate,
            is_service,
            stored: Vec::new(),
        };
        alerts.resume();
        let history = Arc::clone(&recorder.history);
        supervisor.subscribe("history", &recorder.history_events, move |event| {
            history.handle(event)
        })?;
        supervisor.subscribe("alert sender", &recorder.alert_events, move |event| {
            alerts.handle(event)
        })?;
        supervisor.subscribe("log", &recorder.log_events, log_event)?;
        Ok(recorder)
    }

    /// The script's latest run, without its output and commands.
    pub fn latest_run(&self, script: &str) -> Option<Record> {
        self.history.latest_of(script)
    }

    /// Waits until every run that has ended is in the history.
    pub fn flush_history(&self) {
        self.history_events.flush(FLUSH_LIMIT);
    }

    /// Waits until the list of problems has heard of everything that has happened.
    pub fn flush_alerts(&self) {
        self.alert_events.flush(FLUSH_LIMIT);
    }

    pub fn flush(&self) {
        for subscription in self.subscriptions() {
            subscription.flush(FLUSH_LIMIT);
        }
    }

    /// For just before the process ends. It also gives alerts a moment to reach the webhook.
    pub fn finish(&self) {
        self.flush();
        self.webhook.flush();
        // An alert that did not arrive must not stay stored as sent, so wait for the alerts to be
        // stored again.
        self.flush_alerts();
    }

    /// The log is last, since alerts add to it.
    fn subscriptions(&self) -> [&Subscription; 3] {
        [&self.history_events, &self.alert_events, &self.log_events]
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        for subscription in self.subscriptions() {
            subscription.close();
        }
    }
}

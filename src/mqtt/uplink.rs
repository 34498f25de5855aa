//! Starts and stops a service's two MQTT threads, as its site file asks. Without `[mqtt]` there are none.

use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;

use super::bridge::Bridge;
use super::client::runtime;
use super::session::stay_connected;
use crate::diagnostic::Problem;
use crate::service::Service;
use crate::service::records::{ProblemKind, Subscription};
use crate::site::MqttSettings;
use crate::time::CancelToken;

const TIME_TO_SAY_GOODBYE: Duration = Duration::from_secs(2);

pub struct Uplink {
    service: Arc<Service>,
    running: Option<Running>,
}

struct Running {
    settings: MqttSettings,
    events: Subscription,
    /// Its sender is dropped when the session ends, which it does once the bridge has closed the mailbox.
    session_ended: oneshot::Receiver<()>,
}

impl Uplink {
    pub fn new(service: &Arc<Service>) -> Self {
        Self {
            service: Arc::clone(service),
            running: None,
        }
    }

    /// Connects, reconnects or disconnects to match the site file's `[mqtt]`. Call it regularly.
    ///
    /// A change of `tags` or `control` needs no new connection, and applies at once.
    pub fn follow_site_file(&mut self) {
        let site = self.service.runner.site();
        let is_unchanged = match (&self.running, &site.mqtt) {
            (Some(running), Some(wanted)) => is_same_connection(&running.settings, wanted),
            (None, None) => true,
            _ => false,
        };
        if is_unchanged {
            return;
        }
        if self.running.is_some() {
            self.stop();
            let words = "the MQTT settings have been changed";
            self.service
                .runner
                .problems
                .clear(ProblemKind::Broker, "broker", words);
        }
        let Some(settings) = &site.mqtt else {
            return;
        };
        match self.start(settings.clone()) {
            Ok(running) => self.running = Some(running),
            Err(problem) => log::error!("{problem}"),
        }
    }

    fn start(&self, settings: MqttSettings) -> Result<Running, Problem> {
        let runtime = runtime()?;
        let bridge = Bridge::new(&self.service, &settings);
        let events = bridge.events.clone();
        let mailbox = Arc::clone(&bridge.mailbox);
        let session_settings = settings.clone();

        let (alive, session_ended) = oneshot::channel();
        let session = move || {
            runtime.block_on(stay_connected(&session_settings, &mailbox));
            drop(alive);
        };
        let supervisor = &self.service.supervisor;
        let started = supervisor
            .start("MQTT bridge", &events, bridge)
            .and_then(|()| supervisor.spawn("MQTT session", session));
        if let Err(problem) = started {
            events.close();
            *self.service.broker.lock() = None;
            return Err(problem);
        }
        Ok(Running {
            settings,
            events,
            session_ended,
        })
    }

    pub fn stop(&mut self) {
        let Some(running) = self.running.take() else {
            return;
        };
        running.events.close();
        let limit = CancelToken::with_limit(&self.service.runner.clock, TIME_TO_SAY_GOODBYE);
        let _ = limit.block_on(running.session_ended);

        *self.service.broker.lock() = None;
    }
}

fn is_same_connection(old: &MqttSettings, new: &MqttSettings) -> bool {
    old.access == new.access && old.site == new.site && old.home_assistant == new.home_assistant
}

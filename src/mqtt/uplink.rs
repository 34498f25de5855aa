//! Starts and stops a service's two MQTT threads, as its site file asks. Without `[mqtt]` there are none.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use super::bridge::Bridge;
use super::client::runtime;
use super::session::stay_connected;
use crate::diagnostic::Problem;
use crate::service::Service;
use crate::service::records::{ProblemKind, Subscription};
use crate::site::MqttSettings;

const TIME_TO_SAY_GOODBYE: Duration = Duration::from_secs(2);

pub struct Uplink {
    service: Arc<Service>,
    running: Option<Running>,
}

struct Running {
    settings: MqttSettings,
    events: Subscription,
    /// Nothing is sent on it. It disconnects when both threads have ended.
    threads: Receiver<()>,
}

impl Uplink {
    pub fn new(service: &Arc<Service>) -> Self {
        Self {
            service: Arc::clone(service),
            running: None,
        }
    }

    /// Call it now and then. A change of tags or control needs no new connection, and applies at once.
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
        self.stop();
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

        let (for_bridge, threads) = mpsc::channel();
        let for_session = for_bridge.clone();
        let supervisor = &self.service.supervisor;
        let bridging = move || {
            bridge.run();
            drop(for_bridge);
        };
        let session = move || {
            runtime.block_on(stay_connected(&session_settings, &mailbox));
            drop(for_session);
        };
        let started = supervisor
            .spawn("MQTT bridge", bridging)
            .and_then(|()| supervisor.spawn("MQTT session", session));
        if let Err(problem) = started {
            events.close();
            return Err(problem);
        }
        Ok(Running {
            settings,
            events,
            threads,
        })
    }

    pub fn stop(&mut self) {
        let Some(running) = self.running.take() else {
            return;
        };
        running.events.close();
        #[expect(
            clippy::disallowed_methods,
            reason = "a broker is in real time, and no run waits on this"
        )]
        let _ = running.threads.recv_timeout(TIME_TO_SAY_GOODBYE);

        *self.service.broker.lock() = None;
        let problems = &self.service.runner.problems;
        let words = "the MQTT settings have been changed";
        problems.clear(ProblemKind::Broker, "broker", words);
    }
}

fn is_same_connection(old: &MqttSettings, new: &MqttSettings) -> bool {
    old.access == new.access && old.site == new.site && old.home_assistant == new.home_assistant
}

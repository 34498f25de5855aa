//! Starts and stops a service's two MQTT threads, as its site file asks. Without `[mqtt]` there are none.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use super::bridge::Bridge;
use super::client::runtime;
use super::session::stay_connected;
use crate::diagnostic::Problem;
use crate::service::Service;
use crate::service::records::ProblemKind;
use crate::service::records::Subscription;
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
        let connection =
            |it: &MqttSettings| (it.access.clone(), it.site.clone(), it.home_assistant);
        if self
            .running
            .as_ref()
            .map(|running| connection(&running.settings))
            != site.mqtt.as_ref().map(connection)
        {
            self.stop();
            let started = site.mqtt.clone().map(|settings| self.start(settings));
            self.running = started
                .and_then(|started| started.inspect_err(|problem| log::error!("{problem}")).ok());
        }
    }

    fn start(&self, settings: MqttSettings) -> Result<Running, Problem> {
        let (runtime, bridge) = (runtime()?, Bridge::new(&self.service, &settings));
        let (events, mailbox, own) = (
            bridge.events.clone(),
            Arc::clone(&bridge.mailbox),
            settings.clone(),
        );
        let (for_bridge, threads) = mpsc::channel();
        let (for_session, supervisor) = (for_bridge.clone(), &self.service.supervisor);
        let bridging = move || {
            bridge.run();
            drop(for_bridge);
        };
        let session = move || {
            runtime.block_on(stay_connected(&own, &mailbox));
            drop(for_session);
        };
        let started = supervisor
            .spawn("MQTT bridge", bridging)
            .and_then(|()| supervisor.spawn("MQTT session", session));
        started.inspect_err(|_| events.close()).map(|()| Running {
            settings,
            events,
            threads,
        })
    }

    pub fn stop(&mut self) {
        if let Some(Running {
            events, threads, ..
        }) = self.running.take()
        {
            events.close();
            #[expect(
                clippy::disallowed_methods,
                reason = "a broker is in real time, and no run waits on this"
            )]
            let _ = threads.recv_timeout(TIME_TO_SAY_GOODBYE);
            *self.service.broker.lock() = None;
            let words = "the MQTT settings have been changed";
            self.service
                .runner
                .problems
                .clear(ProblemKind::Broker, "broker", words);
        }
    }
}

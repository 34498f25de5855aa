//! The thread that stands between a service and its mailbox.

use std::sync::Arc;

use super::commands::Commands;
use super::drops::KEEPS_DROPPING;
use super::mailbox::Mailbox;
use super::messages::ONLINE;
use super::publisher::Publisher;
use super::topics::HOME_ASSISTANT;
use crate::diagnostic::Problem;
use crate::service::records::Subscription;
use crate::service::records::{OpenProblem, ProblemKind};
use crate::service::{BrokerStatus, Service};
use crate::site::MqttSettings;

/// A broker that is only restarting is back by then.
const ALERT_AFTER: chrono::TimeDelta = chrono::TimeDelta::seconds(30);

pub struct Bridge {
    /// Closing it ends the bridge, which then closes the mailbox.
    pub events: Subscription,
    pub mailbox: Arc<Mailbox>,
    service: Arc<Service>,
    publisher: Publisher,
    commands: Commands,
    status: BrokerStatus,
}

impl Bridge {
    /// The mailbox has the site's whole state from the start.
    pub fn new(service: &Arc<Service>, settings: &MqttSettings) -> Self {
        let events = service.runner.events.subscribe(Publisher::wants);
        let mailbox = Arc::new(Mailbox::new(events.notifier().waker()));
        let status = BrokerStatus {
            broker: settings.access.broker.to_string(),
            connected: false,
            problem: None,
        };
        *service.broker.lock() = Some(status.clone());
        Self {
            publisher: Publisher::new(service, settings, &mailbox),
            commands: Commands::new(service, &settings.site, &mailbox, events.notifier().waker()),
            service: Arc::clone(service),
            events,
            mailbox,
            status,
        }
    }

    pub fn run(mut self) {
        let clock = self.service.runner.clock.clone();
        loop {
            let is_last_round = self.events.is_closed();
            while let Some(event) = self.events.next(Some(clock.mono())) {
                self.publisher.handle(&event);
            }
            for message in self.mailbox.take_received() {
                match (message.topic.as_str(), message.payload.as_str()) {
                    (HOME_ASSISTANT, ONLINE) => self.mailbox.resend_retained(),
                    _ => self.commands.handle(&message),
                }
            }
            self.commands.advance();
            if is_last_round {
                log::info!("leaving the MQTT broker {}", self.status.broker);
                self.publisher.say_goodbye();
                return self.mailbox.close();
            }
            self.show_connection();
            self.events.notifier().wait(Some(self.publisher.step()));
        }
    }

    fn show_connection(&mut self) {
        let (Some(connection), broker) = (self.mailbox.connection(), &self.status.broker) else {
            return;
        };
        let refusal = self.mailbox.refusal().map(|(topic, reason)| {
            let problem = Problem::new(format!(
                "the MQTT broker {broker} refuses the topic {topic} ({reason})"
            ));
            problem.help("check its access list and its limits")
        });
        let connected = connection.is_ok();
        if self.status.connected && !connected {
            self.publisher.note_dropped();
        }
        let unsteady = || {
            Problem::new(format!(
                "this site is on the MQTT broker {broker}, but {KEEPS_DROPPING}"
            ))
        };
        let problem = connection
            .err()
            .or(refusal)
            .or(self.publisher.keeps_dropping().then(unsteady));
        let problem = problem.map(|problem| problem.to_string());
        let status = BrokerStatus {
            broker: broker.clone(),
            connected,
            problem,
        };
        if status != self.status {
            match &status.problem {
                Some(problem) => log::warn!("{problem}"),
                None => log::info!("connected to the MQTT broker {broker}"),
            }
            *self.service.broker.lock() = Some(status.clone());
            self.status = status;
        }
        self.list_problem();
    }

    fn list_problem(&self) {
        let runner = &self.service.runner;
        let is_of_broker = |open: &OpenProblem| open.kind == ProblemKind::Broker;
        match &self.status.problem {
            Some(cause) => {
                let problem =
                    OpenProblem::new(ProblemKind::Broker, "broker", "the MQTT broker fails");
                runner.problems.note(problem.with_detail(cause));
                let has_lasted =
                    |open: &OpenProblem| runner.clock.now() - open.since >= ALERT_AFTER;
                runner.problems.alert(
                    |open| is_of_broker(open) && has_lasted(open),
                    |_| cause.clone(),
                );
            }
            None if self.status.connected => {
                runner
                    .problems
                    .clear(ProblemKind::Broker, "broker", "the MQTT broker works again")
            }
            None => {}
        }
    }
}

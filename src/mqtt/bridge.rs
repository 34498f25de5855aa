//! The `Part` that turns a service's events into messages in the mailbox, and received messages into runs.

use std::sync::Arc;

use chrono::TimeDelta;

use super::commands::Commands;
use super::drops::KEEPS_DROPPING;
use super::mailbox::{Mailbox, RefusedTopic};
use super::messages::{Message, ONLINE};
use super::publisher::Publisher;
use super::topics::HOME_ASSISTANT;
use crate::diagnostic::Problem;
use crate::service::records::{Event, OpenProblem, Part, ProblemKind, Subscription};
use crate::service::{BrokerStatus, Service};
use crate::site::MqttSettings;
use crate::time::MonoTime;

/// How long a problem with the broker lasts before an alert is sent. A broker that is only restarting is back sooner.
const ALERT_AFTER: TimeDelta = TimeDelta::seconds(30);

pub struct Bridge {
    /// Closing this subscription ends the bridge, which then closes the mailbox.
    pub events: Subscription,
    pub mailbox: Arc<Mailbox>,
    service: Arc<Service>,
    publisher: Publisher,
    commands: Commands,
    status: BrokerStatus,
}

impl Part for Bridge {
    fn step(&mut self, events: &[Arc<Event>]) -> Option<MonoTime> {
        self.handle_news(events);
        self.show_connection();
        Some(self.publisher.step())
    }

    fn finish(&mut self, events: &[Arc<Event>]) {
        self.handle_news(events);
        log::info!("leaving the MQTT broker {}", self.status.broker);
        self.publisher.say_goodbye();
        self.mailbox.close();
    }
}

impl Bridge {
    /// Makes a bridge whose mailbox already holds the site's whole state, ready to be sent.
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

    /// Handles what has happened in the service, and what has come from the broker.
    fn handle_news(&mut self, events: &[Arc<Event>]) {
        for event in events {
            self.publisher.handle(event);
        }
        for message in self.mailbox.take_received() {
            self.handle_message(&message);
        }
        self.commands.advance();
    }

    fn handle_message(&mut self, message: &Message) {
        let has_home_assistant_started =
            message.topic == HOME_ASSISTANT && message.payload == ONLINE;
        if has_home_assistant_started {
            self.mailbox.resend_retained();
        } else {
            self.commands.handle(message);
        }
    }

    /// Puts the state of the connection in the service's status, its log and its list of problems.
    fn show_connection(&mut self) {
        let Some(connection) = self.mailbox.connection() else {
            return;
        };
        let connected = connection.is_ok();
        if self.status.connected && !connected {
            self.publisher.note_dropped();
        }
        let problem = connection.err().or_else(|| self.problem_while_connected());
        let status = BrokerStatus {
            broker: self.status.broker.clone(),
            connected,
            problem: problem.map(|problem| problem.to_string()),
        };
        if status != self.status {
            match &status.problem {
                Some(problem) => log::warn!("{problem}"),
                None => log::info!("connected to the MQTT broker {}", status.broker),
            }
            *self.service.broker.lock() = Some(status.clone());
            self.status = status;
        }
        self.update_problem_list();
    }

    fn problem_while_connected(&self) -> Option<Problem> {
        let broker = &self.status.broker;
        if let Some(RefusedTopic { topic, reason }) = self.mailbox.first_refusal() {
            let message = format!("the MQTT broker {broker} refuses the topic {topic} ({reason})");
            return Some(Problem::new(message).help("check its access list and its limits"));
        }
        if self.publisher.keeps_dropping() {
            let message = format!("this site is on the MQTT broker {broker}, but {KEEPS_DROPPING}");
            return Some(Problem::new(message));
        }
        None
    }

    fn update_problem_list(&self) {
        let runner = &self.service.runner;
        if let Some(cause) = &self.status.problem {
            let problem = OpenProblem::new(ProblemKind::Broker, "broker", "the MQTT broker fails");
            runner.problems.note(problem.with_detail(cause));
            let is_due = |open: &OpenProblem| {
                open.kind == ProblemKind::Broker && runner.clock.now() - open.since >= ALERT_AFTER
            };
            runner.problems.alert(is_due, |_| cause.clone());
        } else if self.status.connected {
            let words = "the MQTT broker works again";
            runner.problems.clear(ProblemKind::Broker, "broker", words);
        }
    }
}

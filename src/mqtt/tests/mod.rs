//! A whole service on the virtual clock. The tests take the broker's place at the mailbox.

mod commands;
mod fleet;
mod state;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use super::bridge::Bridge;
use super::mailbox::Mailbox;
use super::messages::Message;
use crate::service::Service;
use crate::service::files::SiteDir;
use crate::service::records::{HistoryQuery, Subscription};
use crate::site::{Overrides, SITE_FILE};
use crate::time::{Clock, at};

const DISPLAYS: &str = "[displays]\nleft = { id = 1 }\nright = { id = 2 }\n";

struct Shop {
    folder: TempDir,
    clock: Clock,
    running: Option<Running>,
    /// The payloads that a broker would have, by topic.
    retained: BTreeMap<String, String>,
    /// Everything that the broker was sent.
    sent: Vec<Message>,
}

struct Running {
    service: Arc<Service>,
    mailbox: Arc<Mailbox>,
    events: Subscription,
}

impl Shop {
    /// `mqtt` is more lines for the site file's `[mqtt]` table.
    fn new(mqtt: &str, scripts: &[(&str, &str)]) -> Self {
        let mut shop = Self {
            folder: TempDir::new().unwrap(),
            clock: Clock::virtual_from(at("2027-01-04T08:00:00Z")),
            running: None,
            retained: BTreeMap::new(),
            sent: Vec::new(),
        };
        for (name, text) in scripts {
            shop.write(name, text);
        }
        shop.start("leeds", &format!("{mqtt}\n{DISPLAYS}"));
        shop
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// It stops first, if it is running.
    fn start(&mut self, site: &str, rest: &str) {
        self.stop();
        let start =
            "timezone = 'UTC'\nlinks.a.port = 'COM1'\n[mqtt]\nbroker = 'mqtt://broker.example'";
        self.write(SITE_FILE, &format!("{start}\nsite = '{site}'\n{rest}"));
        let dir = SiteDir::new(self.folder.path(), None, Overrides::default(), true).unwrap();
        let service = Service::start(&dir, &self.clock).unwrap();
        let bridge = Bridge::new(&service, service.runner.site().mqtt.as_ref().unwrap());
        self.running = Some(Running {
            service: Arc::clone(&service),
            mailbox: Arc::clone(&bridge.mailbox),
            events: bridge.events.clone(),
        });
        let events = bridge.events.clone();
        service.supervisor.start("bridge", &events, bridge).unwrap();
        self.mailbox().note_connected();
        self.wait(2);
    }

    fn stop(&mut self) {
        if let Some(running) = &self.running {
            running.service.stop();
            running.events.close();
            self.wait(1);
        }
        self.running = None;
    }

    fn service(&self) -> &Service {
        &self.running.as_ref().unwrap().service
    }

    fn mailbox(&self) -> Arc<Mailbox> {
        Arc::clone(&self.running.as_ref().unwrap().mailbox)
    }

    /// The broker takes what there is, ten times a second.
    fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds * 10 {
            self.clock.sleep(Duration::from_millis(100));
            self.deliver_all();
        }
    }

    fn deliver_all(&mut self) {
        let mailbox = self.mailbox();
        loop {
            let batch = mailbox.waiting();
            if batch.is_empty() {
                return;
            }
            for message in &batch {
                mailbox.note_answer(message, Ok(()));
                self.store(Message::clone(message));
            }
        }
    }

    fn store(&mut self, message: Message) {
        if message.is_retained {
            if message.payload.is_empty() {
                self.retained.remove(&message.topic);
            } else {
                self.retained
                    .insert(message.topic.clone(), message.payload.clone());
            }
        }
        self.sent.push(message);
    }

    fn json(&self, topic: &str) -> Value {
        serde_json::from_str(&self.retained[&format!("wallscript/leeds/{topic}")]).unwrap()
    }

    /// Gives what has been sent on a topic since the last call.
    fn take(&mut self, topic: &str) -> Vec<Value> {
        let sent = self.sent.extract_if(.., |message| {
            message.topic == format!("wallscript/leeds/{topic}")
        });
        sent.map(|message| serde_json::from_str(&message.payload).unwrap())
            .collect()
    }

    /// Gives the responses, as "outcome: detail".
    fn command(&mut self, message: Message) -> Vec<String> {
        self.mailbox().receive(message);
        self.wait(1);
        let words = |response: &Value| {
            let outcome = response["outcome"].as_str().unwrap();
            let detail = response["detail"].as_str().unwrap();
            format!("{outcome}: {detail}")
        };
        self.take("response").iter().map(words).collect()
    }

    fn history(&self) -> Vec<String> {
        let records = self.service().history(&HistoryQuery::default());
        records
            .iter()
            .map(|record| format!("{} {}", record.script, record.outcome))
            .collect()
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        let is_well = self
            .running
            .iter()
            .all(|running| running.service.supervisor.check().is_ok());
        self.stop();
        assert!(is_well || std::thread::panicking());
    }
}

fn message(topic: &str, payload: &str) -> Message {
    Message::new(format!("wallscript/leeds/{topic}"), payload)
}
